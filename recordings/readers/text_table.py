"""Text tables: CSV and TSV, plain or in the layout of some recording software."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..contents import Contents, Variable, label_text
from ..parsing.cells import CellColumn
from ..parsing.clock import (
    Clock,
    is_index_name,
    is_ramp,
    is_time_name,
    named_unit_s,
    read_clock,
    seconds_of,
    words,
)
from ..parsing.columns import MAX_CODES, as_time_or_trigger, column_variable, is_label_name, text_labels
from ..parsing.delimited import Line, Sheet, read_sheet
from ..parsing.events import Event, with_events
from ..parsing.layouts import delsys, emotiv, muse, openbci, openvibe
from ..parsing.layouts.layout import Layout, padded
from ..parsing.layouts.matrix import matrix
from ..parsing.layouts.own_times import split_own_times, split_sparse
from ..parsing.timeline import Timeline

_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate|sfreq)\W*?(?:[\[(](k?)Hz[\])])?[\s=:,;\"]*"
    r"(\d+(?:[.,]\d+)?)\s*(k?)(?:Hz|[\s,;\"]*$)",
    re.IGNORECASE | re.MULTILINE,
)
_NUMBER_LIKE = re.compile(r"\W{0,2}\d[\d.,]*\s?\D{0,4}")  # such as 2.239 or 17 µV
_LAYOUTS = (openbci.recognise, emotiv.recognise, muse.recognise, openvibe.recognise, delsys.recognise)
_OPENING_LINES = 10  # in which a layout shows itself
# Mind Monitor and OpenViBE 1 write the last of these columns only in the rows that use it.
_OPTIONAL_LAST_CELL = re.compile(r"\W*time.*[,;\t]\W*(elements|sampling rate)[\s\"]*", re.IGNORECASE)


def scan(path: Path) -> Contents:
    sheet = read_sheet(path, _as_plain_table)
    while len(sheet.columns) > 1 and not sheet.columns[-1].name and _is_empty(sheet.columns[-1]):
        sheet.columns.pop()  # left by a delimiter at the end of each line
    layout = next(filter(None, (recognise(sheet) for recognise in _LAYOUTS)), Layout())
    named = any(column.name for column in sheet.columns)
    _name_counters(sheet)
    slower = split_own_times(path, sheet)
    nominal_hz = None if slower else layout.nominal_hz or _stated_rate(sheet.preamble)
    _name_apart([*sheet.columns, *(column for group in slower for column in group.columns)], named)
    numeric, others, unread = _classify_columns(path, sheet.columns, layout)
    clock = _table_clock(sheet.columns, others, nominal_hz, layout.usual_hz)
    numeric, sparse = split_sparse(numeric, clock)
    variables = [
        replace(variable, rate_hz=clock.rate_hz) for variable in _matrices(numeric, named, layout) + others
    ]
    for group in slower + sparse:
        if placed := group.beside(clock, named):
            variables += placed
        else:
            unread += [f"{column.name} (its times cannot be read)" for column in group.columns]
    contents = Contents(
        path,
        layout.name,
        tuple(variables),
        unread=tuple(unread),
        breaks=clock.breaks,
        rate_choices="" if clock.rate_hz else clock.remark,
        notices=(*sheet.notices, clock.remark) if clock.rate_hz and clock.remark else tuple(sheet.notices),
        clock=clock,
    )
    return _with_row_events(contents, layout, clock) if layout.events else contents


def _as_plain_table(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The titles, and the lines of a table with a header and rows of one length."""
    opening = list(islice(lines, _OPENING_LINES))
    lines = chain(opening, lines)
    for line in opening:
        if delsys.opens(line):
            return delsys.as_plain_table(lines)
        if header := emotiv.header_in(line):
            return [line], chain([header], (row for row in lines if row.number > line.number))
        if len(line.text) < 10_000 and _OPTIONAL_LAST_CELL.fullmatch(line.text):
            return [], padded(lines, line)
    return [], lines


def _stated_rate(preamble: str) -> float | None:
    stated = _STATED_RATE.search(preamble)
    return float(stated[2].replace(",", ".")) * (1000 if stated[1] or stated[3] else 1) if stated else None


def _is_empty(column: CellColumn) -> bool:
    return not column.texts and bool(np.isnan(column.numbers).all())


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


def _name_apart(columns: Sequence[CellColumn], named: bool) -> None:
    seen: Counter[str] = Counter()
    for position, column in enumerate(columns):
        name = column.name or (f"column_{position}" if named or column.texts else "")
        seen[name] += 1
        column.name = f"{name} ({seen[name]})" if name and seen[name] > 1 else name


def _classify_columns(
    path: Path, columns: Sequence[CellColumn], layout: Layout
) -> tuple[list[CellColumn], list[Variable], list[str]]:
    """The columns of measurements, variables for times and labels, and what is left unread."""
    numeric, others, unread = [], [], []
    for position, column in enumerate(columns):
        name = re.sub(r" \(\d+\)$", "", column.name)
        if layout.is_bookkeeping(name):
            if column.texts:
                unread.append(f"{column.name} (text)")
            else:
                numeric.append(column)
            continue
        variable = as_time_or_trigger(name, column.numbers)
        if column.texts and (seconds := seconds_of(list(column.texts))) is not None:
            variable, column.unit = column_variable(name, np.r_[np.nan, seconds][column.codes], "time"), "s"
        elif column.texts:
            variable = _text_variable(path, column)
        elif column.is_time:
            variable = column_variable(name, column.numbers, "time")
        elif not variable and words(name) == "target":
            variable = column_variable(name, column.numbers, "target")
        if variable is None:
            numeric.append(column)
            continue
        units = (column.unit,) if variable.role == "time" and column.unit else ()
        others.append(replace(variable, name=column.name or f"column_{position}", units=units))
    return numeric, others, unread


def _table_clock(
    columns: Sequence[CellColumn],
    variables: Sequence[Variable],
    nominal_hz: float | None,
    usual_hz: Sequence[float],
) -> Clock:
    """That of the first time column with a rate, helped by a counter. Times written as text come last."""
    texts = {column.name for column in columns if column.texts}
    timing = sorted((item for item in variables if item.role == "time"), key=lambda item: item.name in texts)
    counters = [item.load([0])[:, 0] for item in timing if is_index_name(item.name)]
    clocks = []
    for item in (item for item in timing if not is_index_name(item.name)):
        clock = read_clock(
            item.name,
            item.load([0])[:, 0],
            named_unit_s(item.units[0]) if item.units else None,
            counter=counters[0] if counters else None,
            nominal_hz=nominal_hz,
            usual_hz=usual_hz,
        )
        if clock.times_s is not None:
            return clock
        clocks.append(clock)
    clocks += [read_clock("counter", counter, nominal_hz=nominal_hz) for counter in counters[:1]]
    return next(filter(None, clocks), Clock(nominal_hz))


def _with_row_events(contents: Contents, layout: Layout, clock: Clock) -> Contents:
    rows = np.array([event.row for event in layout.events])
    contents = replace(contents, labels_name=layout.events_name, label_source=f"from '{layout.events_name}'")
    if clock.times_s is None:
        labels = tuple(event.label for event in layout.events)
        return replace(contents, event_samples=rows, event_labels=labels)
    timeline = Timeline.of(clock)
    at_s = timeline.elapsed_s(clock.times_s[rows] + [event.delay_s for event in layout.events])
    events = [Event(at, event.label) for at, event in zip(at_s, layout.events, strict=True)]
    return with_events(contents, events, timeline.duration_s, timeline.breaks_s)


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


def _matrices(columns: Sequence[CellColumn], named: bool, layout: Layout) -> list[Variable]:
    """The signal and, where the layout tells them apart, the other columns."""
    if layout.is_signal is None:
        return [matrix("signal", "signal", columns, named)] if columns else []
    signal = [
        replace(column, unit=layout.unit or column.unit)
        for column in columns
        if layout.is_signal(column.name)
    ]
    aux = [column for column in columns if not layout.is_signal(column.name)]
    variables = [matrix("signal", "signal", signal, named)] if signal else []
    return variables + ([replace(matrix("aux", None, aux, named), neural=(False,) * len(aux))] if aux else [])
