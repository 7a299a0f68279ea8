"""What OpenViBE's CSV File Writer makes of a signal and its stimulations."""

import math
import re
from collections.abc import Iterator

import numpy as np

from ...contents import label_text
from ..cells import CellColumn, number
from ..delimited import Sheet
from .layout import Layout, RowEvent, take_column

_TIME = re.compile(r"Time:(?:(\d+(?:\.\d+)?) ?Hz|[\dx:]+)", re.IGNORECASE)  # a signal's, or else a matrix's


def recognise(sheet: Sheet) -> Layout | None:
    time, last = sheet.columns[0], sheet.columns[-1]
    if len(sheet.columns) > 2 and (time.name, last.name) == ("Time (s)", "Sampling Rate"):  # version 1
        rate_hz = float(sheet.columns.pop().numbers[0])
        return Layout("OpenViBE", nominal_hz=rate_hz if rate_hz > 0 else None)
    if not (found := _TIME.fullmatch(time.name)):
        return None
    time.name, time.unit = "Time", "s"
    ids, dates, *_ = (
        take_column(sheet, name) for name in ("Event Id", "Event Date", "Event Duration", "Epoch", "End Time")
    )
    return Layout(
        "OpenViBE",
        nominal_hz=float(found[1]) if found[1] else None,
        events=tuple(_events(time, ids, dates or CellColumn())) if ids else (),
        events_name="Event Id" if ids else None,
    )


def _events(time: CellColumn, ids: CellColumn, dates: CellColumn) -> Iterator[RowEvent]:
    """A row lists its stimulations, and the exact time of each, with colons between them."""
    dates_by_row = _lists(dates)
    for row, labels in _lists(ids).items():
        dates_s = [number(text.replace(",", "."), ".") for text in dates_by_row.get(row, ())]
        for position, label in enumerate(labels):
            date_s = dates_s[position] if position < len(dates_s) else None
            delay_s = math.nan if date_s is None else date_s - float(time.numbers[row])
            yield RowEvent(row, label, delay_s if math.isfinite(delay_s) else 0.0)


def _lists(column: CellColumn) -> dict[int, list[str]]:
    codes, texts = column.codes, list(column.texts)
    return {
        row: texts[codes[row] - 1].split(":") if codes[row] else [label_text(column.numbers[row])]
        for row in np.flatnonzero((codes != 0) | np.isfinite(column.numbers)).tolist()
    }
