"""Text tables: CSV and TSV, and the files of the OpenBCI GUI and of BrainFlow."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...types import Floats
from ..contents import Contents, Role, Variable, label_text
from ..parsing.cells import CellColumn
from ..parsing.clock import (
    Clock,
    is_ramp,
    is_time_name,
    named_unit_s,
    read_clock,
    seconds_of,
    unix_unit_s,
    words,
)
from ..parsing.columns import MAX_CODES, as_time_or_trigger, column_variable, is_label_name, text_labels
from ..parsing.delimited import Sheet, read_sheet

_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate|sfreq)\W*?(?:[\[(](k?)Hz[\])])?[\s=:,;\"]*"
    r"(\d+(?:[.,]\d+)?)\s*(k?)(?:Hz|[\s,;\"]*$)",
    re.IGNORECASE | re.MULTILINE,
)
_NAMED_UNIT = re.compile(r".+[\[(]\s*([munµμ]?V)\s*[\])]")
_NUMBER_LIKE = re.compile(r"\W{0,2}\d[\d.,]*\s?\D{0,4}")  # such as 2.239 or 17 µV
_EXG = "EXG Channel"
# From BrainFlow's table of boards: columns -> EEG channels, and the rates by radio and by Wi-Fi.
_BRAINFLOW = {15: (4, (200,)), 24: (8, (250, 1000)), 25: (4, (1600,)), 32: (16, (125, 250, 1000))}


def scan(path: Path) -> Contents:
    sheet = read_sheet(path)
    while len(sheet.columns) > 1 and not sheet.columns[-1].name and _is_empty(sheet.columns[-1]):
        sheet.columns.pop()  # left by a delimiter at the end of each line
    stated = _STATED_RATE.search(sheet.preamble)
    rate_hz = float(stated[2].replace(",", ".")) * (1000 if stated[1] or stated[3] else 1) if stated else None
    format_name = "text table"
    usual_hz: tuple[int, ...] = ()
    if "OpenBCI Raw" in sheet.preamble:
        format_name = "OpenBCI GUI"
        _name_openbci(sheet)
    elif _is_brainflow(sheet.columns):
        format_name, usual_hz = "BrainFlow", _name_brainflow(sheet.columns)
    named = any(column.name for column in sheet.columns)
    _name_counters(sheet)
    signal_columns, others, clocks = _classify_columns(path, sheet.columns, named)
    clock = next((clock for clock in clocks if clock.rate_hz), clocks[0] if clocks else Clock())
    if rate_hz is None and (measured := clock.rate_hz):
        rate_hz = next((float(hz) for hz in usual_hz if abs(measured / hz - 1) < 0.03), measured)
        if clock.remark:
            sheet.notices.append(clock.remark)
    variables = _matrices(signal_columns, named, board=format_name != "text table")
    return Contents(
        path,
        format_name,
        tuple(replace(variable, rate_hz=rate_hz) for variable in variables + others),
        breaks=clock.breaks,
        rate_choices="" if rate_hz else clock.remark,
        notices=tuple(sheet.notices),
    )


def _is_empty(column: CellColumn) -> bool:
    return not column.texts and bool(np.isnan(column.numbers).all())


def _name_openbci(sheet: Sheet) -> None:
    """Before version 5 the GUI wrote no header row. The names are those that it writes now."""
    count = re.search(r"Number of channels\s*=\s*(\d{1,3})", sheet.preamble)
    if not count or any(column.name.startswith(_EXG) for column in sheet.columns):
        return
    names = ["Sample Index", *(f"{_EXG} {index}" for index in range(int(count[1])))]
    names += [f"Accel Channel {index}" for index in range(3)]
    for position, column in enumerate(sheet.columns):
        if column.texts or unix_unit_s(column.numbers):
            column.name = "Timestamp (Formatted)" if column.texts else "Timestamp"
        else:
            column.name = names[position] if position < len(names) else f"Other {position}"


def _is_brainflow(columns: Sequence[CellColumn]) -> bool:
    """It writes no header, and ends each row with the Unix time and a marker."""
    return (
        len(columns) > 3
        and not any(column.name for column in columns)
        and unix_unit_s(columns[-2].numbers) == 1
    )


def _name_brainflow(columns: Sequence[CellColumn]) -> tuple[int, ...]:
    """Name the columns, and return the rates that such a board runs at."""
    count, rates_hz = _BRAINFLOW.get(len(columns), (0, ()))
    for position, column in enumerate(columns):
        column.name = f"{_EXG} {position - 1}" if 0 < position <= count else f"Other {position}"
    if count:
        columns[0].name = "Sample Index"
    columns[-2].name, columns[-1].name = "Timestamp", "Marker Channel"
    return rates_hz


def _name_counters(sheet: Sheet) -> None:
    """Leading columns that only count up are an index or a time, whatever they are called."""
    columns = sheet.columns
    if len(columns) > 1 and not columns[0].name and columns[1].name and not is_ramp(columns[0].numbers):
        columns[0].name, columns[0].is_time = "index", True
    if all(is_ramp(column.numbers) for column in columns[1:] if not column.texts) and not columns[-1].name:
        return
    for column in columns[:-1][:2]:
        if is_time_name(column.name) or not is_ramp(column.numbers):
            continue
        if not column.name:
            column.name = "index" if (np.diff(column.numbers) == 1).all() else "time"
        elif column is columns[0] and not is_ramp(columns[1].numbers) and not is_label_name(column.name):
            column.is_time = True
            sheet.notices.append(f"taking '{column.name}' as time, since it rises in even steps")


def _classify_columns(
    path: Path, columns: Sequence[CellColumn], named: bool
) -> tuple[list[CellColumn], list[Variable], list[Clock]]:
    """Signal columns, variables for all the others, and what the time columns show."""
    signal_columns, others, clocks = [], [], []
    seen: Counter[str] = Counter()
    for position, column in enumerate(columns):
        name = column.name or (f"column_{position}" if named or column.texts else "")
        seen[name] += 1
        column.name = f"{name} ({seen[name]})" if name and seen[name] > 1 else name
        unit_s, variable = named_unit_s(column.unit or name), as_time_or_trigger(name, column.numbers)
        if column.texts and (seconds := seconds_of(list(column.texts))) is not None:
            variable, unit_s = column_variable(name, np.r_[np.nan, seconds][column.codes], "time"), 1.0
        elif column.texts:
            variable = _text_variable(path, column)
        elif column.is_time:
            variable = column_variable(name, column.numbers, "time")
        elif not variable and words(name) == "target":
            variable = column_variable(name, column.numbers, "target")
        if variable is None:
            signal_columns.append(column)
            continue
        others.append(replace(variable, name=column.name or f"column_{position}"))
        if variable.role == "time" and (clock := read_clock(name, variable.load([0])[:, 0], unit_s)):
            clocks.append(clock)
    return signal_columns, others, clocks


def _text_variable(path: Path, column: CellColumn) -> Variable:
    """A column with text as class labels. One that looks like numbers with a typing error is refused."""
    codes, numeric = column.codes, ~np.isnan(column.numbers)
    if is_time_name(column.name) and not numeric.any():
        return column_variable(column.name, column.numbers, "time")
    values = np.unique(column.numbers[numeric])
    mixed = is_label_name(column.name) or (
        numeric.sum() < np.count_nonzero(codes) and (values == values.round()).all()
    )
    measured = sum(bool(_NUMBER_LIKE.fullmatch(text)) for text in column.texts)
    if len(values) > (MAX_CODES if mixed else 0) or (
        measured > min(MAX_CODES, column.rows / 4) and not is_label_name(column.name)
    ):
        raise InputError(
            f"{path}: line {column.first_text_line} has {next(iter(column.texts))!r:.40} in the column "
            f"'{column.name}', which holds numbers. Write a plain number there, or leave the cell empty."
        )
    codes[numeric] = len(column.texts) + 1 + np.searchsorted(values, column.numbers[numeric])
    return text_labels(column.name, codes, [*column.texts, *map(label_text, values.tolist())])


def _matrices(columns: Sequence[CellColumn], named: bool, board: bool) -> list[Variable]:
    """The signal and, for a board, its other columns."""
    if not board:
        return [_matrix("signal", "signal", columns, named)] if columns else []
    exg = [replace(column, unit="µV") for column in columns if column.name.startswith(_EXG)]
    aux = [column for column in columns if not column.name.startswith(_EXG)]
    variables = [_matrix("signal", "signal", exg, named)] if exg else []
    return variables + (
        [replace(_matrix("aux", None, aux, named), neural=(False,) * len(aux))] if aux else []
    )


def _matrix(name: str, role: Role | None, columns: Sequence[CellColumn], named: bool) -> Variable:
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
