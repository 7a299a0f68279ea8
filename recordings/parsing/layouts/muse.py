"""The Muse headband, as Mind Monitor and muse-lsl record it."""

import numpy as np

from ..delimited import Sheet
from .layout import Layout, RowEvent, take_column

_RATES_HZ = (256, 220)
_STATUS = "/muse/event/"  # the headband was connected or disconnected


def recognise(sheet: Sheet) -> Layout | None:
    columns = {column.name.upper(): column for column in sheet.columns}
    if {"TIMESTAMPS", "TP9", "TP10"} <= set(columns):
        columns["TIMESTAMPS"].unit = columns["TIMESTAMPS"].unit or "s"
        return Layout("muse-lsl", usual_hz=_RATES_HZ)
    if not {"TIMESTAMP", "RAW_TP9"} <= set(columns):
        return None
    return Layout(
        "Mind Monitor",
        lambda name: name.upper().startswith("RAW_"),
        unit="µV",
        usual_hz=_RATES_HZ,
        events=_take_elements(sheet),
        events_name="Elements",
    )


def _take_elements(sheet: Sheet) -> tuple[RowEvent, ...]:
    """A blink or a marker has a row to itself, which is no sample. It belongs to the sample that follows."""
    elements = take_column(sheet, "Elements")
    if elements is None or not elements.texts:
        return ()
    codes, texts = elements.codes, list(elements.texts)
    raw = [column.numbers for column in sheet.columns if column.name.upper().startswith("RAW_")]
    is_sample = (codes == 0) | np.isfinite(raw).any(axis=0)
    if not is_sample.any():
        return ()
    sheet.columns[:] = [column.at(np.flatnonzero(is_sample)) for column in sheet.columns]
    samples_before = np.minimum(np.cumsum(is_sample) - is_sample, is_sample.sum() - 1)
    events = (RowEvent(int(samples_before[row]), texts[codes[row] - 1]) for row in np.flatnonzero(codes))
    return tuple(event for event in events if not event.label.startswith(_STATUS))
