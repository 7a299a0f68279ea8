"""Turn a table's cells into columns of numbers or text, however a spreadsheet spelled them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...types import Floats, Ints

SPREADSHEET_ERROR = r"#(N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)"
_MISSING = re.compile(rf"n/?a|<na>|nan|null|[-—?.]?|{SPREADSHEET_ERROR}", re.IGNORECASE)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\ufeff\u200b\u00ad"))
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TRUTHS = {"true": 1.0, "false": 0.0}


def tidy(cell: str) -> str:
    """Without surrounding space and invisible characters."""
    if cell.isascii():
        return cell.strip()
    return " ".join(re.sub("[\ufeff\u200b\u00ad]", "", unicodedata.normalize("NFC", cell)).split())


def number(cell: str, decimal: str) -> float | None:
    """The cell's value: NaN if it is empty, None if it is text."""
    text = cell.translate(_PLAIN).strip()
    if _MISSING.fullmatch(text):
        return math.nan
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-\d.,]", "", text)
    elif _GROUPED[decimal].fullmatch(text):
        if decimal == "," and "," not in text and text.count(".") == 1:
            return None  # among decimal commas, 1.234 may be either
        text = text.replace("," if decimal == "." else ".", "")
    try:
        return None if "_" in text else float(text.replace(decimal, "."))
    except ValueError:
        return _TRUTHS.get(text.lower())


def decimal_mark(cells: Sequence[str], delimiter: str | None) -> str:
    """The mark that more of the cells can only be read with."""
    votes = {
        mark: sum(
            bool(re.fullmatch(rf"[-+\u2212]?[\d .,\u00a0\u202f]*\{mark}\d+([eE][-+]?\d+)?", cell))
            and not (cell.count(mark) > 1 or _GROUPED[other].fullmatch(cell))
            for cell in cells
        )
        for mark, other in (".,", ",.")
    }
    if votes["."] != votes[","]:
        return max(votes, key=votes.__getitem__)
    return "," if delimiter != "," and not any("." in cell for cell in cells) else "."


@dataclass
class CellColumn:
    """One column, read piece by piece. A text cell is NaN among the numbers, and has a code from 1 up."""

    name: str = ""
    unit: str = ""
    rows: int = 0
    texts: dict[str, int] = field(default_factory=dict)
    first_text_line: int = 0
    is_time: bool = False  # whatever its name
    _numbers: list[Floats] = field(default_factory=list)
    _codes: dict[int, Ints] = field(default_factory=dict)  # by first row

    def add_numbers(self, values: Floats) -> None:
        self._numbers.append(values)
        self.rows += len(values)

    def add_cells(self, cells: Sequence[str], lines: Sequence[int], decimal: str) -> None:
        joined = "".join(cells)
        if "_" not in joined and not (decimal == "," and "." in joined):
            try:
                plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
                return self.add_numbers(np.array(plain, dtype=np.float64))
            except ValueError:
                pass
        known = {cell: number(cell, decimal) for cell in dict.fromkeys(cells)}
        codes = {
            cell: self.texts.setdefault(tidy(cell), len(self.texts) + 1)
            for cell, value in known.items()
            if value is None
        }
        if codes:
            self._codes[self.rows] = np.array([codes.get(cell, 0) for cell in cells], np.int32)
            self.first_text_line = self.first_text_line or lines[cells.index(next(iter(codes)))]
        return self.add_numbers(np.array([known[cell] for cell in cells], dtype=np.float64))

    def at(self, rows: Ints) -> "CellColumn":
        """A column of only these rows."""
        codes = {0: self.codes[rows]} if self.texts else {}
        return replace(self, rows=len(rows), _numbers=[self.numbers[rows]], _codes=codes)

    @property
    def numbers(self) -> Floats:
        if len(self._numbers) != 1:
            self._numbers = [np.concatenate(self._numbers or [np.empty(0)])]
        return self._numbers[0]

    @property
    def codes(self) -> Ints:
        codes = np.zeros(self.rows, np.int32)
        for start, piece in self._codes.items():
            codes[start : start + len(piece)] = piece
        return codes
