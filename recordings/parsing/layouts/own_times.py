"""Columns that run at another rate than the table's rows: after a time column of their own, or sparse."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....types import Floats, Ints
from ...contents import Variable
from ..cells import CellColumn
from ..clock import Clock, fit_clock, is_index_name, is_ramp, is_time_name, named_unit_s, read_clock, words
from ..columns import as_time_or_trigger, text_labels
from ..delimited import Sheet
from ..timeline import Timeline, align_to
from .matrix import matrix

_LEAST_SPARSE_VALUES = 10
_REPEAT = re.compile(r"\.\d+$")  # what pandas adds to a name that it has met before
_OWN_TIME = re.compile(r"(.+ )?(t|time|times|timestamps?|x s)\d*( .+)?")  # such as `t2` or `time_angle`


@dataclass(frozen=True)
class Group:
    """Columns that share a clock, with only the rows that they fill."""

    columns: list[CellColumn]
    clock: Clock

    def beside(self, main: Clock, named: bool) -> list[Variable]:
        """The columns on the signal's time axis, at their own rate. Empty if either has no times."""
        if self.clock.times_s is None or main.times_s is None:
            return []
        labels = {column.name: found for column in self.columns if (found := _as_labels(column))}
        variables = list(labels.values())
        if numeric := [column for column in self.columns if column.name not in labels]:
            variables.append(matrix(f"at_{self.clock.rate_hz:.6g}_Hz", None, numeric, named))
        timeline, main_timeline = Timeline.of(self.clock), Timeline.of(main)
        return [align_to(variable, timeline, main_timeline, clock=self.clock) for variable in variables]


def _as_labels(column: CellColumn) -> Variable | None:
    if column.texts:
        return text_labels(column.name, column.codes, list(column.texts))
    return as_time_or_trigger(column.name, column.numbers)


def split_own_times(path: Path, sheet: Sheet) -> list[Group]:
    """Where time columns differ in length or rate, leave in the sheet only the columns of the fullest."""
    _mark_own_times(sheet.columns)
    starts = [position for position, column in enumerate(sheet.columns) if _is_time(column)]
    blocks = [sheet.columns[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=False)]
    if len(blocks) < 2:
        return []
    one_name = len({block[0].name for block in blocks}) == 1
    unowned = not all(is_index_name(column.name) for column in sheet.columns[: starts[0]])
    if unowned or any(len(block) < 2 for block in blocks):
        if one_name and len({len(_timed_rows(block)) for block in blocks}) > 1:
            raise InputError(
                f"{path} has time columns of different lengths, and does not show which column each is for. "
                "Put each before the columns that it times."
            )
        return []
    merged: list[list[CellColumn]] = []
    for time, *columns in blocks:
        same = (block for block in merged if np.array_equal(block[0].numbers, time.numbers, equal_nan=True))
        if block := next(same, None):
            block += columns
        else:
            merged.append([time, *columns])
    rows = [_timed_rows(block) for block in merged]
    if not one_name and 0.9 * max(map(len, rows)) < min(map(len, rows)):
        return []  # two clocks that stamp the same rows
    parts = [[column.at(kept) for column in block] for block, kept in zip(merged, rows, strict=True)]
    parts.sort(key=lambda block: -block[0].rows)
    if not parts[0][0].rows:
        return []
    sheet.columns[:] = parts[0]
    return [
        Group(columns, read_clock(time.name, time.numbers, named_unit_s(time.unit)))
        for time, *columns in parts[1:]
    ]


def _mark_own_times(columns: Sequence[CellColumn]) -> None:
    """Where ramps of different lengths have a word for time in their names, they are all times."""
    ramps = [
        column
        for column in columns
        if _OWN_TIME.fullmatch(words(column.name)) and is_ramp(column.numbers[_timed_rows([column])])
    ]
    if len({len(_timed_rows([column])) for column in ramps}) > 1:
        for column in ramps:
            column.name, column.is_time = _REPEAT.sub("", column.name), True


def _is_time(column: CellColumn) -> bool:
    if column.texts or is_index_name(column.name) or words(column.name).startswith("onset"):
        return False
    return column.is_time or is_time_name(column.name)


def _timed_rows(block: Sequence[CellColumn]) -> Ints:
    """The rows that have a time. A short column is filled up with empty cells or with zeros."""
    times: Floats = block[0].numbers
    rows = np.flatnonzero(np.isfinite(times))
    return np.asarray(rows[rows <= rows[times[rows] != 0].max(initial=-1)])


def split_sparse(columns: list[CellColumn], clock: Clock) -> tuple[list[CellColumn], list[Group]]:
    """Set apart the columns that have a value only every few rows, if others have one in most."""
    if clock.times_s is None:
        return columns, []
    dense, sparse = [], dict[bytes, list[CellColumn]]()
    for column in columns:
        filled = np.isfinite(column.numbers)
        if filled.sum() >= _LEAST_SPARSE_VALUES and (filled[1:] & filled[:-1]).sum() < 0.1 * filled.sum():
            sparse.setdefault(np.packbits(filled).tobytes(), []).append(column)
        else:
            dense.append(column)
    if not dense:
        return columns, []
    groups = []
    for alike in sparse.values():
        rows = np.flatnonzero(np.isfinite(alike[0].numbers))
        own = replace(fit_clock(clock.times_s[rows]), notices=(), doubt="")  # the table's clock tells those
        groups.append(Group([column.at(rows) for column in alike], own))
    return dense, groups
