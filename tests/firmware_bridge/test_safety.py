"""Host and board together, in simulated time."""

import random

import pytest
from arm_rig import Rig
from hypothesis import given
from hypothesis import strategies as st

from cortedge.firmware_bridge import ArmError
from cortedge.firmware_bridge.controller import Controller
from cortedge.firmware_bridge.limits import JointLimits, Limits
from cortedge.firmware_bridge.protocol import Fault, Frame, FrameReader, Kind, State, pack_levels
from cortedge.firmware_bridge.session import Session

OFF, FULL = (0,) * 8, (2000,) * 8
REST = tuple(joint.rest_us for joint in Limits().joints)


def sent(rig):
    return FrameReader().feed(b"".join(rig.written))


def cut(data):
    return []


def whole(data):
    return [(0, data)]


def test_without_an_enable_no_set_point_is_sent_or_obeyed():
    rig = Rig().run(500, 1.0)
    assert {frame.kind for frame in sent(rig)} == {Kind.HELLO, Kind.PING}
    assert rig.board.receive(Frame(Kind.SETPOINT, sent(rig)[0].session, 99, bytes(10)).encode(), rig.now_ms)
    assert (rig.board.state, rig.board.pulses_us) == (State.DISABLED, OFF)


def test_an_early_enable_waits_for_the_first_command():
    rig = Rig().enable().run(20_000)
    assert (rig.host.status().state, rig.board.pulses_us) == ("armed", OFF)
    assert rig.run(800, 1.0).board.pulses_us == FULL
    assert rig.host.status().commands_acked == 20


def test_an_armed_board_latches_when_the_host_dies():
    rig = Rig(Limits(on_timeout="park")).enable().run(200)
    rig.host = None
    assert (rig.run(1000).board.state, rig.board.pulses_us) == (State.LATCHED, OFF)


@given(st.lists(st.floats(-1, 2), min_size=1, max_size=30))
def test_range_and_speed_are_kept(positions):
    rig = Rig(Limits((JointLimits(1200, 1300, 1250, 1500),) * 8)).enable().run(40)
    last_us = 1250
    for position in positions:
        pulse_us = rig.run(20, position).board.pulses_us[0]
        assert 1200 <= pulse_us <= 1300 and abs(pulse_us - last_us) <= 30
        last_us = pulse_us


@pytest.mark.parametrize("start_ms", [0, 2**32 - 300])
@pytest.mark.parametrize("line", [cut, whole], ids=["line cut", "decoder stalled"])
@pytest.mark.parametrize("action", ["hold", "park", "relax"])
def test_hold_after_200_ms_and_latch_after_1_s(action, line, start_ms):
    rig = Rig(Limits(on_timeout=action), start_ms=start_ms).moving()  # the last set-point is 5 ms old
    rig.line = line
    assert rig.run(190).board.state is State.ACTIVE
    before = rig.board.pulses_us
    assert rig.run(5).board.state is State.HOLDING
    assert rig.run(795).board.state is State.HOLDING
    assert rig.run(5).board.state is State.LATCHED
    rig.line = whole
    assert rig.run(3000, 0.7).board.pulses_us == {"hold": before, "park": REST, "relax": OFF}[action]
    assert rig.host.status().fault in ("timeout", "link_lost") and not rig.host.status().enable_requested
    assert rig.enable().run(800, 1.0).board.pulses_us == FULL
    assert rig.host.status().fault is None


def test_a_hold_ends_with_the_next_command():
    rig = Rig().moving().run(500)
    assert rig.host.status().state == "holding"
    assert rig.run(800, 1.0).board.pulses_us == FULL


def test_the_stop_pin_latches_and_an_enable_while_it_is_down_is_spent():
    rig = Rig().moving()
    rig.board.set_stop_pin(True, rig.now_ms)
    frozen = rig.board.pulses_us
    rig.run(200, 1.0).enable().run(200, 1.0)
    assert not rig.host.status().enable_requested
    rig.board.set_stop_pin(False, rig.now_ms)
    assert rig.run(500, 1.0).board.pulses_us == frozen
    assert "Release it" in rig.host.status().explanation
    assert rig.enable().run(800, 1.0).board.pulses_us == FULL


def test_an_enable_does_not_clear_a_stop_pin_latch_that_came_after_it():
    rig = Rig().enable()
    for pressed in (True, False):
        rig.board.set_stop_pin(pressed, 0)
    assert (rig.run(500, 1.0).board.pulses_us, rig.host.status().fault) == (OFF, "stop_pin")


@pytest.mark.parametrize("version", [1, 2])
def test_anyones_stop_is_obeyed(version):
    rig = Rig().moving()
    rig.board.receive(Frame(Kind.STOP, 1, 0, version=version).encode(), rig.now_ms)
    frozen = rig.board.pulses_us
    assert (rig.run(500, 1.0).board.pulses_us, rig.host.status().fault) == (frozen, "stopped")


def test_a_stop_needs_no_handshake_and_is_repeated():
    rig = Rig(line=cut)
    rig.host.halt(Kind.STOP)
    rig.run(300).line = lambda data: whole(data) if data in rig.written else []
    assert rig.run(110).board.fault is Fault.STOPPED and not rig.host.connected


def test_the_reply_to_an_earlier_stop_does_not_confirm_a_lost_one():
    rig = Rig().moving()
    rig.line = lambda data: [(80, data)]
    rig.host.halt(Kind.STOP)
    rig.enable().run(200).line = cut  # stop confirmed; its repeat and the enable are under way
    rig.host.halt(Kind.STOP)
    rig.run(5).line = whole
    assert rig.run(400).board.state is State.LATCHED


@pytest.mark.parametrize("fault, reported", [(Fault.NONE, "reset"), (Fault.WATCHDOG, "watchdog")])
@pytest.mark.parametrize("bootloader_ms", [0, 2500])
def test_a_reset_is_noticed_and_leaves_the_arm_disabled(bootloader_ms, fault, reported):
    rig = Rig().moving()
    rig.line = cut
    rig.run(bootloader_ms, 1.0).line = whole
    rig.board = Controller(Limits(), rig.now_ms, boot=1, fault=fault)
    status = rig.run(1000, 1.0).host.status()
    assert (status.state, status.fault, status.resets, rig.board.pulses_us) == ("disabled", reported, 1, OFF)


@pytest.mark.parametrize("reset", [False, True])
def test_replaying_a_whole_session_moves_nothing(reset):
    rig = Rig().moving()
    rig.host = None
    rig.run(3000)
    board = Controller(Limits(), rig.now_ms, boot=1) if reset else rig.board
    before = board.state, board.pulses_us
    for data in rig.written:
        board.receive(data, rig.now_ms)
    board.advance(rig.now_ms + 100)
    assert (board.state, board.pulses_us) == before


def test_replays_do_not_disturb_a_running_session():
    rig = Rig().moving().run(800, 0.0)
    before = rig.host.status()
    for data in rig.replies:
        rig.host.receive(data, rig.now_s)
    assert rig.host.status() == before
    replay = rig.written[:6]
    assert rig.board.receive(b"".join(replay), rig.now_ms) == b""
    assert rig.run(100).board.pulses_us == (1000,) * 8
    assert rig.host.status().frames_ignored == len(replay)


def test_a_restarted_host_connects_but_inherits_no_enable():
    rig = Rig().moving()
    rig.host = Session(random.Random(1))
    assert rig.run(1200, 0.0).host.status().state == "latched"
    assert rig.enable().run(800, 1.0).board.pulses_us == FULL


def test_an_enable_lapses_if_no_arm_answers():
    rig = Rig(line=cut).enable().run(5100)
    rig.line = whole
    assert (rig.run(500, 1.0).host.status().state, rig.host.status().fault) == ("disabled", "link_lost")


@pytest.mark.parametrize("seed", range(5))
def test_tracking_with_loss_duplicates_and_reordering(seed):
    rng = random.Random(seed)
    rig = Rig().run(50)
    rig.line = lambda data: [(rng.randrange(70), data) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
    status = rig.enable().run(20_000, 1.0).host.status()
    assert rig.board.pulses_us == FULL
    assert 300 < status.commands_acked < status.commands_sent <= 500
    rig.host.halt(Kind.DISABLE)
    assert rig.run(900).board.pulses_us == OFF


def test_no_motion_from_10000_damaged_frames():
    rng = random.Random(0)
    rig = Rig().enable().run(50)
    session = sent(rig)[0].session
    for sequence in range(100, 10_100):
        body = pack_levels([rng.randrange(1024) for _ in range(8)])
        wire = bytearray(Frame(Kind.SETPOINT, session, sequence, body).encode())
        if sequence % 3 == 0:
            del wire[rng.randrange(2, 19) :]
        else:
            for at in rng.sample(range(1, 19), rng.randint(1, 4)):
                wire[at] ^= rng.randrange(1, 256)
        rig.board.receive(bytes(wire), rig.now_ms)
    assert rig.board.state is State.ARMED
    assert rig.run(5, 1.0).board.state is State.ACTIVE


def test_the_newest_command_wins_and_stale_or_non_finite_ones_are_not_sent():
    rig = Rig().enable().run(50)
    host, now_s = rig.host, rig.now_s
    for stamp, position in enumerate([0.1, 0.2, float("nan"), float("inf")]):
        host.command([position] * 8, now_s, stamp)
    assert host.poll(now_s, writable=False) == (b"", None)
    assert host.poll(now_s)[1].stamp == 1
    host.command([0.3] * 8, now_s, 4)
    assert host.poll(now_s + 0.11)[1] is None
    assert (host.status().commands_sent, host.status().commands_dropped) == (1, 4)


def test_sequence_numbers_wrap():
    rig = Rig().enable().run(50)
    for _ in range(66_000):
        rig.host.command([1.0] * 8, rig.now_s, 0)
        rig.host.receive(rig.board.receive(rig.host.poll(rig.now_s)[0], rig.now_ms), rig.now_s)
    assert rig.host.status().commands_acked == 66_000


def test_another_protocol_version_is_named():
    host = Session()
    (hello,) = FrameReader().feed(host.poll(0)[0])
    host.receive(Frame(Kind.REFUSED, hello.session, hello.sequence, version=2).encode(), 0)
    assert (host.connected, host.status().fault) == (False, "version")


@pytest.mark.parametrize(
    "kind, values",
    [
        (JointLimits, {"max_us": 3000}),
        (JointLimits, {"rest_us": 900}),
        (JointLimits, {"speed_us_per_s": 0}),
        (Limits, {"joints": ()}),
        (Limits, {"hold_ms": 2000}),
        (Limits, {"latch_ms": 60_000}),
        (Limits, {"on_timeout": "go"}),
    ],
)
def test_unsafe_limits_are_refused(kind, values):
    with pytest.raises(ArmError, match=next(iter(values))):
        kind(**values)
