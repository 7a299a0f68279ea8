"""The files of the OpenBCI GUI and of BrainFlow."""

import re
from collections.abc import Sequence

from ..cells import CellColumn
from ..clock import unix_unit_s
from ..delimited import Sheet
from .layout import Layout

_EXG = "EXG Channel"
# From BrainFlow's table of boards: columns -> EEG channels, and the rates by radio and by Wi-Fi.
_BRAINFLOW = {15: (4, (200,)), 24: (8, (250, 1000)), 25: (4, (1600,)), 32: (16, (125, 250, 1000))}


def recognise(sheet: Sheet) -> Layout | None:
    if "OpenBCI Raw" in sheet.preamble or any(column.name == f"{_EXG} 0" for column in sheet.columns):
        _name_gui_columns(sheet)
        return Layout("OpenBCI GUI", _is_exg, unit="µV")
    if _is_brainflow(sheet.columns):
        return Layout("BrainFlow", _is_exg, unit="µV", usual_hz=_name_brainflow(sheet.columns))
    return None


def _is_exg(name: str) -> bool:
    return name.startswith(_EXG)


def _name_gui_columns(sheet: Sheet) -> None:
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
