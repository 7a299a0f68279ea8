"""The cues of a calibration: shuffled rounds in which every movement comes once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...settings import setting
from ...types import Floats
from ..live.poses import Task

ROUNDS, ROUNDS_TO_ADAPT, MORE_ROUNDS, FEWEST_ROUNDS = 7, 4, 3, 3
_HELD_OUT_SHARE = 0.3
_PARTIAL_LEVELS = (0.25, 0.75)
_JOINT_KNOTS = (0.0, 0.15, 0.42, 0.55, 0.85, 1.0)  # shares of a cue: rise, hold, change level, hold, release


@dataclass(frozen=True)
class Pace:
    cue_s: float = setting(4.0, "how long each cue lasts", 1, 60)
    rest_s: float = setting(2.0, "the pause before each cue", 1, 60)


@dataclass(frozen=True)
class Cue:
    """One thing shown: a movement, or a pause. A pause is named after the rest class, or else ""."""

    name: str
    round: int  # from 0
    duration_s: float
    levels: tuple[float, ...] = ()  # of a joint, in turn; negative to extend it

    def level_at(self, time_s: Floats) -> Floats:
        """How far the joint is to be moved, at these times from the cue's start."""
        first, second = self.levels or (0.0, 0.0)
        return np.asarray(
            np.interp(time_s / self.duration_s, _JOINT_KNOTS, (0, first, first, second, second, 0))
        )


def plan_rounds(task: Task, rounds: Sequence[int], pace: Pace, rng: np.random.Generator) -> list[Cue]:
    """The movements of these rounds."""
    cues = []
    for number in rounds:
        in_round = [Cue(name, number, pace.cue_s) for name in task.moves]
        if task.kind == "joints":
            in_round = [
                Cue(name, number, pace.cue_s, _levels(direction, rng))
                for name in task.moves
                for direction in task.directions(name)
            ]
        cues += [in_round[index] for index in rng.permutation(len(in_round))]
    return cues


def _levels(direction: int, rng: np.random.Generator) -> tuple[float, ...]:
    """Part of the way and all the way. Were the order or the part fixed, a network would learn them."""
    part = round(rng.uniform(*_PARTIAL_LEVELS), 2)
    return tuple((direction * rng.permutation([part, 1.0])).tolist())


def cues_a_round(task: Task) -> int:
    return (
        len(task.moves) if task.kind == "classes" else sum(len(task.directions(name)) for name in task.moves)
    )


def held_out_rounds(rounds: int) -> int:
    return max(1, round(_HELD_OUT_SHARE * rounds))
