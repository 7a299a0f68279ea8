"""The states, deadlines and speed limits of outputs without firmware, alone and in a group."""

import math
import threading
import time
from contextlib import closing

import pytest
from pty_rig import until

from cortedge.device.daemon.gate import Gate, State
from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.device.outputs.group import OutputGroup
from cortedge.device.outputs.sending import HEARTBEAT_S, SendingOutput
from cortedge.errors import InputError
from cortedge.firmware_bridge import Arm, ArmError, Limits
from cortedge.firmware_bridge.links.sim import SimTransport

STEP_S, CLOSED = 0.04, (1.0,) * 8


class Device:
    """A sender that keeps what it gets, and its output on a clock that the test moves."""

    def __init__(self):
        self.now_s, self.poses, self.states, self.error = 0.0, [], [], None
        self.free = threading.Event()
        self.free.set()
        self.output = SendingOutput(self, ArmProfile(), clock=lambda: self.now_s)
        self.output.wait_ready()

    def send_joints(self, positions):
        self.poses.append(positions)
        self.free.wait(20)

    def send_state(self, state):
        if self.error:
            raise self.error
        self.states.append(state)

    def close(self):
        pass

    def step(self, action, step_s=STEP_S):
        self.now_s += step_s
        sent = self.output.status().commands_sent
        action()
        until(lambda: self.output.status().commands_sent > sent)
        return self.poses[-1]

    def hears(self, state):
        """Wait for a heartbeat that is sent after this call."""
        count = len(self.states)
        until(lambda: state in self.states[count + 1 :])


@pytest.fixture
def device():
    device = Device()
    with closing(device.output):
        yield device


def gate_for(output, device):
    gate = Gate(output, Limits(), lambda *_, **__: None, lambda: device.now_s)
    gate.row = lambda: gate.command(CLOSED, 0.0, STEP_S)
    gate.enable()
    return gate


def test_it_starts_at_rest_and_keeps_the_speed_limits_however_late_a_command_is(device):
    gate = gate_for(device.output, device)
    assert device.step(gate.row) == ArmProfile().rest
    assert device.step(gate.row) == pytest.approx([0.08] * 5 + [0.54] * 3)
    assert device.step(gate.row, 0.9) == pytest.approx([0.28] * 5 + [0.64] * 3)


@pytest.mark.parametrize(("halt", "state"), [("stop", "latched"), ("disable", "disabled")])
def test_a_halt_ends_the_joints_and_an_enable_resumes_where_they_stood(device, halt, state):
    gate = gate_for(device.output, device)
    poses = [device.step(gate.row) for _ in range(3)]
    getattr(gate, halt)()
    device.output.command(CLOSED)
    device.hears(state)
    assert device.poses == poses
    gate.enable()
    assert device.step(gate.row, 4) == poses[-1]


def test_a_hold_freezes_joints_that_are_short_of_their_goal(device):
    gate = gate_for(OutputGroup({"device": device.output}), device)
    standing = [device.step(gate.row) for _ in range(3)][-1]
    assert {device.step(lambda: gate.hold(STEP_S)) for _ in range(8)} == {standing}
    assert device.states[-1] == "holding" and gate.tick().enable_requested and not gate.starvations
    assert device.step(gate.row) > standing and device.states[-1] == "active"


def test_the_heartbeat_tells_of_a_stalled_decoder(device):
    device.step(gate_for(device.output, device).row)
    device.now_s += 0.3
    device.hears("holding")
    device.now_s += 1
    device.output.command(CLOSED)
    device.hears("latched")
    assert len(device.poses) == 1 and device.output.status().fault == "timeout"


def test_bad_positions_are_never_sent(device):
    device.output.enable()
    device.output.command([math.nan] * 8)
    with pytest.raises(ArmError, match="Give 8"):
        device.output.command([0.5])
    for _ in range(7):
        device.step(lambda: device.output.command([9, -9] * 4), 0.1)
    assert device.poses[-1] == (1, 0) * 4 and device.output.status().commands_dropped == 1


def test_a_sender_that_hangs_holds_up_no_command_and_is_a_fault(device):
    gate = gate_for(device.output, device)
    device.free.clear()
    until(lambda: device.poses, gate.row)
    for _ in range(30):
        device.now_s += STEP_S
        gate.row()
    assert gate.tick().fault == "send_failed" and gate.state is State.LAPSED
    device.free.set()
    device.hears("latched")
    assert len(device.poses) == 1


@pytest.fixture
def board():
    transport = SimTransport(Limits(latch_ms=5000))
    with Arm(transport) as arm:
        arm.wait_ready()
        arm.press_stop = lambda: transport.controller.set_stop_pin(True, transport._now_ms())
        yield arm


def test_a_failed_sender_stops_the_board_too_until_a_new_enable(device, board):
    gate = gate_for(OutputGroup({"sim://": board, "mine://": device.output}), device)
    until(lambda: device.poses and board.status().commands_acked, gate.row)
    device.error = OSError("unplugged")
    until(lambda: gate.state is State.LAPSED, gate.tick)
    until(lambda: board.status().state == "latched")
    assert board.status().fault == "stopped"
    assert gate.tick().explanation.startswith("mine://: An output could not send: OSError: unplugged")
    with pytest.raises(InputError, match="unplugged"):
        gate.enable()
    device.error = None
    device.hears("latched")
    gate.enable()
    until(lambda: board.status().state == device.states[-1] == "active", gate.row)


def test_a_stop_switch_stops_every_output_and_no_enable_moves_one_while_it_is_down(device, board):
    gate = gate_for(OutputGroup({"sim://": board, "mine://": device.output}), device)
    until(lambda: device.poses, gate.row)
    board.press_stop()
    until(lambda: gate.tick().fault == "stop_pin")
    device.hears("latched")
    count = len(device.poses)
    gate.enable()
    gate.row()
    until(lambda: gate.state is State.LAPSED, gate.tick)
    device.hears("latched")
    assert len(device.poses) == count and device.output.status().commands_dropped == 0


def test_a_slow_heartbeat_leaves_room_for_the_joints(device):
    device.send_state = lambda state: time.sleep(1.2 * HEARTBEAT_S)
    device.step(gate_for(device.output, device).row)


def test_a_sender_that_exits_is_a_fault_at_once(device):
    gate = gate_for(device.output, device)
    device.step(gate.row)
    device.error = SystemExit("no gripper")
    until(lambda: gate.state is State.LAPSED, gate.tick)
    assert "no gripper" in gate.tick().explanation
