"""Measure one try at a target, and one rest. Distances are in shares of a joint's travel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from ...settings import setting
from ...types import Json
from ..live.poses import Pose
from .targets import Target


@dataclass(frozen=True)
class Rules:
    targets: int = setting(20, "how many targets to ask for", 1, 1000)
    tolerance: float = setting(0.1, "how near every joint must come, as a share of its travel", 0.01, 0.5)
    dwell_s: float = setting(1.0, "how long the hand must stay there", 0.1, 60)
    limit_s: float = setting(10.0, "the time allowed for a target, with its dwell", 1, 600)
    rest_s: float = setting(4.0, "the pause before each target; its second half is measured", 1, 600)


@dataclass(frozen=True)
class Outcome:
    target: str
    reached: bool
    time_s: float | None  # from the cue to the start of the dwell that succeeded
    path_efficiency: float | None  # the straight line to that point, over the path taken
    overshoots: int  # times that the hand left the target before its dwell was over
    rest_travel_per_s: float  # in the rest before this target
    rest_offset: float | None  # the furthest that a joint was from the rest pose, in that rest


def largest_gap(one: Pose, other: Pose) -> float:
    return max(abs(a - b) for a, b in zip(one, other, strict=True))


def path_length(poses: Sequence[Pose]) -> float:
    return sum(math.dist(*pair) for pair in pairwise(poses))


class Attempt:
    """Call `add` with each new pose until `over`. A hand that starts in the target must leave it first."""

    def __init__(self, target: Target, start: Pose, rules: Rules) -> None:
        self.target, self._rules, self._path = target, rules, [start]
        self._been_outside = not self._inside(start)
        self._entry: tuple[float, int] | None = None  # the time and the path's length, while it is inside
        self._overshoots, self.time_s = 0, 0.0

    @property
    def dwelt_s(self) -> float:
        return self.time_s - self._entry[0] if self._entry else 0.0

    @property
    def reached(self) -> bool:
        return self.dwelt_s >= self._rules.dwell_s - 1e-9

    @property
    def over(self) -> bool:
        return self.reached or self.time_s >= self._rules.limit_s

    def add(self, time_s: float, pose: Pose) -> None:
        """`time_s` counts from the cue."""
        self.time_s = time_s
        self._path.append(pose)
        if not self._inside(pose):
            self._overshoots += self._entry is not None
            self._entry, self._been_outside = None, True
        elif self._been_outside and not self._entry:
            self._entry = time_s, len(self._path)

    def outcome(self, resting: Sequence[Pose], rest: Pose | None) -> Outcome:
        """`resting` holds the poses of the measured half of the rest before."""
        time_s = efficiency = None
        if self.reached and self._entry:
            time_s, path = self._entry[0], self._path[: self._entry[1]]
            efficiency = math.dist(path[0], path[-1]) / path_length(path)
        travel_per_s = path_length(resting) / (self._rules.rest_s / 2)
        offset = max(largest_gap(pose, rest) for pose in resting) if rest else None
        return Outcome(
            self.target.name, self.reached, time_s, efficiency, self._overshoots, travel_per_s, offset
        )

    def _inside(self, pose: Pose) -> bool:
        return largest_gap(pose, self.target.pose) <= self._rules.tolerance


def summarise(outcomes: Sequence[Outcome]) -> Json:
    """Each figure is a mean: time and path efficiency over the targets reached, the others over all."""

    def mean(name: str) -> float | None:
        values = [value for outcome in outcomes if (value := getattr(outcome, name)) is not None]
        return fmean(values) if values else None

    figures = "time_s", "path_efficiency", "overshoots", "rest_travel_per_s", "rest_offset"
    counts = {"targets": len(outcomes), "reached": sum(outcome.reached for outcome in outcomes)}
    return counts | {"success_rate": mean("reached")} | {name: mean(name) for name in figures}
