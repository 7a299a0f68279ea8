"""The grasp controller: from probabilities of state, shape and size to the eight joints."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from .errors import ArmError
from .profile import JointMapper, JointRule, Profile
from .protocol import JOINTS

T = TypeVar("T")


def _check_shares(where: str, **values: Iterable[float]) -> None:
    for name, shares in values.items():
        if not all(0 <= share <= 1 for share in shares):
            raise ArmError(f"{name} in {where} is {list(shares)}. Give values from 0 to 1.")


@dataclass(frozen=True)
class Grip:
    """The hand closed on the smallest object of one shape."""

    # Each finger's position, from the thumb to the little finger; 0 is open and 1 is closed.
    fingers: tuple[float, float, float, float, float] = (0.8, 0.8, 0.8, 0.8, 0.8)
    wrist: float = 0.5  # the wrist's position, from 0 to 1
    # Elbow and shoulder, each from 0 to 1, for a decoder without a state head. By default they rest.
    arm: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_shares("a grip", fingers=self.fingers, wrist=[self.wrist], arm=self.arm or ())


_OPEN_HAND = Grip((0.0, 0.0, 0.0, 0.0, 0.0), 0.5)
# Starting points for a hand, not measured grips. The order is that of the task's shape numbers, 2 to 7.
_GRIPS = {
    "ring": Grip((0.5, 1.0, 0.3, 0.2, 0.2), 0.7),
    "cube": Grip((0.8, 0.8, 0.8, 0.2, 0.2), 0.4),
    "ball": Grip((0.8, 0.8, 0.8, 0.8, 0.8), 0.3),
    "horizontal cylinder": Grip((0.7, 1.0, 1.0, 1.0, 1.0), 0.2),
    "box": Grip((0.6, 0.6, 0.6, 0.6, 0.6), 0.5),
    "vertical cylinder": Grip((1.0, 1.0, 1.0, 1.0, 1.0), 0.8),
}
_GRIPS |= {str(number): grip for number, grip in enumerate(_GRIPS.values(), 2)}


@dataclass(frozen=True)
class GraspRule:
    """The `[grasp]` table of an arm profile."""

    state_confidence: float = 0.6  # the probability, from 0 to 1, at which a decoded state counts
    object_confidence: float = 0.5  # the same for a decoded shape or size
    debounce_steps: int = 3  # confident rows in a row that must agree before anything changes
    preshape: float = 0.4  # the share of its closure that the hand takes on the way
    size_opening: float = 0.5  # the share by which the largest object opens the hand
    rest: tuple[float, float] = (0.5, 0.5)  # elbow and shoulder between grasps, each from 0 to 1
    reach: tuple[float, float] = (0.75, 0.65)  # elbow and shoulder in the state `movement`
    lift: tuple[float, float] = (0.65, 0.8)  # elbow and shoulder in the state `hold`
    # Grips by class name, in place of the built-in ones.
    shapes: dict[str, Grip] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shares = ("state_confidence", "object_confidence", "preshape", "size_opening")
        _check_shares("[grasp]", rest=self.rest, reach=self.reach, lift=self.lift)
        _check_shares("[grasp]", **{name: [getattr(self, name)] for name in shares})
        if not 2 <= self.debounce_steps <= 1000:
            raise ArmError(f"debounce_steps is {self.debounce_steps}. Give a value from 2 to 1000.")


class _Debounced(Generic[T]):
    """A choice that changes only after `steps` votes in a row for the same new one. None is no vote."""

    def __init__(self, steps: int) -> None:
        self.steps, self.streak = steps, 0
        self.value: T | None = None
        self.candidate: T | None = None

    def vote(self, choice: T | None) -> None:
        self.streak = self.streak + 1 if choice == self.candidate else 1
        self.candidate = choice
        if choice is not None and self.streak >= self.steps:
            self.value = choice


class GraspController:
    """`heads` gives each head's classes, in the order of the outputs. A plain classifier's head is a shape.

    Shape and size are followed from the cue to the movement, kept through the hold, and then forgotten.
    Without a state head the hand closes on whatever is decoded, and the arm rests unless the grip places it.
    """

    def __init__(
        self, rule: GraspRule, profile: Profile, heads: Mapping[str, Sequence[str]], step_s: float
    ) -> None:
        self._rule = rule
        self._heads = {
            "shape" if name == "class" else name: tuple(classes) for name, classes in heads.items()
        }
        if not heads:
            raise ArmError(
                "[grasp] needs a decoder of classes, and this one's outputs are continuous. Remove it."
            )
        if profile.joint_names != JOINTS:
            raise ArmError(
                "grasps are poses of the Arduino's eight joints, and the profile names others. Remove "
                "joint_names, or leave out [grasp] and give each joint an output to follow."
            )
        shapes = self._heads.get("shape", ())
        if unknown := [name for name in rule.shapes if name not in shapes]:
            raise ArmError(
                f"[grasp.shapes] names {unknown[0]!r}, which the decoder lacks. Choose from: {shapes}."
            )
        if "class" in heads and (missing := [name for name in shapes if name not in rule.shapes]):
            raise ArmError(f"[grasp.shapes] has no grip for the class {missing[0]!r}. Give each class one.")
        rules = {name: profile.joints.get(name, JointRule()) for name in JOINTS}
        if any(
            joint_rule.output is not None or joint_rule.index is not None or joint_rule.mode != "position"
            for joint_rule in rules.values()
        ):
            raise ArmError(
                "under [grasp], no joint follows an output. Remove output, index and mode from [joints]."
            )
        followed = Profile({name: replace(joint_rule, output=name) for name, joint_rule in rules.items()})
        self._joints = JointMapper(followed, JOINTS, [(0.0, 1.0)] * len(JOINTS), step_s)
        self.reset()

    def reset(self) -> None:
        self._state = _Debounced[str](self._rule.debounce_steps)
        self._forget_object()
        self._joints.reset()

    def resume(self, positions: Sequence[float]) -> None:
        """Carry on from where the arm stands, with the state and the object decoded so far."""
        self._joints.resume(positions)

    def _forget_object(self) -> None:
        self._shape = _Debounced[str](self._rule.debounce_steps)
        self._size = _Debounced[int](self._rule.debounce_steps)

    def __call__(self, outputs: Iterable[float]) -> tuple[float, ...]:
        """A row that is not finite leaves no trace and gives NaNs, which `Arm.command` never sends."""
        values = [float(value) for value in outputs]
        if len(values) != sum(map(len, self._heads.values())):
            raise ArmError(f"a row has {len(values)} outputs. Give one for each class of each head.")
        if not all(map(math.isfinite, values)):
            return (math.nan,) * len(JOINTS)
        remaining = iter(values)
        probabilities = {name: [next(remaining) for _ in classes] for name, classes in self._heads.items()}
        previous_state = self._state.value
        self._state.vote(self._confident_class(probabilities, "state", self._rule.state_confidence))
        state = self._state.value
        if state != previous_state and state in ("waiting", "end"):
            self._forget_object()
        if state in ("cue", "planning", "movement") or "state" not in probabilities:
            self._shape.vote(self._confident_class(probabilities, "shape", self._rule.object_confidence))
            self._size.vote(self._confident_size(probabilities.get("size", [])))
        return self._joints(self._pose(state))

    def _confident_class(
        self, probabilities: Mapping[str, list[float]], head: str, confidence: float
    ) -> str | None:
        if head not in probabilities or max(probabilities[head]) < confidence:
            return None
        return self._heads[head][probabilities[head].index(max(probabilities[head]))]

    def _confident_size(self, probabilities: list[float]) -> int | None:
        """Sizes are ordered, so the mean is taken, and its neighbours count towards the confidence."""
        if not probabilities:
            return None
        size = round(sum(index * probability for index, probability in enumerate(probabilities)))
        confidence = sum(probabilities[max(0, size - 1) : size + 2])
        return size if confidence >= self._rule.object_confidence else None

    def _pose(self, state: str | None) -> tuple[float, ...]:
        """The eight joint positions for this state and the object decoded so far."""
        rule, shape, size = self._rule, self._shape.value, self._size.value
        grip = rule.shapes.get(shape or "") or _GRIPS.get(shape or "", Grip())
        if state == "movement":
            closure, arm = rule.preshape, rule.reach
        elif state == "hold":
            closure, arm = 1.0, rule.lift
        elif "state" not in self._heads and (shape is not None or size is not None):
            closure, arm = 1.0, grip.arm or rule.rest
        else:
            return (*_OPEN_HAND.fingers, _OPEN_HAND.wrist, *rule.rest)
        closure *= 1 - rule.size_opening * self._relative_size()
        return (*(finger * closure for finger in grip.fingers), grip.wrist, *arm)

    def _relative_size(self) -> float:
        """From 0 for the smallest object to 1 for the largest. One not yet decoded counts as 0.5."""
        size_count = len(self._heads.get("size", ()))
        if not size_count:
            return 0.0
        return 0.5 if self._size.value is None else self._size.value / max(1, size_count - 1)
