"""Read an arm profile: the joints' rules and the board's limits, from one TOML file."""

import typing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ...firmware_bridge import JOINTS, ArmError, JointRule, Profile
from ...firmware_bridge.grasp import GraspRule
from ...firmware_bridge.limits import Limits
from ...settings import from_table, read_toml, setting

T = TypeVar("T")
FORMAT = 1
USUAL_SPEED_PER_S = 2.0  # of a joint that the board lacks; the same as a finger's


@dataclass(frozen=True)
class ArmProfile:
    mapping: Profile = field(default_factory=Profile)
    limits: Limits = field(default_factory=Limits)
    grasp: GraspRule | None = None
    # By joint, in travels a second, for outputs that have no firmware to limit them.
    max_speed_per_s: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.mapping.check_names(self.max_speed_per_s)
        for name, speed in self.max_speed_per_s.items():
            if not 0.01 <= speed <= 1000:
                raise ArmError(f"max_speed_per_s of {name!r} is {speed:g}. Give a value from 0.01 to 1000.")

    @property
    def joint_names(self) -> tuple[str, ...]:
        """In the order of a command's positions."""
        return self.mapping.joint_names

    @property
    def rest(self) -> tuple[float, ...]:
        return tuple(self.mapping.joints.get(name, JointRule()).resting(name) for name in self.joint_names)

    @property
    def speeds_per_s(self) -> tuple[float, ...]:
        """Each joint's top speed. By default, a joint that the board has too keeps pace with the board's."""
        speeds = {
            name: joint.speed_us_per_s / (joint.max_us - joint.min_us)
            for name, joint in zip(JOINTS, self.limits.joints, strict=True)
        } | self.max_speed_per_s
        return tuple(speeds.get(name, USUAL_SPEED_PER_S) for name in self.joint_names)


@dataclass(frozen=True)
class _File:
    format: int = setting(FORMAT, "the version of this file's format", 1, FORMAT)
    joint_names: tuple[str, ...] = JOINTS
    max_speed_per_s: dict[str, float] = field(default_factory=dict)
    joints: dict[str, Any] = field(default_factory=dict)
    board: dict[str, Any] = field(default_factory=dict)
    grasp: dict[str, Any] | None = None


def _build(kind: type[T], table: object, where: str) -> T:
    try:
        return from_table(kind, table, where)
    except ArmError as error:
        raise InputError(f"{where}: {error}") from error


def read_profile(path: Path | None, *, any_joints: bool = False) -> ArmProfile:
    """The profile in a file, or the default one. Without `any_joints`, it must have the Arduino's eight."""
    if path is None:
        return ArmProfile()
    table = read_toml(path)
    if not table:  # the defaults would drive joints that the lost text may have kept still
        raise InputError(f"{path} holds no settings. Fill it in, or leave out --profile for the defaults.")
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads {FORMAT}. Upgrade cortedge.")
    file = from_table(_File, table, str(path))
    if file.joint_names != JOINTS and not any_joints:
        raise InputError(
            f"{path} sets joint_names, but this command knows only the Arduino's eight joints. "
            "Give it a profile without joint_names."
        )
    rules = {name: _build(JointRule, rule, f"{path} [joints.{name}]") for name, rule in file.joints.items()}
    for name, kind in typing.get_type_hints(Limits).items():
        if name in JOINTS and name in file.board:
            _build(kind, file.board[name], f"{path} [board.{name}]")  # so that an error names its joint
    grasp = None if file.grasp is None else _build(GraspRule, file.grasp, f"{path} [grasp]")
    mapping, limits = Profile(rules, file.joint_names), _build(Limits, file.board, f"{path} [board]")
    return ArmProfile(mapping, limits, grasp, file.max_speed_per_s)
