"""The poses to ask for. They are found by feeding a profile's mapping the decoder's extreme outputs."""

import math
from dataclasses import dataclass

import numpy as np

from ...device.manifest import Manifest
from ...device.outputs.arm_profile import ArmProfile
from ...device.outputs.steering import steering
from ...errors import InputError
from ...firmware_bridge import JOINTS, JointRule
from ...types import Floats
from ..live.poses import Pose, Task, are_joints

_SHARES = (0.4, 0.7, 1.0)  # of a joint's travel from rest
_SETTLE_S = 20.0
_FAR = 1e30  # beyond any output's range


@dataclass(frozen=True)
class Target:
    name: str
    pose: Pose


@dataclass(frozen=True)
class Targets:
    choices: tuple[Target, ...]
    rest: Pose
    returns_to_rest: bool  # False for classes of which none is rest

    def shuffled(self, count: int, rng: np.random.Generator) -> list[Target]:
        """Each choice comes once before any comes again, and none twice in a row."""
        order: list[int] = []
        while len(order) < count:
            block = rng.permutation(len(self.choices)).tolist()
            order += block[::-1] if order[-1:] == block[:1] else block
        return [self.choices[index] for index in order[:count]]


def profile_by_name(manifest: Manifest) -> ArmProfile:
    """The mapping for a bundle that comes without a profile."""
    if len(manifest.heads) == 1:
        return Task("classes", manifest.output_names).profile()
    if not manifest.heads and are_joints(manifest.output_names):
        return Task("joints", manifest.output_names).profile()
    return ArmProfile()


def find_targets(manifest: Manifest, profile: ArmProfile, tolerance: float) -> Targets:
    if len(manifest.heads) > 1:
        raise InputError(
            "this decoder has several heads, and its poses follow a task of their own. Assess a decoder of "
            "one set of classes, or of joints."
        )
    found = (_of_classes if manifest.heads else _of_joints)(manifest, profile)
    choices = tuple(
        target
        for target in found.choices
        if not found.returns_to_rest or np.abs(np.subtract(target.pose, found.rest)).max() > 1.5 * tolerance
    )
    if not choices:
        raise InputError(
            "no output moves the hand clear of its rest pose. Check the profile and --tolerance."
        )
    return Targets(choices, found.rest, found.returns_to_rest)


def _settled(manifest: Manifest, profile: ArmProfile, row: Floats) -> Pose:
    mapper = steering(manifest, profile)
    return [mapper(row) for _ in range(math.ceil(_SETTLE_S / manifest.step_s))][-1]


def _of_classes(manifest: Manifest, profile: ArmProfile) -> Targets:
    task, rows = Task("classes", manifest.output_names), np.eye(len(manifest.outputs))
    poses = {name: _settled(manifest, profile, row) for name, row in zip(task.names, rows, strict=True)}
    choices = tuple(Target(name, poses[name]) for name in task.moves)
    rest = poses[task.rest_class] if task.rest_class else task.rest_pose
    return Targets(choices, rest, task.rest_class is not None)


def _of_joints(manifest: Manifest, profile: ArmProfile) -> Targets:
    rest = np.array([profile.mapping.joints.get(joint, JointRule()).resting(joint) for joint in JOINTS])
    lowest, choices = np.array(_settled(manifest, profile, np.full(len(manifest.outputs), -_FAR))), []
    for name, is_this_one in zip(
        manifest.output_names, np.eye(len(manifest.outputs), dtype=bool), strict=True
    ):
        highest = np.array(_settled(manifest, profile, np.where(is_this_one, _FAR, -_FAR)))
        driven = ~np.isclose(highest, lowest)
        for sign, end in (("", highest), ("-", lowest)):
            for share in _SHARES:
                pose = np.where(driven, rest + share * (end - rest), rest)
                choices.append(Target(f"{name} {sign}{share:.0%}", tuple(pose.tolist())))
    return Targets(tuple(choices), tuple(rest.tolist()), True)
