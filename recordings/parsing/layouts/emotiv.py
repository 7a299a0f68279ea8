"""Emotiv's exports. EmotivPRO has a line of `key:value` pairs and a header; TestBench has only the pairs."""

import re

import numpy as np

from ..delimited import Line, Sheet
from .layout import Layout, delimiter_of

_RATE = re.compile(r"\bsampling(?: rate)?:\s*(?:eeg_)?(\d+)", re.IGNORECASE)
_ELECTRODE = re.compile(r"(Fp|AF|FC|FT|CP|TP|PO|[FCTPOI])(z|\d{1,2})h?", re.IGNORECASE)
_NO_SENSOR = re.compile(r"EEG\.(counter|interpolated|rawcq|.*battery.*|marker.*|.*buffer.*|.*time.*)", re.I)
_BOOKKEEPING = re.compile(
    r"(CQ|EQ|MOT|POW|PM|MC|FE)[._].*|Marker_?(Index|Type)|Original_?Timestamp|(OR_)?TIME_STAMP_m?s|SYNC",
    re.IGNORECASE,
)


def header_in(line: Line) -> Line | None:
    """The old layout's column names, which stand in its first line as `labels:COUNTER INTERPOLATED …`."""
    found = re.search(r"\blabels:\s*(COUNTER [^,;\t\"]*)", line.text[:10_000])
    return Line(line.number, delimiter_of(line).join(found[1].split())) if found else None


def recognise(sheet: Sheet) -> Layout | None:
    columns = {column.name.casefold().removeprefix("eeg."): column for column in sheet.columns}
    has_its_columns = {"counter", "interpolated"} <= set(columns) and any(map(_is_sensor, columns))
    if not has_its_columns and "headset type:" not in sheet.preamble:
        return None
    if "interpolated" in columns and (count := np.count_nonzero(columns["interpolated"].numbers > 0)):
        sheet.notices.append(f"Emotiv's software interpolated {count:,} samples that the headset lost")
    stated = _RATE.search(sheet.preamble)
    return Layout(
        "Emotiv",
        _is_sensor,
        lambda name: bool(_BOOKKEEPING.fullmatch(name)),
        "µV",
        float(stated[1]) if stated else None,
        (128, 256),
    )


def _is_sensor(name: str) -> bool:
    return not _NO_SENSOR.fullmatch(name) if name[:4].upper() == "EEG." else bool(_ELECTRODE.fullmatch(name))
