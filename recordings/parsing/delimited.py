"""Find the layout of a delimited text file and read its columns, a block of lines at a time."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from ...errors import InputError
from ...text import FALLBACK_ENCODING, marked_encoding
from ..contents import check_size
from ..recording import MAX_CHANNELS
from .cells import SPREADSHEET_ERROR, CellColumn, decimal_mark, number, tidy

MAX_LINE_CHARS = 256 << 20
_HEAD_LINES, _HEAD_CHARS, _BLOCK_CHARS = 200, 1 << 18, 1 << 20
_SAMPLE_CELLS = 40  # of a row, to tell its kind
_MOST_SPACER_ROWS = 2  # more rows of empty cells together are missing samples
_COMMENT = re.compile(rf'\s*"?(?!{SPREADSHEET_ERROR})([%#]|```|sep=.\s*$)')
_UNIT = re.compile(r"[\[(]?([munµμ]?[sVA]|sec|Hz|N|[mc]?m|g|deg|a\.?u\.?|-|)[\])]?")


class Line(NamedTuple):
    number: int  # counted from 1
    text: str


@dataclass
class Sheet:
    """A table's columns, the lines above them, and the choices made in reading it."""

    columns: list[CellColumn] = field(default_factory=list)
    preamble: str = ""
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Dialect:
    path: Path
    delimiter: str | None  # None for runs of spaces
    decimal: str = "."

    def split(self, line: Line) -> list[str]:
        if '"' not in line.text:
            return line.text.split(self.delimiter)
        try:
            return next(csv.reader([line.text], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error as error:
            raise InputError(
                f"{self.path}: line {line.number} is no table row ({error}). Mend it."
            ) from error

    def is_text(self, cell: str) -> bool:
        return number(cell, self.decimal) is None


# Takes a file's lines, and gives its titles and the lines of its table.
Mender = Callable[[Iterator[Line]], tuple[list[Line], Iterator[Line]]]


def read_sheet(path: Path, mend: Mender = lambda lines: ([], lines)) -> Sheet:
    """`mend` rewrites the lines of a layout that is no plain table."""

    def read(text: TextIO) -> Sheet:
        titles, lines = mend(_lines(path, text))
        sheet = _read(path, lines)
        sheet.preamble = "\n".join([*(line.text for line in titles), sheet.preamble]).lstrip("\n")
        return sheet

    with path.open("rb") as file:
        encoding = marked_encoding(file.read(64))
    try:
        with path.open(encoding=encoding) as text:
            return read(text)
    except UnicodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is cut short or is not {encoding} text. Save it again.") from error
    with path.open(encoding=FALLBACK_ENCODING, errors="replace") as text:
        sheet = read(text)
    sheet.notices.append("reading it as Windows-1252, as it is not UTF-8. If names look wrong, save as UTF-8")
    return sheet


def _lines(path: Path, file: TextIO) -> Iterator[Line]:
    """The lines that are not blank. A line that ends inside a quoted cell is joined with the next few."""
    numbered = enumerate(iter(lambda: file.readline(MAX_LINE_CHARS), ""), 1)
    for line_number, text in numbered:
        if len(text) >= MAX_LINE_CHARS:
            raise InputError(
                f"{path}: line {line_number} is over {MAX_LINE_CHARS:,} characters. Give a sample a row."
            )
        if "\0" in text:
            raise InputError(
                f"{path} holds binary data on line {line_number}, so it is damaged or no text table."
            )
        if text.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', text):
            for _, more in islice(numbered, 20):
                text = f"{text.rstrip()} {more}"
                if text.count('"') % 2 == 0:
                    break
        if text.strip(" \n\x1a\ufeff\u00a0"):
            yield Line(line_number, text.rstrip("\n\x1a"))


def _take_lines(lines: Iterator[Line], chars: int, most: int | None = None, least: int = 1) -> list[Line]:
    """The next lines, until they hold `chars` characters and number `least`, but no more than `most`."""
    taken = []
    for line in islice(lines, most):
        taken.append(line)
        if (chars := chars - len(line.text)) <= 0 and len(taken) >= least:
            break
    return taken


def _is_empty(line: Line) -> bool:
    return not line.text.strip(',;|\t "')


def _read(path: Path, lines: Iterator[Line]) -> Sheet:
    """Work out the layout from the first lines, then read the values block by block."""
    head = _take_lines(lines, _HEAD_CHARS, _HEAD_LINES, least=12)
    body = [line for line in head if not _COMMENT.match(line.text) and not _is_empty(line)]
    if not body:
        raise InputError(f"{path} has no rows of values. Check that it is the right file.")
    sample = body[len(body) // 2 :][-20:]
    dialect = _detect_dialect(path, sample)
    rows = [dialect.split(line) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    first = next(line for line in body if 2 * _count_filled(dialect.split(line)) > width or line is sample[0])
    cells = dialect.split(first)[1:_SAMPLE_CELLS]
    if width > len(head) and 2 * sum(map(dialect.is_text, cells)) < len(cells):
        head += islice(lines, min(width, MAX_CHANNELS + 1) - len(head))
        if len(head) < min(width, MAX_CHANNELS + 1):
            return _read_transposed(dialect, head, first.number, width)
    if width > MAX_CHANNELS:
        raise InputError(f"{path} has {width:,} columns, over the limit of {MAX_CHANNELS:,}. Save fewer.")
    sheet, start = _read_header(dialect, head, [row for row in rows if len(row) == width])
    values = _value_lines(sheet, dialect, chain(head[start:], lines))
    block = _take_lines(values, _BLOCK_CHARS)
    while block:
        following = _take_lines(values, _BLOCK_CHARS)
        _add_block(sheet.columns, dialect, block, last=not following)
        check_size(path, 8 * sheet.columns[0].rows * len(sheet.columns))
        block = following
    if not sheet.columns[0].rows:
        raise InputError(f"{path} has no rows of values. Check that it is the right file.")
    return sheet


def _count_filled(cells: Iterable[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _detect_dialect(path: Path, sample: Sequence[Line]) -> _Dialect:
    """Take the delimiter that most lines hold, and the decimal mark that most cells need."""
    bare = [re.sub(r'"[^"]*"', "", line.text[:10_000]) for line in sample]
    delimiter = next((mark for mark in "\t;|," if 2 * sum(mark in text for text in bare) > len(bare)), None)
    if delimiter == "," and all(re.fullmatch(r"\s*(-?\d+,\d+\s+)+-?\d+,\d+\s*", text) for text in bare):
        delimiter = None
    rows = map(_Dialect(path, delimiter).split, sample)
    cells = [cell.strip() for row in rows for cell in row[:_SAMPLE_CELLS]]
    return _Dialect(path, delimiter, decimal_mark(cells, delimiter))


def _read_header(dialect: _Dialect, head: Sequence[Line], sample: Sequence[list[str]]) -> tuple[Sheet, int]:
    """Sort the lines above the values into titles, column names and units.

    Returns a sheet of named but empty columns, and the index in `head` of the first line of values.
    """
    width = len(sample[0])
    numeric_columns = [
        position
        for position in range(min(width, _SAMPLE_CELLS))
        if 2 * sum(dialect.is_text(row[position]) for row in sample) < len(sample)
    ]
    header: list[str] = []
    units: list[str] = []
    titles, start = [], len(head)
    for index, line in enumerate(head):
        comment = _COMMENT.match(line.text)
        cells = [
            tidy(cell)
            for cell in dialect.split(Line(line.number, line.text.lstrip(" #%") if comment else line.text))
        ]
        cells = cells[:width] if not any(cells[width:]) else cells
        text_cells = [
            position
            for position in numeric_columns
            if position < len(cells) and dialect.is_text(cells[position])
        ]
        fills_row = width - 1 <= len(cells) and _count_filled(cells) >= max(min(2, width), (width + 1) // 2)
        has_units = (text_cells or "-" in cells) and all(_UNIT.fullmatch(cell) for cell in cells[1:])
        # A comment, or a second header row, must have text above most of the numeric columns.
        has_names = (
            2 * len(text_cells) > len(numeric_columns)
            if header or comment
            else bool(text_cells) or not numeric_columns
        )
        is_title = not header and (text_cells or (not fills_row and _has_text(dialect, cells)))
        if header and fills_row and has_units:
            units = [cell.strip("[]()-") for cell in cells]
        elif fills_row and has_names:
            if not (comment and len(cells) < width):
                header = cells
            titles.append(line.text)
        elif not comment and not header and len(cells) == width and _is_numbered_header(cells, sample):
            header = cells
        elif comment or _is_empty(line) or is_title:
            titles.append(line.text)
        else:
            start = index
            break
    if width == 1 and header in sample:  # a list of labels, whose first is no header
        return Sheet([CellColumn()]), head.index(next(line for line in head if not _COMMENT.match(line.text)))
    if len(header) == width - 1:  # R leaves out the name of its row numbers
        header = ["", *header] if all(row[-1].strip() for row in sample) else [*header, ""]
    columns = [CellColumn(name) for name in header or [""] * width]
    for column, unit in zip(columns, units, strict=False):
        column.unit = unit
    return Sheet(columns, "\n".join(titles)), start


def _has_text(dialect: _Dialect, cells: Sequence[str]) -> bool:
    return any(map(dialect.is_text, cells))


def _is_numbered_header(cells: Sequence[str], sample: Sequence[list[str]]) -> bool:
    """Whether a row is pandas' default header, 0, 1, 2, …, above values that look different."""
    names = list(cells[1:] if not cells[0] else cells)
    counts = any(names == [str(first + position) for position in range(len(names))] for first in (0, 1))
    different = not all(cell.strip().isdigit() for row in sample for cell in row[:_SAMPLE_CELLS])
    return counts and (not cells[0] or (len(names) > 1 and different) or len(names) > 5)


def _value_lines(sheet: Sheet, dialect: _Dialect, lines: Iterable[Line]) -> Iterator[Line]:
    """Leave out comments and spacer rows. A longer run of empty rows is missing samples, and becomes NaN."""
    empty: list[Line] = []
    skipped = []
    for line in lines:
        if _is_empty(line):
            empty.append(Line(line.number, (dialect.delimiter or " ").join(["nan"] * len(sheet.columns))))
        elif not _COMMENT.match(line.text):
            if len(empty) > _MOST_SPACER_ROWS:
                yield from empty
            else:
                skipped += empty
            empty = []
            yield line
    if skipped:
        sheet.notices.append(
            f"skipping {len(skipped):,} rows of empty cells, the first on line {skipped[0].number}"
        )


def _add_block(columns: Sequence[CellColumn], dialect: _Dialect, block: Sequence[Line], last: bool) -> None:
    texts = [line.text for line in block]
    if dialect.decimal == "." or not (dialect.delimiter == "," or any("." in text for text in texts)):
        try:
            plain = [text.replace(dialect.decimal, ".") for text in texts]
            values = np.loadtxt(plain, delimiter=dialect.delimiter, comments=None, ndmin=2)
        except ValueError:
            pass  # text, empty cells or a faulty line: go cell by cell
        else:
            if values.shape[1] == len(columns):
                for column, numbers in zip(columns, values.T, strict=True):
                    column.add_numbers(numbers.copy())
                return
    rows = [_row(dialect, line, len(columns), last and line is block[-1]) for line in block]
    places = [line.number for line in block]
    for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
        column.add_cells(cells, places, dialect.decimal)


def _row(dialect: _Dialect, line: Line, width: int, last: bool) -> list[str]:
    cells = dialect.split(line)
    if len(cells) < width and last:
        raise InputError(
            f"{dialect.path} is cut short: its last line, {line.number}, "
            f"has {len(cells):,} of {width:,} cells. Copy the file again, or delete that line."
        )
    if len(cells) < width or _count_filled(cells[width:]):
        raise InputError(
            f"{dialect.path}: line {line.number} has {len(cells):,} cells, "
            f"but the table has {width:,} columns. Mend or delete that line."
        )
    return cells[:width]


def _read_transposed(dialect: _Dialect, lines: Sequence[Line], first_line_number: int, width: int) -> Sheet:
    """Each line is a channel, with or without its name in front."""
    sheet = Sheet(preamble="\n".join(line.text for line in lines if line.number < first_line_number))
    body = [
        line
        for line in lines
        if line.number >= first_line_number and not (_is_empty(line) or _COMMENT.match(line.text))
    ]
    check_size(dialect.path, 8 * len(body) * width)
    starts = [tidy(dialect.split(line)[0]) for line in body]
    numbered_by_pandas = starts == ["", *map(str, range(len(body) - 1))]
    named = 2 * sum(map(dialect.is_text, starts)) >= len(starts) or numbered_by_pandas
    for line, start in zip(body, starts, strict=True):
        cells = _row(dialect, line, width, line is body[-1])[1 if named else 0 :]
        sheet.columns.append(CellColumn(start if named else ""))
        sheet.columns[-1].add_cells(cells, [line.number] * len(cells), dialect.decimal)
    sheet.notices.append("taking each row as a channel, as there are more columns than rows")
    return sheet
