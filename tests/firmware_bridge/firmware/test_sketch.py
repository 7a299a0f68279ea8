"""What only the compiled firmware can show, in emulated time."""

import dataclasses
import itertools
import random
from collections import Counter

import pytest
from arm_boards import Firmware, Twin, need_toolchain, symbols
from arm_rig import Rig

from cortedge.firmware_bridge.framing import wrap
from cortedge.firmware_bridge.limits import JointLimits, LimbLimits, Limits
from cortedge.firmware_bridge.protocol import Frame, FrameReader, Kind, Report, State, pack_levels

WIDEST = JointLimits(500, 2500, 500, 50_000)
BUSY = Limits(*[WIDEST] * 5, LimbLimits(), WIDEST, WIDEST, baud=115200, wrist_steps=3000)
WRIST = 5


@pytest.mark.parametrize("limits", [Limits(), BUSY], ids=["default", "stepper at 115200 baud"])
def test_pulses_are_true_and_steady_while_the_line_is_saturated(limits):
    rng, sequence = random.Random(0), itertools.count(100)
    rig = Rig(limits, kind=Firmware)
    session = FrameReader().feed(rig.armed().written[0])[0].session
    with rig.board as board:
        for _ in range(8):
            positions = [rng.choice([0, 1, 0.5, rng.random(), rng.random()]) for _ in range(8)]
            body = pack_levels([round(position * 1023) for position in positions])
            for _ in range(limits.baud * 3 // 400):  # 1.5 s of set-points with no gap
                board.send(Frame(Kind.SETPOINT, session, next(sequence), body).encode())
            board.run(1500)
            settled_ms = board.probe().now_ms - 400
            pulses = [p for p in board.take_pulses() if not (limits.wrist_steps and p.joint == WRIST)]
            for start_ms, index, width_us in pulses:
                joint = limits.joints[index]
                assert joint.min_us <= width_us <= joint.max_us and width_us % 1 == 0
                if start_ms > settled_ms:
                    assert abs(width_us - joint.min_us - positions[index] * (joint.max_us - joint.min_us)) < 2
            starts_ms = [pulse.start_ms for pulse in pulses if pulse.joint == 0]
            assert len(starts_ms) >= 73 and all(18 < b - a < 22 for a, b in itertools.pairwise(starts_ms))
            assert board.state is State.ACTIVE


def test_the_stepper_follows_within_its_speed_and_is_let_go_on_disable():
    rig = Rig(BUSY, kind=Firmware)
    with rig.board as board:
        assert rig.armed().board.peek(0x25) & 8  # PORTB: the driver is off
        assert rig.run(800, 1.0).board.probe().wrist_steps == 1500
        assert rig.run(1200, 0.0).board.probe().wrist_steps == -1500
        assert [bool(width) for width in rig.pulses_us] == [joint != WRIST for joint in range(8)]
        steps = [pulse for pulse in board.take_pulses() if pulse.joint == WRIST]
        assert len(steps) == 4500 and min(step.width_us for step in steps) > 50
        assert min(b.start_ms - a.start_ms for a, b in zip(steps, steps[60:], strict=False)) > 17
        rig.run(200, 1.0).board.press_stop()
        stopped = rig.run(25, 1.0).board.probe().wrist_steps
        assert -1500 < stopped == rig.run(500, 1.0).board.probe().wrist_steps
        assert not board.peek(0x25) & 8
        rig.host.halt(Kind.DISABLE)
        assert rig.run(100).board.peek(0x25) & 8


def test_a_hung_loop_sends_no_pulses_and_the_watchdog_resets_it_once():
    rig = Rig(kind=Firmware)
    with rig.moving().run(10).board as board:
        board.take_pulses()
        board.hang()
        assert rig.run(50).board.state is State.ACTIVE  # still hung
        assert rig.run(90).board.state is State.DISABLED
        assert (rig.run(2000).host.status().fault, board.take_pulses()) == ("watchdog", [])
        board.reset()
        assert (rig.run(500).host.status().fault, rig.host.status().resets) == ("reset", 2)


def test_the_boot_count_carries_into_its_high_byte():
    with Firmware(Limits()) as board:
        for _ in range(300):
            board.run(10)
            board.reset()
        board.run(10)
        board.send(Frame(Kind.PING, 1, 1).encode())
        assert FrameReader().feed(board.run(40))[0].body == (300 << 16).to_bytes(4, "little")


def test_there_is_no_heap():
    need_toolchain()
    assert "main" in symbols(Limits()) and "malloc" not in symbols(Limits())


def any_frame(rng, sequence, ticket):
    """Mostly what a host would send, and otherwise wrong in one way."""
    kind = rng.choice([*Kind, Kind.HELLO, *[Kind.ENABLE] * 4, *[Kind.SETPOINT] * 10])
    size = {Kind.SETPOINT: 10, Kind.STATUS: 18, Kind.REFUSED: 4, Kind.WELCOME: 4}.get(kind, 0)
    frame = Frame(
        kind, 7, sequence, ticket.to_bytes(4, "little") if kind is Kind.ENABLE else rng.randbytes(size)
    )
    flaws = [
        {"session": 8},
        {"version": 2},
        {"sequence": (sequence - rng.choice([1, 9, 0x7FFF])) & 0xFFFF},
        {"body": rng.randbytes(rng.choice([0, 4, 10, 24]))},
        {"kind": rng.randrange(16)},
    ]
    if rng.random() < 0.05:
        return rng.choice([rng.randbytes(rng.randrange(40)), wrap(rng.randbytes(rng.randrange(6)))])
    return dataclasses.replace(frame, **rng.choice(flaws) if rng.random() < 0.2 else {}).encode()


@pytest.mark.parametrize("action", ["hold", "park", "relax"])
def test_twin_and_firmware_answer_any_traffic_byte_for_byte(action):
    rng, limits, seen = random.Random(action), Limits(on_timeout=action), Counter()
    twin, ticket = Twin(limits), 0
    with Firmware(limits) as firmware:
        for count in range(600):
            # Frames end 6 ms into a period, or 13 after a pause, so that none ties with a deadline.
            pause_ms = rng.choice([0] * 20 + [307, 1107])
            data = any_frame(rng, (0xFF00 + count) & 0xFFFF, ticket)
            lead_ms = 66 - len(data) * 25 // 24
            pressed, answers = rng.random() < 0.03, []
            for board in (twin, firmware):
                board.run(pause_ms + lead_ms)
                board.press_stop(pressed)
                board.send(data)
                answers.append((board.run(120 - lead_ms - pause_ms % 20), board.state, board.pulses_us()))
            assert answers[0] == answers[1], count
            for reply in FrameReader().feed(answers[0][0]):
                if reply.kind is Kind.STATUS:
                    ticket = Report.unpack(reply.body).ticket
            seen[twin.state] += 1
    assert set(seen) == set(State) and seen[State.ACTIVE] > 30  # the traffic reached every state
