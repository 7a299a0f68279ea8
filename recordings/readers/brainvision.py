"""BrainVision recordings (`.vhdr`, `.vmrk`, `.eeg`), through MNE."""

import logging
import re
import tempfile
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...text import read_text
from ...types import Floats
from ..contents import MAX_BYTES, Contents
from ..parsing.bad_spans import annotation
from ..parsing.events import trigger_events, with_events
from ..parsing.lab_files import cut_short, file_beside, parsing, unit_text
from ..parsing.mne_raw import RawFile

log = logging.getLogger(__name__)

MAX_HEADER_BYTES = 16 << 20
_SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}
_MARKER = re.compile(r"^Mk\d+=([^,\n]*),([^,\n]*), *(\d+)(?:, *(\d+))?", re.MULTILINE)


def scan(path: Path) -> Contents:
    require("formats", "reading BrainVision files", "mne")
    with path.open("rb") as file:
        if b"Header File" not in file.read(64) and path.suffix.lower() != ".vhdr":
            path = file_beside(path, path.stem + ".vhdr") or path.with_suffix(".vhdr")
    header = _text(path).partition("[Comment]")[0]
    if _setting(header, "UseBigEndianOrder").upper() == "YES":
        raise InputError(f"{path} has big-endian data, which MNE cannot read. Export it as little-endian.")
    data = _companion(path, header, "DataFile", ".eeg", ".dat")
    if data is None:
        raise InputError(
            f"{path} has no DataFile {_setting(header, 'DataFile')!r} or {path.stem}.eeg beside it. "
            "Keep the header, the markers and the data in one folder."
        )
    with parsing(path, "BrainVision"):
        raw = _open(header, data)
        _check_whole(header, data, raw)
        markers, rate_hz = _markers(path, header), raw.info["sfreq"]
    variables = RawFile(
        path,
        "BrainVision",
        raw,
        units=[unit_text(raw._orig_units.get(name, "")) for name in raw.ch_names],  # not public in MNE
        to_si=[channel["range"] for channel in raw.info["chs"]],
        neural=[kind == "eeg" for kind in raw.get_channel_types()],
    ).variables()
    events = [
        annotation(at / rate_hz, label, samples / rate_hz)
        for at, samples, label in markers
        if not label.startswith("New Segment")
    ]
    return with_events(
        Contents(path, "BrainVision", tuple(variables)),
        events or trigger_events(variables),
        raw.n_times / rate_hz,
        [at / rate_hz for at, _, label in markers if at and label.startswith("New Segment")],
    )


def _text(path: Path) -> str:
    """Files that claim UTF-8 or ANSI often hold the other, so only another code page is believed."""
    text = read_text(path, MAX_HEADER_BYTES)
    page = _setting(text, "Codepage")
    if page.upper() not in ("", "ANSI", "UTF-8"):
        with suppress(LookupError, UnicodeError):
            return path.read_bytes().decode(page).replace("\r\n", "\n")
    return text


def _setting(header: str, key: str) -> str:
    found = re.search(rf"^{key} *=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""


def _companion(path: Path, header: str, key: str, *suffixes: str) -> Path | None:
    """The file that the header names, or else the one that was renamed with it."""
    name = PureWindowsPath(_setting(header, key)).name
    named = file_beside(path, name.replace("$b", path.stem))
    renamed = next(filter(None, (file_beside(path, path.stem + suffix) for suffix in suffixes)), None)
    if named and renamed and named.stem != renamed.stem:
        log.warning("%s names %s as its %s, so %s is not read.", path.name, name, key, renamed.name)
    elif renamed and not named:
        log.info("%s: its %s %r is missing; taking %s.", path.name, key, name, renamed.name)
    return named or renamed


def _open(header: str, data: Path) -> Any:
    """MNE gets a copy of the header in UTF-8 that points to the data and to no markers."""
    import mne

    with tempfile.TemporaryDirectory(prefix="cortedge-") as folder:
        markers, copy = Path(folder, "r.vmrk"), Path(folder, "r.vhdr")
        markers.write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
        if is_text := _setting(header, "DataFormat").upper() == "ASCII":  # MNE reads few of its layouts
            values, data = _text_values(header, data), Path(folder, "r.eeg")
            values.astype("<f4").tofile(data)
            header = re.sub(r"(?im)^(DataFormat|DataOrientation|BinaryFormat|\[Binary Infos).*\n", "", header)
            header = re.sub(
                r"(?im)^\[Common Infos\]", r"\g<0>\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED", header
            )
            header += "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        header = re.sub(r"(?im)^(Codepage|DataFile|MarkerFile) *=.*\n", "", header)
        lines = f"\nCodepage=UTF-8\nDataFile={data.absolute()}\nMarkerFile={markers.name}"
        copy.write_text(re.sub(r"(?im)^\[Common Infos\]", lambda found: found[0] + lines, header), "utf-8")
        return mne.io.read_raw_brainvision(copy, preload=is_text, verbose="error")


def _text_values(header: str, data: Path) -> Floats:
    """ASCII data as samples × channels. A line is a sample, or a channel if the data is vectorized."""
    skip_lines, skip_columns = (int(_setting(header, key) or 0) for key in ("SkipLines", "SkipColumns"))
    decimal, channels = _setting(header, "DecimalSymbol") or ".", int(_setting(header, "NumberOfChannels"))
    vectorized = _setting(header, "DataOrientation").upper() == "VECTORIZED"
    separators = str.maketrans({";": " ", ",": "." if decimal == "," else " "})
    rows: list[Floats] = []
    for line_number, line in enumerate(read_text(data, MAX_BYTES).split("\n")[skip_lines:], skip_lines + 1):
        if not line.strip():
            continue
        name = _setting(header, f"Ch{len(rows) + 1}").partition(",")[0] if vectorized and skip_columns else ""
        if " " in name and line.lstrip().startswith(name):  # one column, though it has a space
            line = line.replace(name, "name", 1)
        cells = line.translate(separators).split()[skip_columns:]
        try:
            rows.append(np.array(cells, np.float32))
        except ValueError as error:
            raise InputError(
                f"{data}: line {line_number} holds more than numbers ({error}). "
                "Check SkipLines, SkipColumns and DecimalSymbol in the header."
            ) from error
        if len(cells) != (width := len(rows[0]) if vectorized else channels):
            raise InputError(
                f"{data} is cut short or unlike its header: line {line_number} has {len(cells):,} values "
                f"in place of {width:,}. Copy it again, or check SkipColumns and DecimalSymbol."
            )
    if not rows or (vectorized and len(rows) != channels):
        raise InputError(
            f"{data} is cut short or unlike its header: it has {len(rows):,} lines for {channels} channels. "
            "Copy it again, or check SkipLines and DataOrientation."
        )
    return np.stack(rows, axis=1 if vectorized else 0)


def _check_whole(header: str, data: Path, raw: Any) -> None:
    """MNE takes the length from the data file's size, so it does not notice a cut."""
    binary = _setting(header, "DataFormat").upper() == "BINARY"
    ragged = binary and data.stat().st_size % (_SAMPLE_BYTES[raw.orig_format] * len(raw.ch_names))
    if ragged or not raw.n_times or int(_setting(header, "DataPoints") or 0) > raw.n_times:
        raise cut_short(data, f"after {raw.n_times:,} samples")


def _markers(path: Path, header: str) -> list[tuple[int, int, str]]:
    """Each marker's sample, length and label.

    Read here because MNE silently drops those past the end, which show that the data was cut.
    """
    file = _companion(path, header, "MarkerFile", ".vmrk")
    if file is None and _setting(header, "MarkerFile"):
        log.warning("%s: its MarkerFile is missing, so there are no markers.", path.name)
    return [
        (max(int(position) - 1, 0), int(samples or 0), f"{kind}/{text}".replace("\\1", ","))
        for kind, text, position, samples in _MARKER.findall(_text(file) if file else "")
    ]
