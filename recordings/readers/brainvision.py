"""BrainVision recordings (`.vhdr`, `.vmrk`, `.eeg`), through MNE."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError, require
from ..common.text import read_text
from ..common.types import Floats
from ..contents import Contents, Variable, check_size

MAX_HEADER_BYTES = 16 << 20
_BLOCK_VALUES = 1 << 22  # MNE returns float64, so a long file is converted piece by piece
_SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}


def scan(path: Path) -> Contents:
    require("formats", "reading BrainVision files", "mne")
    import mne

    if path.suffix.lower() in (".eeg", ".vmrk"):
        path = path.with_suffix(".vhdr")
    header = read_text(path, MAX_HEADER_BYTES)
    try:
        raw = mne.io.read_raw_brainvision(path, verbose="error")
    except Exception as error:  # MNE raises nearly every kind on a damaged header
        raise InputError(
            f"cannot read {path} as BrainVision ({error}). "
            "Check that it is whole, and that the DataFile and MarkerFile it names lie beside it."
        ) from error
    rows, names, rate_hz = int(raw.n_times), tuple(raw.ch_names), float(raw.info["sfreq"])
    check_size(path, 4 * rows * len(names))
    _check_whole(header, raw)
    signal = Variable(
        "signal",
        rows,
        len(names),
        partial(_load, raw),
        rate_hz=rate_hz,
        role="signal",
        channels=names,
        units=tuple(raw._orig_units.get(name, "") for name in names),  # MNE has no public way to these
        neural=tuple(kind == "eeg" for kind in raw.get_channel_types()),
    )
    markers = [
        (sample, str(label))
        for onset_s, label in zip(raw.annotations.onset, raw.annotations.description, strict=True)
        if (sample := round(onset_s * rate_hz)) < rows and not label.startswith("New Segment")
    ]
    return Contents(
        path,
        "BrainVision",
        (signal,),
        event_samples=np.array([sample for sample, _ in markers]) if markers else None,
        event_labels=tuple(label for _, label in markers),
    )


def _check_whole(header: str, raw: Any) -> None:
    """MNE takes the length from the data file's size, so it does not notice a cut."""
    data = Path(raw.filenames[0])
    stated = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE | re.IGNORECASE)
    binary = re.search(r"^DataFormat=BINARY", header, re.MULTILINE | re.IGNORECASE)
    ragged = binary and data.stat().st_size % (_SAMPLE_BYTES[raw.orig_format] * len(raw.ch_names))
    if ragged or not raw.n_times or (stated and int(stated[1]) > raw.n_times):
        raise InputError(f"{data} is cut short after {raw.n_times:,} samples. Copy it again.")


def _load(raw: Any, columns: Sequence[int]) -> Floats:
    to_si = np.array([raw.info["chs"][column]["range"] for column in columns])
    values = np.empty((raw.n_times, len(columns)), np.float32)
    step = _BLOCK_VALUES // len(raw.ch_names)
    for start in range(0, raw.n_times, step):
        try:
            block = raw.get_data(list(columns), start, min(start + step, raw.n_times), verbose="error")
        except (RuntimeError, ValueError) as error:
            raise InputError(f"its data file is damaged ({error}). Copy it again.") from error
        values[start : start + step] = block.T / to_si
    return values
