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


@dataclass(frozen=True)
class ArmProfile:
    mapping: Profile = field(default_factory=Profile)
    limits: Limits = field(default_factory=Limits)
    grasp: GraspRule | None = None


@dataclass(frozen=True)
class _File:
    format: int = setting(FORMAT, "the version of this file's format", 1, FORMAT)
    joints: dict[str, Any] = field(default_factory=dict)
    board: dict[str, Any] = field(default_factory=dict)
    grasp: dict[str, Any] | None = None


def _build(kind: type[T], table: object, where: str) -> T:
    try:
        return from_table(kind, table, where)
    except ArmError as error:
        raise InputError(f"{where}: {error}") from error


def read_profile(path: Path | None) -> ArmProfile:
    """The profile in a file, or the default one."""
    if path is None:
        return ArmProfile()
    table = read_toml(path)
    if not table:  # the defaults would drive joints that the lost text may have kept still
        raise InputError(f"{path} holds no settings. Fill it in, or leave out --profile for the defaults.")
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads {FORMAT}. Upgrade cortedge.")
    file = from_table(_File, table, str(path))
    rules = {name: _build(JointRule, rule, f"{path} [joints.{name}]") for name, rule in file.joints.items()}
    for name, kind in typing.get_type_hints(Limits).items():
        if name in JOINTS and name in file.board:
            _build(kind, file.board[name], f"{path} [board.{name}]")  # so that an error names its joint
    grasp = None if file.grasp is None else _build(GraspRule, file.grasp, f"{path} [grasp]")
    return ArmProfile(Profile(rules), _build(Limits, file.board, f"{path} [board]"), grasp)
