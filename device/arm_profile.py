"""Read an arm profile: the joints' rules and the board's limits, from one TOML file."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ..firmware_bridge import JOINTS, ArmError, JointRule, Profile
from ..firmware_bridge.limits import JointLimits, Limits
from ..recordings.common.errors import InputError
from ..recordings.common.settings import from_table, read_toml
from ..recordings.common.types import Json

T = TypeVar("T")
FORMAT = 1


@dataclass(frozen=True)
class ArmProfile:
    mapping: Profile = field(default_factory=Profile)
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class _File:
    format: int = FORMAT
    joints: dict[str, Any] = field(default_factory=dict)
    board: dict[str, Any] = field(default_factory=dict)


def _build(kind: type[T], table: object, where: str) -> T:
    try:
        return from_table(kind, table, where)
    except ArmError as error:
        raise InputError(f"{where}: {error}") from error


def _by_joint(tables: object, where: str) -> Json:
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError(f"{where} must hold one table a joint. Head each with its name, as in joints.thumb.")
    for name in tables:
        if name not in JOINTS:
            raise InputError(f"{where} has no joint {name!r:.60}. Choose from: {', '.join(JOINTS)}.")
    return tables


def _limits(board: Json, path: Path) -> Limits:
    """A key that a joint's table leaves out keeps that joint's own default."""
    given = _by_joint(board.get("joints", {}), f"{path} [board.joints]")
    joints = []
    for name, default in zip(JOINTS, Limits().joints, strict=True):
        joints.append(dataclasses.asdict(default) | given.get(name, {}))
        _build(JointLimits, joints[-1], f"{path} [board.joints.{name}]")  # so that an error names its joint
    return _build(Limits, board | {"joints": joints}, f"{path} [board]")


def read_profile(path: Path | None) -> ArmProfile:
    """The profile in a file, or the default one."""
    if path is None:
        return ArmProfile()
    table = read_toml(path)
    if table.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} has format {table['format']!r:.20}, not {FORMAT}. Upgrade cortedge.")
    file = from_table(_File, table, str(path))
    rules = {
        name: _build(JointRule, rule, f"{path} [joints.{name}]")
        for name, rule in _by_joint(file.joints, f"{path} [joints]").items()
    }
    return ArmProfile(Profile(rules), _limits(file.board, path))
