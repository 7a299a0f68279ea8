"""What a person is asked to do: the classes or joints, the pose of each, and a first profile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from ...device.outputs.arm_profile import ArmProfile
from ...errors import InputError
from ...firmware_bridge import JOINTS, JointRule, Profile
from ...firmware_bridge.grasp import GraspRule, Grip

Pose: TypeAlias = tuple[float, ...]  # a position from 0 to 1 for each of JOINTS
MOST_NAME_CHARS = 60
FINGERS = JOINTS[:5]
STRAIGHT: Pose = tuple(JointRule().resting(joint) for joint in JOINTS)  # where joints rest
_RELAXED: Pose = (0.3,) * len(FINGERS) + STRAIGHT[len(FINGERS) :]  # where classes rest, so that `open` shows


def _fingers(*positions: float) -> Pose:
    return positions + _RELAXED[len(FINGERS) :]


def _moved(joint: str, position: float) -> Pose:
    return tuple(position if name == joint else rest for name, rest in zip(JOINTS, _RELAXED, strict=True))


_POSES: dict[str, Pose] = {
    "close": _fingers(1, 1, 1, 1, 1),
    "open": _fingers(0, 0, 0, 0, 0),
    "pinch": _fingers(0.8, 0.7, 0, 0, 0),
    "point": _fingers(0.8, 0, 1, 1, 1),
    "flex": _moved("wrist", 1),
    "extend": _moved("wrist", 0),
    "tripod": _fingers(0.8, 0.7, 0.7, 0, 0),
    "hook": _fingers(0, 1, 1, 1, 1),
    **{joint: _moved(joint, 1) for joint in (*FINGERS, "elbow", "shoulder")},
    "elbow extend": _moved("elbow", 0),
    "shoulder extend": _moved("shoulder", 0),
}
_OTHER_NAMES = {
    **dict.fromkeys(("closed", "fist", "grasp", "grip", "power", "hand", "hand close"), "close"),
    **dict.fromkeys(("wrist", "flexion", "wrist flex", "wrist flexion"), "flex"),
    **dict.fromkeys(("extension", "wrist extend", "wrist extension"), "extend"),
    "hand open": "open",
    "pinky": "little",
}
_JOINT_GROUPS = {joint: (joint,) for joint in JOINTS} | {
    "pinky": ("little",),
    "hand": FINGERS,
    "grip": FINGERS,
}


def _plain(name: str) -> str:
    return name.casefold().replace("_", " ").replace("-", " ").strip()


@dataclass(frozen=True)
class Task:
    kind: Literal["classes", "joints"]
    names: tuple[str, ...]  # these become the decoder's outputs

    def __post_init__(self) -> None:
        for name in self.names:
            if not (name.strip() and name.isprintable() and len(name) <= MOST_NAME_CHARS):
                raise InputError(f"{name!r:.80} is no name. Give 1 to {MOST_NAME_CHARS} visible characters.")
        if len(set(map(_plain, self.names))) < len(self.names):
            raise InputError(f"one of the {self.kind} is named twice. Give each once.")
        if self.kind == "joints":
            self._check_joints()
        elif len(self.names) < 2 or len(self.moves) > len(_POSES):
            raise InputError(
                f"{len(self.names)} classes were named. Give from 2 to {len(_POSES)}, and rest besides."
            )

    def _check_joints(self) -> None:
        if not are_joints(self.names):
            raise InputError(
                f"the hand cannot follow the joints {', '.join(self.names)}. Choose from "
                f"{', '.join(JOINTS)}, or hand for all five fingers at once, and name no joint twice."
            )

    @property
    def rest_class(self) -> str | None:
        return next((name for name in self.names if _plain(name) == "rest"), None)

    @property
    def moves(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name != self.rest_class)

    @property
    def rest_pose(self) -> Pose:
        return _RELAXED if self.kind == "classes" else STRAIGHT

    @cached_property
    def pose_names(self) -> dict[str, str]:
        """The built-in pose of each class but rest: that of its name, or else the first that is spare."""
        taken: dict[str, str] = {}
        for name in self.moves:
            usual = _OTHER_NAMES.get(_plain(name), _plain(name))
            if usual in _POSES and usual not in taken.values():
                taken[name] = usual
        spare = (pose for pose in _POSES if pose not in taken.values())
        return {name: taken.get(name) or next(spare) for name in self.moves}

    @property
    def borrowed_poses(self) -> dict[str, str]:
        """The classes whose name says nothing of their pose, each with the pose that stands in."""
        if self.kind == "joints":
            return {}
        usual = {name: _OTHER_NAMES.get(_plain(name), _plain(name)) for name in self.moves}
        return {name: pose for name, pose in self.pose_names.items() if pose != usual[name]}

    def joints_of(self, name: str) -> tuple[str, ...]:
        return _JOINT_GROUPS[_plain(name)]

    def directions(self, name: str) -> tuple[int, ...]:
        """A finger only flexes from rest, and the other joints also extend."""
        return (1,) if self.joints_of(name)[0] in FINGERS else (1, -1)

    def pose(self, name: str, level: float = 1.0) -> Pose:
        """A class's pose, or a joint at `level`, from -1 (extended) to 1 (flexed). Anything else is rest."""
        if name not in self.moves:
            return self.rest_pose
        if self.kind == "classes":
            return _POSES[self.pose_names[name]]
        return tuple(
            rest + level * (1 - rest) if joint in self.joints_of(name) else rest
            for joint, rest in zip(JOINTS, STRAIGHT, strict=True)
        )

    def profile(self, rules: Mapping[str, JointRule] | None = None) -> ArmProfile:
        """A profile that maps each output by its name. For joints, `rules` has each output's settings."""
        if self.kind == "classes":
            return ArmProfile(grasp=GraspRule(shapes={name: _grip(self.pose(name)) for name in self.names}))
        rules = rules or {name: JointRule(output=name) for name in self.names}
        joints = {joint: rule for name, rule in rules.items() for joint in self.joints_of(name)}
        return ArmProfile(Profile(joints))


def are_joints(names: Sequence[str]) -> bool:
    joints = [joint for name in names for joint in _JOINT_GROUPS.get(_plain(name), ("",))]
    return bool(joints) and "" not in joints and len(set(joints)) == len(joints)


def _grip(pose: Pose) -> Grip:
    thumb, index, middle, ring, little, wrist, elbow, shoulder = map(float, pose)
    return Grip((thumb, index, middle, ring, little), wrist, (elbow, shoulder))
