"""BIDS: find the recording in a folder, and apply the tables that lie beside it."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..common.text import read_text
from ..contents import AmbiguousError, Contents, Variable, listing

MAX_TABLE_BYTES = 64 << 20
NEURAL_TYPES = ("ECOG", "SEEG", "DBS", "EEG")
_PLACES = ("", "*eeg/", "ses-*/*eeg/", "sub-*/*eeg/", "sub-*/ses-*/*eeg/")


def find_recordings(folder: Path) -> list[Path]:
    """The recordings at or below any level of a BIDS tree, without its derivatives."""
    found = (path for place in _PLACES for path in folder.glob(f"{place}*.vhdr"))
    return sorted(path for path in found if not path.name.startswith("."))


def only_recording(folder: Path) -> Path:
    found = find_recordings(folder)
    if not found:
        raise InputError(f"{folder} is a folder with no BrainVision recording. Give a recording's file.")
    if len(found) > 1:
        names = listing(path.relative_to(folder) for path in found)
        raise AmbiguousError(f"{folder} holds {len(found)} recordings: {names}. Give the path of one.")
    return found[0]


def with_sidecars(contents: Contents) -> Contents:
    """Add channel types, bad status and events, if the file is named as in BIDS and has such tables."""
    name = re.fullmatch(r"(.+)_i?eeg", contents.path.stem)
    if not name or len(contents.variables) != 1:
        return contents
    (variable,) = contents.variables
    channels, events = (contents.path.with_name(f"{name[1]}_{kind}.tsv") for kind in ("channels", "events"))
    if channels.is_file():
        contents = replace(contents, variables=(_with_types(variable, channels),))
    if events.is_file() and variable.rate_hz and (found := _events(events, variable.rate_hz, variable.rows)):
        samples, labels = zip(*found, strict=True)
        contents = replace(contents, event_samples=np.array(samples), event_labels=labels)
    return contents


def _table(path: Path, *required: str) -> list[dict[str, str]]:
    reader = csv.DictReader(io.StringIO(read_text(path, MAX_TABLE_BYTES)), delimiter="\t", restval="")
    try:
        if missing := [column for column in required if column not in (reader.fieldnames or ())]:
            raise InputError(f"{path} has no column {missing[0]!r}. Add it, with tabs between columns.")
        return list(reader)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Mend line {reader.line_num}.") from error


def _with_types(variable: Variable, path: Path) -> Variable:
    rows = {row["name"].strip().casefold(): row for row in _table(path, "name", "type")}
    if missing := [name for name in variable.labels if name.casefold() not in rows]:
        raise InputError(f"{path} does not list {listing(missing)}. Give each channel a row.")
    own = {name: rows[name.casefold()] for name in variable.labels}
    return replace(
        variable,
        neural=tuple(own[name]["type"].strip().upper() in NEURAL_TYPES for name in variable.labels),
        bad_channels=tuple(name for name in own if own[name].get("status", "").strip().lower() == "bad"),
    )


def _events(path: Path, rate_hz: float, samples: int) -> list[tuple[int, str]]:
    """BIDS allows onsets that are unknown or outside the recording. Those are left out."""
    events = []
    for row in _table(path, "onset"):
        if row["onset"] == "n/a":
            continue
        try:
            sample = round(float(row["onset"]) * rate_hz)
        except (ValueError, OverflowError):
            raise InputError(f"{path} has the onset {row['onset']!r}. Give seconds, such as 1.5.") from None
        if 0 <= sample < samples:
            events.append((sample, row.get("trial_type") or row.get("value") or "n/a"))
    return sorted(events)
