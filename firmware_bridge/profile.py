"""The arm profile: how a decoder's outputs become joint positions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .errors import ArmError
from .protocol import JOINTS

MAX_JOINTS, MAX_NAME_CHARS = 64, 40
_FINGERS = JOINTS[:5]


@dataclass(frozen=True)
class JointRule:
    """What drives one joint. With neither `output` nor `index`, it stays at rest."""

    output: str | None = None  # the name of the decoder output that the joint follows
    index: int | None = None  # or that output's number, counted from 0
    # The output's values at the two ends of `range`, in its own units. By default, the decoder's range.
    input_range: tuple[float, float] | None = None
    range: tuple[float, float] = (0.0, 1.0)  # the part of the joint's travel to use, within 0 to 1
    invert: bool = False  # reverses the joint's direction
    dead_band: float = 0.0  # share of the input to ignore: changes of position, or speeds near zero
    smoothing_s: float = 0.0  # the time constant of a low-pass filter on the position, in s; 0 for none
    # The position at which the joint starts, and stays if nothing drives it. By default, the low end of
    # `range` for a finger and its middle for the other joints.
    rest: float | None = None
    mode: Literal["position", "velocity"] = "position"  # "velocity" integrates the output
    speed_per_s: float = 1.0  # in velocity mode: travel a second at the largest input

    def __post_init__(self) -> None:
        low, high = self.range
        start, end = self.input_range or (0.0, 1.0)
        for name, good, remedy in (
            ("index", self.index is None or self.output is None, "Give output or index, not both"),
            ("index", self.index is None or self.index >= 0, "Count outputs from 0"),
            ("input_range", 0 < end - start < math.inf, "Give [low, high], with low below high"),
            ("range", 0 <= low < high <= 1, "Give [low, high] within 0 to 1; invert reverses a joint"),
            ("dead_band", 0 <= self.dead_band < 1, "Give a value from 0 to below 1"),
            ("smoothing_s", 0 <= self.smoothing_s <= 60, "Give a value from 0 to 60"),
            ("rest", self.rest is None or low <= self.rest <= high, f"Give a value from {low} to {high}"),
            ("mode", self.mode in ("position", "velocity"), "Choose position or velocity"),
            ("speed_per_s", 0 < self.speed_per_s <= 100, "Give a value above 0, up to 100"),
        ):
            if not good:
                raise ArmError(f"a joint's {name} in the arm profile is {getattr(self, name)!r}. {remedy}.")

    def resting(self, joint: str) -> float:
        """Where this rule has `joint` rest."""
        low, high = self.range
        if self.rest is not None:
            return self.rest
        return low if joint in _FINGERS else (low + high) / 2


@dataclass(frozen=True)
class Profile:
    """Rules by joint name; the other joints stay at rest. With no rules, the default mapping holds."""

    joints: dict[str, JointRule] = field(default_factory=dict)
    joint_names: tuple[str, ...] = JOINTS  # every joint, in the order of a command's positions

    def __post_init__(self) -> None:
        names = tuple(self.joint_names)
        object.__setattr__(self, "joint_names", names)
        if not 1 <= len(names) <= MAX_JOINTS:
            raise ArmError(f"joint_names has {len(names)} names. Give from 1 to {MAX_JOINTS}.")
        for name in names:
            if not (0 < len(name) <= MAX_NAME_CHARS and name.isprintable() and name == name.strip()):
                raise ArmError(
                    f"joint_names has {name!r:.60}. "
                    f"Give 1 to {MAX_NAME_CHARS} printable characters, with no space at either end."
                )
            if names.count(name) > 1:
                raise ArmError(f"joint_names has {name!r} twice. Give each joint a name of its own.")
        self.check_names(self.joints)

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse a name that is not a joint's."""
        for name in names:
            if name not in self.joint_names:
                choices = ", ".join(self.joint_names)
                raise ArmError(f"the arm has no joint {name!r:.60}. Choose from: {choices}.")


def _default_rules(joints: Sequence[str], ranges: Sequence[tuple[float, float]]) -> dict[str, JointRule]:
    pairs = (
        [(finger, 0) for finger in _FINGERS]
        if len(ranges) == 1 and set(_FINGERS) <= set(joints)
        else zip(joints, range(len(ranges)), strict=False)
    )
    # An output that never varied has no scale, so its joint rests.
    return {joint: JointRule(index=index) for joint, index in pairs if ranges[index][0] != ranges[index][1]}


def _find_output(joint: str, rule: JointRule, names: Sequence[str]) -> int | None:
    if rule.output in names:
        return names.index(rule.output)
    if rule.output is not None or (rule.index is not None and rule.index >= len(names)):
        wanted = rule.index if rule.output is None else rule.output
        choices = ", ".join(f"{name!r} ({index})" for index, name in enumerate(names))
        raise ArmError(
            f"the {joint} follows output {wanted!r}, which the decoder lacks. Choose from: {choices}."
        )
    return rule.index


class _Joint:
    """One joint's rule and its current position. It uses plain floats, which are quicker than arrays here."""

    def __init__(self, name: str, rule: JointRule, output_range: tuple[float, float], step_s: float) -> None:
        self.rule, self.step_s = rule, step_s
        self.input_low, self.input_high = map(float, rule.input_range or output_range)
        if not 0 < self.input_high - self.input_low < math.inf:
            raise ArmError(
                f"the {name} follows an output that runs from {self.input_low:g} to {self.input_high:g}. "
                "Give that joint an input_range in the arm profile."
            )
        self.rest = rule.resting(name)
        self.smoothing_gain = -math.expm1(-step_s / rule.smoothing_s) if rule.smoothing_s else 1.0
        self.goal = self.position = self.rest

    def follow(self, value: float) -> None:
        rule = self.rule
        low, high = rule.range
        value = min(self.input_high, max(self.input_low, value))
        if rule.mode == "velocity":
            share = value / max(-self.input_low, self.input_high)  # zero stays zero in a lopsided range
            speed = max(0.0, abs(share) - rule.dead_band) / (1 - rule.dead_band) * rule.speed_per_s
            self.goal += math.copysign(speed * self.step_s, -share if rule.invert else share)
        else:
            share = (value - self.input_low) / (self.input_high - self.input_low)
            goal = low + (1 - share if rule.invert else share) * (high - low)
            if abs(goal - self.goal) >= rule.dead_band * (high - low) or share in (0, 1):
                self.goal = goal
        self.goal = min(high, max(low, self.goal))
        self.position = (1 - self.smoothing_gain) * self.position + self.smoothing_gain * self.goal


class JointMapper:
    """Turns one row of outputs, every `step_s`, into a position from 0 to 1 for each of the joints.

    By default outputs go to the joints in order, scaled by `ranges`; a single one closes all five fingers.
    """

    def __init__(
        self,
        profile: Profile | None,
        names: Sequence[str],
        ranges: Sequence[tuple[float, float]],
        step_s: float,
    ) -> None:
        if len(names) != len(ranges) or not 0 < step_s < math.inf:
            raise ArmError(
                f"{len(names)} outputs came with {len(ranges)} ranges and a step of {step_s} s. "
                "Give one range an output, and a step above 0."
            )
        profile = profile or Profile()
        rules = profile.joints or _default_rules(profile.joint_names, ranges)
        self._outputs = len(names)
        self._joints: list[tuple[int | None, _Joint]] = []
        for name in profile.joint_names:
            rule = rules.get(name, JointRule())
            index = _find_output(name, rule, list(names))
            self._joints.append(
                (index, _Joint(name, rule, (0, 1) if index is None else ranges[index], step_s))
            )

    def __call__(self, outputs: Iterable[float]) -> tuple[float, ...]:
        """A row that is not finite leaves no trace and gives NaNs, which `Arm.command` never sends."""
        values = [float(value) for value in outputs]
        if len(values) != self._outputs:
            raise ArmError(f"a row has {len(values)} outputs. Give {self._outputs}, one for each name.")
        if not all(map(math.isfinite, values)):
            return (math.nan,) * len(self._joints)
        for index, joint in self._joints:
            if index is not None:
                joint.follow(values[index])
        return tuple(joint.position for _, joint in self._joints)

    def resume(self, positions: Sequence[float]) -> None:
        """Carry on from where the arm stands. A joint that follows no output still goes to rest."""
        for (index, joint), position in zip(self._joints, positions, strict=True):
            if index is not None:
                low, high = joint.rule.range
                joint.goal = joint.position = min(high, max(low, position))

    def reset(self) -> None:
        """Return to the rest pose."""
        for _, joint in self._joints:
            joint.goal = joint.position = joint.rest
