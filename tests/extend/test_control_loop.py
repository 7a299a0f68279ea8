"""A caller's own loop has the daemon's safety logic."""

import math
import time

import numpy as np
import pytest

from cortedge import Decoder, InputError
from cortedge.extend import Chunk, SourceLost, StreamInfo, open_loop
from cortedge.recordings import Recording, read

MOST_TURNS = 1500


class Amplifier:
    """Gives a stride of the recording at each read, through `change`, faster than real time."""

    def __init__(self, made):
        self.recording, self.manifest = read(made.recording), Decoder.open(made.bundle).manifest
        self.position, self.change, self.age_s, self.closed = 0, lambda samples: samples, None, False

    def connect(self, timeout_s):
        recording = self.recording
        return StreamInfo("amp", recording.channels, len(recording.channels), recording.rate_hz)

    def read(self, timeout_s, wanted=1):
        time.sleep(0.002 if self.change else timeout_s)
        if not self.change:
            return None
        self.position += wanted
        samples = self.change(self.recording.signal[self.position - wanted : self.position])
        return Chunk(samples, time.monotonic(), age_s=self.age_s)

    def close(self):
        self.closed = True


class Robot:
    def __init__(self):
        self.poses, self.states, self.closed = [], [], False
        self.send_joints, self.send_state = self.poses.append, self.states.append

    def close(self):
        self.closed = True


@pytest.fixture
def lars(made):
    return made("lars")


def turn_until(loop, condition):
    """Returns the number of rows that came."""
    count = 0
    for _, rows in zip(range(MOST_TURNS), loop, strict=False):
        count += len(rows)
        if condition():
            return count
    raise AssertionError(f"it never happened: the gate is {loop.state}, with {loop.faults}")


def start(loop):
    loop.enable()
    return turn_until(loop, lambda: loop.state == "moving")


def test_nothing_moves_before_the_enable_or_after_a_stop_and_all_is_closed(lars):
    amplifier, robot = Amplifier(lars), Robot()
    with open_loop(lars.bundle, amplifier, robot) as loop:
        turn_until(loop, lambda: amplifier.position > 4000)
        assert loop.state == "off" and not robot.poses
        start(loop)
        turn_until(loop, lambda: len(robot.poses) > 3)
        loop.stop()
        turn_until(loop, lambda: robot.states[-1] == "latched")
        sent, position = len(robot.poses), amplifier.position
        turn_until(loop, lambda: amplifier.position > position + 1000)
        assert loop.state == "off" and len(robot.poses) == sent
    assert amplifier.closed and robot.closed and robot.states[-1] == "disabled"
    with pytest.raises(InputError, match="the run has ended"):
        loop.enable()


def test_steer_chooses_the_positions_once_the_warm_up_is_over(lars, tmp_path):
    (tmp_path / "two.toml").write_text('joint_names = ["pan", "tilt"]\n[joints.pan]\nindex = 0\n')
    amplifier, robot = Amplifier(lars), Robot()
    options = {"profile": tmp_path / "two.toml", "steer": lambda outputs, positions: (0.125, 0.25)}
    with open_loop(lars.bundle, amplifier, robot, **options) as loop:
        assert start(loop) >= amplifier.manifest.warmup_steps > 1
        turn_until(loop, lambda: (0.125, 0.25) in robot.poses)


@pytest.mark.parametrize("answer", [None, [0.5], [math.nan] * 8, [1.5] * 8])
def test_a_bad_answer_from_steer_ends_the_run_with_nothing_sent(lars, answer):
    robot = Robot()
    with open_loop(lars.bundle, Amplifier(lars), robot, steer=lambda *_: answer) as loop:
        with pytest.raises(ValueError, match="Return 8 positions from 0 to 1"):
            start(loop)
        assert loop.state == "off" and list(loop) == [] and not robot.poses


def test_the_guard_holds_and_keeps_doubtful_rows_from_steer(lars):
    amplifier, steered = Amplifier(lars), []
    with open_loop(lars.bundle, amplifier, Robot(), steer=lambda _, pose: steered.append(0) or pose) as loop:
        start(loop)
        amplifier.change = lambda samples: samples * 1000
        turn_until(loop, lambda: loop.state == "holding")
        count = len(steered)
        turn_until(loop, lambda: loop.state == "lapsed")
        assert len(steered) == count


@pytest.mark.parametrize(
    ("fault", "code"), [({"change": None}, "stream_silent"), ({"age_s": 9}, "stream_old")]
)
def test_silent_or_stale_signal_ends_the_enable(lars, fault, code):
    amplifier = Amplifier(lars)
    with open_loop(lars.bundle, amplifier, Robot()) as loop:
        start(loop)
        vars(amplifier).update(fault)
        turn_until(loop, lambda: code in loop.faults)
        assert loop.state == "lapsed"


def test_a_caller_that_stalls_loses_the_enable(lars):
    robot = Robot()
    with open_loop(lars.bundle, Amplifier(lars), robot) as loop:
        start(loop)
        time.sleep(1.1)
        turn_until(loop, lambda: loop.state == "lapsed" and robot.states[-1] == "latched")


def test_ctl_stops_it_but_cannot_swap_its_bundle(lars, cli, own_sockets):
    with open_loop(lars.bundle, Amplifier(lars), "sim://") as loop:
        loop.enable()
        cli("ctl", "stop")
        assert loop.state == "off"
        assert "own loop" in cli("ctl", "load", lars.bundle, code=2).err


def test_a_file_gives_the_decoders_rows_and_ends(lars, tmp_path):
    recording = read(lars.recording).crop(0, 300)
    recording.save(tmp_path / "short.npz")
    with open_loop(lars.bundle, tmp_path / "short.npz", "none://") as loop:
        rows = np.concatenate(list(loop))
    np.testing.assert_allclose(rows, Decoder.open(lars.bundle).push(recording.signal), atol=1e-4)


def test_mistakes_are_refused_with_the_arm_untouched(lars, tmp_path):
    Recording(np.ones((500, 1)), 77).save(tmp_path / "other.npz")
    robot = Robot()
    for source, arm, message in (
        (tmp_path / "other.npz", robot, "other.npz"),
        (object(), robot, "lacks connect, read, close"),
        (lars.recording, object(), "lacks send_joints"),
    ):
        with pytest.raises(InputError, match=message), open_loop(lars.bundle, source, arm):
            pass
    assert not robot.states


@pytest.mark.parametrize("kind", [InputError, SourceLost])
def test_an_error_of_steer_is_not_taken_for_one_of_the_stream(lars, kind):
    def steer(outputs, positions):
        if loop.state == "moving":
            raise kind("out of reach")
        return positions

    with open_loop(lars.bundle, Amplifier(lars), Robot(), steer=steer) as loop:
        start(loop)
        with pytest.raises(RuntimeError, match="out of reach"):
            turn_until(loop, lambda: loop.state != "moving")
        assert loop.state == "off" and list(loop) == []
