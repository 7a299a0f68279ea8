"""Host and board together, in simulated time. Each scenario runs on the twin and on the firmware."""

import itertools
import random

import pytest
from arm_boards import Firmware, Twin
from arm_rig import Rig, cut, whole

from cortedge.firmware_bridge import JOINTS
from cortedge.firmware_bridge.limits import JointLimits, Limits
from cortedge.firmware_bridge.protocol import Frame, FrameReader, Kind, State, pack_levels
from cortedge.firmware_bridge.session import Session

OFF, FULL = (None,) * 8, (2000,) * 8
REST = tuple(joint.rest_us for joint in Limits().joints)
NARROW = Limits(**dict.fromkeys(JOINTS, JointLimits(1200, 1300, 1250, 1500)), stop_switch="normally-closed")


@pytest.fixture(params=[Twin, Firmware], ids=["twin", "firmware"])
def new_rig(request):
    def make(limits=None, line=whole):
        rig = Rig(limits, line, request.param)
        request.addfinalizer(rig.board.close)
        return rig

    return make


@pytest.fixture
def rig(new_rig):
    return new_rig()


def sent(rig):
    return FrameReader().feed(b"".join(rig.written))


def setpoint(rig, sequence, levels):
    return Frame(Kind.SETPOINT, sent(rig)[0].session, sequence, pack_levels(levels)).encode()


def test_without_an_enable_no_set_point_is_sent_or_obeyed(rig):
    assert {frame.kind for frame in sent(rig.run(500, 1.0))} == {Kind.HELLO, Kind.PING}
    rig.inject(setpoint(rig, 99, [0] * 8)).run(100)
    assert 99 in [frame.sequence for frame in FrameReader().feed(b"".join(rig.replies))]
    assert (rig.board.state, rig.board.take_pulses()) == (State.DISABLED, [])


def test_an_early_enable_waits_for_the_first_command(rig):
    rig.enable().run(6000)
    assert (rig.host.status().state, rig.pulses_us) == ("armed", OFF)
    assert rig.run(800, 1.0).run(40).pulses_us == FULL
    assert rig.host.status().commands_acked == 20


def test_an_armed_board_latches_when_the_host_dies(new_rig):
    rig = new_rig(Limits(on_timeout="park")).armed()
    assert rig.board.state is State.ARMED
    rig.host = None
    assert (rig.run(1020).board.state, rig.board.take_pulses()) == (State.LATCHED, [])


def test_range_and_speed_are_kept(new_rig):
    rng, rig = random.Random(0), new_rig(NARROW).armed()
    for _ in range(100):
        rig.run(rng.choice([20, 40, 160]), rng.uniform(-1, 2))
    widths = [1250] + [pulse.width_us for pulse in rig.board.take_pulses() if pulse.joint == 0]
    assert (min(widths), max(widths)) == (1200, 1300)
    assert max(abs(after - before) for before, after in itertools.pairwise(widths)) == 30


@pytest.mark.parametrize("line", [cut, whole], ids=["line cut", "decoder stalled"])
@pytest.mark.parametrize("action", ["hold", "park", "relax"])
def test_hold_after_200_ms_and_latch_after_1_s(new_rig, action, line):
    rig = new_rig(Limits(on_timeout=action)).moving()  # the last set-point arrived 19 ms ago
    rig.line = line
    assert rig.run(175).board.state is State.ACTIVE
    assert rig.run(10).board.state is State.HOLDING
    before = rig.pulses_us
    assert rig.run(790).board.state is State.HOLDING
    assert rig.run(10).board.state is State.LATCHED
    rig.line = whole
    assert rig.run(3000, 0.7).pulses_us == {"hold": before, "park": REST, "relax": OFF}[action]
    assert rig.host.status().fault in ("timeout", "link_lost") and not rig.host.status().enable_requested
    assert rig.enable().run(800, 1.0).pulses_us == FULL
    assert rig.host.status().fault is None


@pytest.mark.parametrize("phase_ms", [0, 5, 10, 15])
def test_the_pins_stop_changing_within_220_ms_of_a_cut(rig, phase_ms):
    rig.armed().run(phase_ms).run(25, 1.0).line = cut
    cut_ms = rig.line_free_ms  # the worst case: just as a set-point has arrived
    pulses = [pulse for pulse in rig.run(1500, 1.0).board.take_pulses() if pulse.joint == 0]
    last = next(pulse for pulse in pulses if pulse.width_us == pulses[-1].width_us)
    assert 175 < last.start_ms + last.width_us / 1000 - cut_ms <= 220
    assert last.width_us < 2000 and pulses[-1].start_ms > cut_ms + 1400  # short of the goal, and gripping


def test_a_hold_ends_with_the_next_command(rig):
    assert rig.moving().run(500).host.status().state == "holding"
    assert rig.run(800, 1.0).pulses_us == FULL


@pytest.mark.parametrize("limits", [Limits(), NARROW], ids=lambda limits: limits.stop_switch)
def test_the_stop_pin_latches_and_an_enable_while_it_is_down_is_spent(new_rig, limits):
    rig = new_rig(limits).moving()
    rig.board.press_stop()
    frozen = rig.run(5).pulses_us
    assert rig.board.state is State.LATCHED and all(frozen)
    rig.run(200, 0.0).enable().run(200, 0.0)
    assert not rig.host.status().enable_requested
    rig.board.press_stop(False)
    assert rig.run(500, 0.0).pulses_us == frozen
    assert "Release it" in rig.host.status().explanation
    assert rig.enable().run(1000, 0.0).pulses_us == tuple(joint.min_us for joint in limits.joints)


def test_an_enable_does_not_clear_a_stop_pin_latch_that_came_after_it(rig):
    rig.enable().board.press_stop()
    rig.run(15).board.press_stop(False)
    assert (rig.run(500, 1.0).pulses_us, rig.host.status().fault) == (OFF, "stop_pin")


@pytest.mark.parametrize("version", [1, 2])
def test_anyones_stop_is_obeyed(rig, version):
    frozen = rig.moving().inject(Frame(Kind.STOP, 1, 0, version=version).encode()).run(25).pulses_us
    assert (rig.run(500, 1.0).pulses_us, rig.host.status().fault) == (frozen, "stopped")


def test_a_stop_needs_no_handshake_and_is_repeated(rig):
    rig.line = cut
    rig.host.halt(Kind.STOP)
    rig.run(300).line = lambda data: whole(data) if data in rig.written else []
    assert rig.run(130).board.state is State.LATCHED and not rig.host.connected


def test_the_reply_to_an_earlier_stop_does_not_confirm_a_lost_one(rig):
    rig.moving().line = lambda data: [(60, data)]
    rig.host.halt(Kind.STOP)
    rig.enable()
    while sent(rig)[-1].kind is not Kind.ENABLE:  # stop confirmed; its repeat and the enable are under way
        assert rig.run(5).now_ms < 1000
    rig.line = cut
    rig.host.halt(Kind.STOP)
    while sent(rig)[-1].kind is not Kind.STOP:
        assert rig.run(5).now_ms < 1000
    rig.line = whole
    assert rig.run(400).board.state is State.LATCHED


@pytest.mark.parametrize("cause, reported", [("reset", "reset"), ("hang", "watchdog")])
@pytest.mark.parametrize("bootloader_ms", [0, 2500])
def test_a_reset_is_noticed_and_leaves_the_arm_disabled(rig, bootloader_ms, cause, reported):
    getattr(rig.moving().board, cause)()
    rig.line = cut
    rig.run(bootloader_ms, 1.0).line = whole
    status = rig.run(1000, 1.0).host.status()
    assert (status.state, status.fault, status.resets) == ("disabled", reported, 1)
    assert max(pulse.start_ms for pulse in rig.board.take_pulses()) < 325
    assert rig.enable().run(800, 1.0).pulses_us == FULL


@pytest.mark.parametrize("reset", [False, True])
def test_replaying_a_whole_session_moves_nothing(rig, reset):
    rig.moving().host = None
    rig.run(1100)
    if reset:
        rig.board.reset()
    before = rig.run(50).board.state, rig.pulses_us
    rig.inject(b"".join(rig.written)).run(400)
    assert (rig.board.state, rig.pulses_us) == before


def test_replays_do_not_disturb_a_running_session(rig):
    before = rig.moving().run(1200, 0.0).host.status()
    for data in rig.replies[:-2]:
        rig.host.receive(data, rig.now_s)
    assert rig.host.status() == before
    replay = rig.written[:6]
    assert rig.inject(b"".join(replay)).run(300).pulses_us == (1000,) * 8
    assert rig.host.status().frames_ignored == len(replay)


def test_a_restarted_host_connects_but_inherits_no_enable(rig):
    rig.moving().host = Session(random.Random(1))
    held = rig.run(300, 0.0).pulses_us
    assert rig.run(900, 0.0).host.status().state == "latched" and rig.pulses_us == held
    assert not rig.host.status().enable_requested and not rig.host.status().commands_sent
    assert rig.enable().run(800, 1.0).pulses_us == FULL


def test_an_enable_lapses_if_no_arm_answers(new_rig):
    rig = new_rig(line=cut).enable().run(5100)
    rig.line = whole
    assert (rig.run(500, 1.0).host.status().state, rig.host.status().fault) == ("disabled", "link_lost")


@pytest.mark.parametrize("seed", range(3))
def test_tracking_with_loss_duplicates_and_reordering(rig, seed):
    rng = random.Random(seed)
    rig.run(100).line = lambda data: [(rng.randrange(70), data) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
    status = rig.enable().run(10_000, 1.0).host.status()
    assert rig.pulses_us == FULL
    assert 140 < status.commands_acked < status.commands_sent <= 250
    rig.host.halt(Kind.DISABLE)
    assert rig.run(900).pulses_us == OFF


def test_a_moving_target_is_tracked_with_a_fifth_of_the_frames_lost(rig):
    rng, errors_us = random.Random(0), []
    rig.armed().line = lambda data: [] if rng.random() < 0.2 else whole(data)
    rig.run(400, 0.0)
    for frame in range(500):
        level = 1 - abs(frame % 50 - 25) / 25  # 40 µs a frame: half of the thumb's top speed
        errors_us.append(abs(rig.run(40, level).pulses_us[0] - (1000 + 1000 * level)))
    status = rig.host.status()
    assert status.enable_requested and 0.75 < status.commands_acked / status.commands_sent < 0.85
    assert sum(errors_us) / len(errors_us) < 80 and max(errors_us) <= 240  # two frames' travel, and six


def test_the_first_or_second_frame_after_noise_is_obeyed(new_rig):
    rng, rig = random.Random(0), new_rig(NARROW).armed().run(80, 0.5)
    for burst in range(60):
        noise = rng.randbytes(rng.randint(1, 80))
        overlap = burst % 3  # the noise also wipes out the start of the first frame
        level = 0.4 + 0.2 * (burst % 2)
        rig.line = lambda data, noise=noise, overlap=overlap: whole(noise + data[overlap:])
        rig.run(5, level).line = whole
        rig.run(round(rig.line_free_ms - rig.now_ms))
        if overlap:
            rig.run(25, level)
        assert rig.run(25).pulses_us == (1200 + round(100 * level),) * 8
        rig.run(40, level)


def test_no_motion_from_10000_damaged_frames(rig):
    rng, session = random.Random(0), sent(rig.armed())[0].session
    rig.host, replies = None, b""
    for first in range(100, 10_100, 25):
        stream = Frame(Kind.PING, session, first).encode()  # keeps the board armed, so any set-point moves it
        for sequence in range(first + 1, first + 26):
            wire = bytearray(setpoint(rig, sequence, [rng.randrange(1024) for _ in range(8)]))
            if sequence % 3 == 0:
                del wire[rng.randrange(2, 19) :]
            else:
                for at in rng.sample(range(1, 19), rng.randint(1, 4)):
                    wire[at] ^= rng.randrange(1, 256)
            stream += wire
        rig.board.send(stream)
        replies += rig.board.run(len(stream) * 25 // 24 + 1)
    assert (rig.board.state, rig.board.take_pulses()) == (State.ARMED, [])
    assert len(FrameReader().feed(replies)) >= 400
    assert all(rig.inject(setpoint(rig, 10_200, [0] * 8)).run(50).pulses_us)
