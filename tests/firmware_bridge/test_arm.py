"""The threaded arm, on the real clock."""

import queue
import threading

import pytest
from pty_rig import PATIENT, until

from cortedge.firmware_bridge import JOINTS, Arm, ArmError, open_arm
from cortedge.firmware_bridge.links.sim import SimTransport


class FaultyLine(SimTransport):
    def __init__(self):
        super().__init__(PATIENT)
        self.error = None
        self.flowing = threading.Event()
        self.flowing.set()
        self.stuck = False

    def write(self, data):
        if self.error:
            raise self.error
        self.stuck = not self.flowing.is_set()
        self.flowing.wait()
        super().write(data)


def test_a_run_moves_the_arm_reports_its_writes_and_ends_disabled():
    written = queue.Queue()
    with open_arm("sim://", limits=PATIENT, on_written=lambda *times: written.put(times)) as arm:
        arm.wait_ready(20)
        assert arm.status().joints == JOINTS
        arm.enable()
        until(lambda: arm.status().positions == (1.0,) * 8, lambda: arm.command([1] * 8, stamp=7.0))
        arm.stop()
        until(lambda: arm.status().state == "latched")
    status = arm.status()
    assert (status.state, status.connected) == ("disabled", False)
    assert status.commands_sent == status.commands_acked == written.qsize() > 0
    assert written.get()[0] == 7.0
    with pytest.raises(ArmError, match="closed"):
        arm.enable()


def test_an_exception_disables_the_arm():
    with pytest.raises(KeyboardInterrupt), open_arm("sim://") as arm:
        arm.enable()
        until(lambda: arm.status().state == "armed")
        raise KeyboardInterrupt
    assert arm.status().state == "disabled"


def test_a_stuck_link_blocks_no_call():
    line = FaultyLine()
    line.flowing.clear()
    with Arm(line) as arm:
        until(lambda: line.stuck)
        arm.enable()
        arm.command([0] * 8)
        arm.stop()
        with pytest.raises(ArmError, match="does not answer"):
            arm.wait_ready(0.01)
        line.flowing.set()
        until(lambda: arm.status().fault == "stopped")


def test_unplugging_ends_the_enable():
    line = FaultyLine()
    with Arm(line) as arm:
        arm.enable()
        until(lambda: arm.status().state == "armed")
        line.error = OSError("unplugged")
        until(lambda: arm.status().fault == "link_lost")
        assert not arm.status().enable_requested


def test_a_failed_thread_is_reported(monkeypatch):
    failures = queue.Queue()
    monkeypatch.setattr(threading, "excepthook", failures.put)
    line = FaultyLine()
    line.error = RuntimeError("bug")
    with Arm(line) as arm:
        assert failures.get(timeout=20).exc_value is line.error
        assert arm.status().fault == "host_error"


def test_none_takes_commands_and_sends_nothing():
    with open_arm("none://") as arm:
        arm.wait_ready(0)
        arm.enable()
        arm.command([0.5] * 8)
        with pytest.raises(ArmError, match="Give eight"):
            arm.command([0.5])
    assert (arm.status().state, arm.status().commands_sent) == ("none", 0)


def test_an_unknown_address_is_refused():
    with pytest.raises(ArmError, match="Choose sim://"):
        open_arm("simulator")
