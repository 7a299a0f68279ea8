"""Delsys exports, from EMGworks and from Trigno Discover. Each channel has its own rate."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ..cells import CellColumn
from ..delimited import Line, Sheet
from .layout import Layout, delimiter_of

_OPENING = re.compile(r"\W*(Label: .* Sampling frequency:|Application:\W*Trigno Discover)")
_TIME = re.compile(r"X ?\[s\]|.*Time Series \(s\)", re.IGNORECASE)
_MODES = re.compile(r"\W*sensor mode:")
_QUANTITY = re.compile(r'"?\s*(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?) (Hz|s)\b')
_MOST_TITLES = 2000  # EMGworks describes every channel and sensor above the table


def opens(line: Line) -> bool:
    return bool(_OPENING.match(line.text[:1000]))


def as_plain_table(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The titles, with Discover's rows of rates and periods among them, and the table."""
    head = list(islice(lines, _MOST_TITLES))
    for index, line in enumerate(head):
        if re.match(r'"?X ?\[s\]', line.text) or (index and _MODES.match(head[index - 1].text)):
            below = [row for row in head[index + 1 : index + 3] if _QUANTITY.search(row.text)]
            rows = chain(head[index + 1 + len(below) :], lines)
            is_discover = bool(index and _MODES.match(head[index - 1].text))
            return head[:index] + below, _as_wide_as(line, rows) if is_discover else chain([line], rows)
    return [], chain(head, lines)


def _as_wide_as(header: Line, rows: Iterator[Line]) -> Iterator[Line]:
    """Discover ends a row after its last value, and puts a table of markers to the right of the first."""
    delimiter = delimiter_of(header)
    width = header.text.rstrip(f"{delimiter} ").count(delimiter) + 1
    for line in chain([header], rows):
        cells = line.text.split(delimiter) + [""] * width
        yield line if '"' in line.text else Line(line.number, delimiter.join(cells[:width]))


def recognise(sheet: Sheet) -> Layout | None:
    titles = [Line(0, text) for text in sheet.preamble.splitlines()]
    times = [column for column in sheet.columns if _TIME.fullmatch(column.name)]
    if not times and not any(map(opens, titles)):
        return None
    for column in times:
        column.name, column.unit, column.is_time = "time", "s", True
    if modes := next((index for index, line in enumerate(titles) if _MODES.match(line.text)), 0):
        _add_sensor_names(sheet, titles[modes - 1], delimiter_of(titles[modes]))
        if not times and len(titles) > modes + 1:
            _add_times(sheet, titles[modes + 1])
        if re.search(r"Type\W+Name\W+Label", sheet.preamble):
            sheet.notices.append("any markers beside the table are not read. Give them as --target-file")
    has_emg = any("EMG" in column.name for column in sheet.columns)
    return Layout("Delsys", (lambda name: "EMG" in name) if has_emg else None)


def _add_sensor_names(sheet: Sheet, names: Line, delimiter: str) -> None:
    """A sensor's name stands above the first of its columns."""
    sensor = ""
    for column, cell in zip(
        sheet.columns, chain(names.text.split(delimiter), [""] * len(sheet.columns)), strict=False
    ):
        sensor = cell.strip(' "') or sensor
        if sensor and not column.is_time:
            column.name = f"{sensor}: {column.name}"


def _add_times(sheet: Sheet, rates: Line) -> None:
    """Give each channel the time column that an export without time series leaves out."""
    rates_hz = [
        float(value.replace(",", ".")) for value, unit in _QUANTITY.findall(rates.text) if unit == "Hz"
    ]
    if len(rates_hz) != len(sheet.columns) or not all(rates_hz):
        return
    columns = []
    for column, rate_hz in zip(sheet.columns, rates_hz, strict=True):
        rows = np.arange(column.rows)
        last = rows[np.isfinite(column.numbers)].max(initial=0)
        time = CellColumn("time", "s", is_time=True)
        time.add_numbers(np.where(rows <= last, rows / rate_hz, np.nan))
        columns += [time, column]
    sheet.columns[:] = columns
