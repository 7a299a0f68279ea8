"""What a program's way of writing tables says beyond the cells themselves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..cells import CellColumn
from ..delimited import Line, Sheet


class RowEvent(NamedTuple):
    row: int
    label: str
    delay_s: float = 0.0  # after that row's sample


@dataclass(frozen=True)
class Layout:
    """The defaults are those of a plain table."""

    name: str = "text table"
    is_signal: Callable[[str], bool] | None = None  # by a column's name. The other columns are no input
    is_bookkeeping: Callable[[str], bool] = lambda _: False  # no time or label, whatever it looks like
    unit: str = ""  # of the signal
    nominal_hz: float | None = None
    usual_hz: tuple[float, ...] = ()  # the rates that the device can have
    events: tuple[RowEvent, ...] = ()
    events_name: str | None = None  # the column that `events` came from


def delimiter_of(line: Line) -> str:
    return max(",;\t", key=line.text.count)


def padded(lines: Iterator[Line], header: Line) -> Iterator[Line]:
    """For a program that leaves out the last cell of a row where it is empty."""
    delimiter = delimiter_of(header)
    count = header.text.count(delimiter)
    for line in lines:
        yield Line(line.number, line.text + delimiter) if line.text.count(delimiter) == count - 1 else line


def take_column(sheet: Sheet, name: str) -> CellColumn | None:
    """Remove the column of that name from the sheet."""
    names = [column.name.casefold() for column in sheet.columns]
    return sheet.columns.pop(names.index(name.casefold())) if name.casefold() in names else None
