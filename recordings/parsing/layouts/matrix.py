"""Columns of numbers, side by side, as one variable."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....types import Floats
from ...contents import Role, Variable
from ..cells import CellColumn

_NAMED_UNIT = re.compile(r".+[\[(]\s*([munµμ]?V)\s*[\])]")


def matrix(name: str, role: Role | None, columns: Sequence[CellColumn], named: bool) -> Variable:
    units = tuple(
        found[1] if (found := _NAMED_UNIT.fullmatch(column.name)) else column.unit for column in columns
    )
    return Variable(
        name,
        columns[0].rows,
        len(columns),
        partial(_load, columns),
        role=role,
        channels=tuple(column.name for column in columns) if named else (),
        units=units if any(units) else (),
    )


def _load(columns: Sequence[CellColumn], wanted: Sequence[int]) -> Floats:
    values = np.empty((columns[0].rows, len(wanted)), np.float32)
    step = 1 << 12  # rows at a time, which stay in the cache
    with np.errstate(over="ignore"):
        for start in range(0, len(values), step):
            values[start : start + step] = np.array(
                [columns[index].numbers[start : start + step] for index in wanted]
            ).T
    return values
