"""`Arm.command` writes its own frame on a free link, and leaves all else to the arm's thread."""

import os
import queue
import threading
from contextlib import closing, contextmanager

import pytest
from pty_rig import PATIENT, Board, Cable, Radios, until

from cortedge.firmware_bridge import Arm, open_arm
from cortedge.firmware_bridge.links.serial_link import SerialTransport
from cortedge.firmware_bridge.links.sim import SimTransport
from cortedge.firmware_bridge.protocol import FrameReader, Kind

POSE = [0.5] * 8


def in_the_arms_thread():
    return threading.current_thread().name == "arm"


class Line(SimTransport):
    """Keeps the kind of each frame, and can hold the arm's thread in `read` or in `write`."""

    def __init__(self):
        super().__init__(PATIENT)
        self.kinds, self.error, self._held_in = [], None, None
        self._arrived, self._released = threading.Event(), threading.Event()

    @contextmanager
    def holding(self, call):
        self._held_in = call
        try:
            assert self._arrived.wait(20)
            yield
        finally:
            self._released.set()

    def read(self, timeout_s):
        self._pass("read")
        return super().read(timeout_s)

    def write(self, data):
        self._pass("write")
        if self.error and not in_the_arms_thread():
            raise self.error
        self.kinds += [frame.kind for frame in FrameReader().feed(data)]
        super().write(data)

    def _pass(self, call):
        if call == self._held_in and in_the_arms_thread():
            self._arrived.set()
            self._released.wait(20)


def enable(arm):
    arm.enable()
    until(lambda: arm.status().state == "armed")


@pytest.fixture
def armed():
    line = Line()
    with Arm(line) as arm:
        enable(arm)
        yield arm, line


def test_a_command_is_written_and_answered_without_the_arms_thread(armed):
    arm, line = armed
    with line.holding("read"):
        arm.command(POSE)
        assert arm.status().commands_acked == 1


def test_an_unsent_stop_goes_before_any_set_point(armed):
    arm, line = armed
    with line.holding("read"):
        line.kinds.clear()
        arm.stop()
        arm.enable()
        arm.command(POSE)
        assert line.kinds == [Kind.STOP]


def test_a_command_never_overtakes_a_write_of_the_arms_thread(armed):
    arm, line = armed
    with line.holding("write"):
        arm.command(POSE)
        assert Kind.SETPOINT not in line.kinds


def test_a_write_that_fails_ends_the_enable(armed):
    arm, line = armed
    with line.holding("read"):
        line.error = OSError("unplugged")
        arm.command(POSE)
        assert arm.status().fault == "link_lost" and not arm.status().enable_requested


def test_a_bug_in_the_link_fails_the_arm_and_not_the_caller(armed, monkeypatch):
    arm, line = armed
    failures = queue.Queue()
    monkeypatch.setattr(threading, "excepthook", failures.put)
    with line.holding("read"):
        line.error = RuntimeError("bug")
        arm.command(POSE)
    assert failures.get(timeout=20).exc_value is line.error and arm.status().fault == "host_error"


def test_on_written_stays_on_the_arms_thread_unless_any_will_do():
    threads = []
    with open_arm(
        "sim://", limits=PATIENT, on_written=lambda *_: threads.append(in_the_arms_thread())
    ) as arm:
        enable(arm)
        until(lambda: len(threads) > 2, lambda: arm.command(POSE))
    assert all(threads)


@pytest.mark.parametrize(
    ("url", "device"),
    [
        ("serial://{}?boot=0&baud=115200", Board),
        ("xbee://{}?api=2&baud=57600&address=7E11", lambda: Radios(2)),
    ],
)
def test_a_port_takes_whole_frames_from_the_caller(tmp_path, url, device):
    threads, path = [], tmp_path / "port"
    with (
        closing(Cable(path, device())),
        open_arm(
            url.format(path), on_written=lambda *_: threads.append(in_the_arms_thread()), any_thread=True
        ) as arm,
    ):
        enable(arm)
        until(lambda: False in threads, lambda: arm.command(POSE) or threading.Event().wait(0.03))
    status = arm.status()
    assert status.commands_acked == status.commands_sent and not status.frames_damaged


def test_a_port_that_is_booting_full_or_closed_is_not_free(tmp_path):
    with closing(Cable(tmp_path / "port", lambda data: b"")) as cable:
        with closing(SerialTransport(str(cable.path), boot_s=60)) as booting:
            assert not booting.free()
        with closing(SerialTransport(str(cable.path), boot_s=0)) as link:
            assert link.free()
            cable.jam()
            assert not link.free()
        assert not link.free()
        with pytest.raises(OSError, match="is down"):
            link.write_now(b"late")


def test_the_arms_thread_is_woken_to_finish_a_write_that_was_cut_short(tmp_path, monkeypatch):
    write, woken = os.write, []
    with (
        closing(Cable(tmp_path / "port", lambda data: b"")) as cable,
        closing(SerialTransport(str(cable.path), 2_000_000, boot_s=0)) as link,
    ):
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:2]))
            patch.setattr(link, "wake", lambda: woken.append(True))
            link.write_now(b"abcdef")
        until(lambda: cable.received)
        assert woken and not link.free()
        until(lambda: cable.received == b"abcdef", link.writable)
