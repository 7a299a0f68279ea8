"""EEGLAB sets, continuous or in epochs, with their samples inside or in an `.fdt`, through MNE."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import require
from ...adapters.from_mne import epochs_contents, raw_contents
from ...contents import Contents
from ...parsing.lab_files import cut_short, file_beside, parsing, tag_text
from ..table import FORMATS
from .through_mne import main_file


def scan(path: Path) -> Contents:
    require("formats", "reading EEGLAB files", "mne", "pymatreader")
    import mne
    import pymatreader

    path = main_file(path, ".set") if path.suffix.lower() == ".fdt" else path
    with parsing(path, "EEGLAB"):
        names = ["EEG", "setname", "nbchan", "pnts", "trials", "epoch"]
        stored = pymatreader.read_mat(path, variable_names=names)
        fields, name = (stored["EEG"], "EEG.data") if "EEG" in stored else (stored, "data")
        if not {"setname", "nbchan"} & set(fields):  # other arrays under this suffix
            return FORMATS["matlab"].scan.load()(path)
        trials = int(fields.get("trials", 1))
        _check_whole(path, 4 * int(fields["nbchan"]) * int(fields["pnts"]) * trials)
        if trials > 1:
            epochs = mne.read_epochs_eeglab(path, verbose="error")
            contents = epochs_contents(path, "EEGLAB", epochs, volts_as="µV")
            labels = _locking_events(fields.get("epoch"), epochs.info["sfreq"])
            contents = replace(contents, event_labels=labels or contents.event_labels)
        else:
            raw = mne.io.read_raw_eeglab(path, verbose="error")
            raw.annotations.rename({text: _label(text) for text in set(raw.annotations.description)})
            contents = raw_contents(path, "EEGLAB", raw, volts_as="µV")
    variables = [replace(each, name=name) if each.name == "signal" else each for each in contents.variables]
    return replace(contents, variables=tuple(variables))


def _check_whole(path: Path, stated_bytes: int) -> None:
    data = file_beside(path, path.stem + ".fdt")
    if data and data.stat().st_size < stated_bytes:
        raise cut_short(data, f"after {data.stat().st_size:,} of its {stated_bytes:,} bytes")


def _label(text: str) -> str:
    """The type 2.0 is the class 2. Among numeric types, -99 is a boundary."""
    text = re.sub(r"^(-?\d+)\.0$", r"\1", text)
    return "boundary" if text == "-99" else text


def _locking_events(epochs: Any, rate_hz: float) -> tuple[str, ...]:
    """The event at time zero of each epoch. MNE joins all its events, which makes a class of each mix."""
    if not isinstance(epochs, dict) or not {"eventtype", "eventlatency"} <= set(epochs):
        return ()
    labels = []
    for types, latencies_ms in zip(epochs["eventtype"], epochs["eventlatency"], strict=True):
        at_zero = np.abs(np.ravel(latencies_ms).astype(float)) <= 1000 / rate_hz
        types = np.ravel(np.array(types, object))
        labels.append("/".join(dict.fromkeys(map(tag_text, types[at_zero] if at_zero.any() else types))))
    return tuple(labels)
