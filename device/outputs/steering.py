"""Choose how a decoder's rows become joint positions."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from ...firmware_bridge import JointMapper
from ...firmware_bridge.grasp import GraspController, GraspRule
from ..manifest import Manifest
from .arm_profile import ArmProfile


class Steering(Protocol):
    def __call__(self, outputs: Iterable[float]) -> tuple[float, ...]:
        """A position from 0 to 1 for each joint. Call it on every row, in order."""

    def reset(self) -> None:
        """Start from the rest pose."""

    def resume(self, positions: Sequence[float]) -> None:
        """Carry on from where the arm stands."""


def steering(manifest: Manifest, profile: ArmProfile) -> Steering:
    """The grasp controller if the profile has one, or by default for the heads of the grasping task."""
    heads = {head.name: head.classes for head in manifest.heads}
    follows = any(
        rule.output is not None or rule.index is not None for rule in profile.mapping.joints.values()
    )
    if profile.grasp or ({"state", "shape", "size"} & set(heads) and not follows):
        return GraspController(profile.grasp or GraspRule(), profile.mapping, heads, manifest.step_s)
    ranges = [(output.low, output.high) for output in manifest.outputs]
    return JointMapper(profile.mapping, manifest.output_names, ranges, manifest.step_s)
