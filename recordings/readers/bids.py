"""BIDS: find the recording in a folder, and apply the tables that lie beside it."""

import csv
import io
import json
import logging
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...text import read_text
from ..contents import AmbiguousError, Contents, Variable, format_choices
from ..parsing.events import NO_TAG, Event, trigger_events, triggers, with_events
from ..parsing.signatures import BIDS_STEM

log = logging.getLogger(__name__)

MAX_TABLE_BYTES = 64 << 20
NEURAL_TYPES = ("ECOG", "SEEG", "DBS", "EEG", "MEGMAG", "MEGGRADAXIAL", "MEGGRADPLANAR")
_NOT_TAGS = ("onset", "duration", "sample")
_RECORDING = re.compile(r"[^.].*\.(vhdr|edf|bdf|gdf|fif|nwb|xdf)", re.IGNORECASE)
_COMPANION = re.compile(r"[-_](eve|epo|ave|annot)\.fif$|_split-(?!01_)|raw-\d+\.fif$")
_PLACES = (
    "",
    *(f"{up}{kind}/" for up in ("", "ses-*/", "sub-*/", "sub-*/ses-*/") for kind in ("*eeg", "meg")),
)


def find_recordings(folder: Path) -> list[Path]:
    """The recordings at or below any level of a BIDS tree, without its derivatives."""
    found = (path for place in _PLACES for path in folder.glob(f"{place}*.*"))
    return sorted(
        path for path in found if _RECORDING.fullmatch(path.name) and not _COMPANION.search(path.name)
    )


def only_recording(folder: Path) -> Path:
    found = find_recordings(folder)
    if not found:
        raise InputError(f"{folder} is a folder with no BIDS recording. Give a recording's file.")
    if len(found) > 1:
        names = format_choices(path.relative_to(folder) for path in found)
        raise AmbiguousError(f"{folder} holds {len(found)} recordings: {names}. Give the path of one.")
    return found[0]


def with_sidecars(contents: Contents) -> Contents:
    """Add channel types, bad status and events, if the file is named as in BIDS and has such tables."""
    name = BIDS_STEM.fullmatch(contents.path.stem)
    if not name or not contents.variables or not (rate_hz := contents.variables[0].rate_hz):
        return contents
    stem, duration_s = name[1].replace("_split-01", ""), contents.variables[0].rows / rate_hz
    channels, table = (contents.path.with_name(f"{stem}_{kind}.tsv") for kind in ("channels", "events"))
    _check_duration(contents.path.with_name(f"{stem}_{name[2]}.json"), duration_s)
    events = _events(table) if table.is_file() else []
    if channels.is_file():
        rows = {row["name"].strip().casefold(): row for row in _read_tsv(channels, "name", "type")}
        typed = []
        for variable in contents.variables:
            channel_rows = [rows.get(label.casefold(), {}) for label in variable.labels]
            if any(channel_rows) or (
                variable.role == "signal" and contents.format != "NWB"
            ):  # NWB may name none
                variable = _with_types(variable, channel_rows, channels)
                trigger_columns = [place for place, row in enumerate(channel_rows) if _type(row) == "TRIG"]
                if trigger_columns and not events and contents.event_samples is None:
                    events = trigger_events(triggers(variable, trigger_columns))
            typed.append(variable)
        contents = replace(contents, variables=tuple(typed))
    breaks_s = [at / (contents.event_rate_hz or rate_hz) for at in contents.breaks]
    return with_events(contents, events, duration_s, breaks_s) if events else contents


def _check_duration(path: Path, duration_s: float) -> None:
    with suppress(ValueError, KeyError, TypeError, RecursionError):  # nothing else is needed from this file
        stated_s = float(json.loads(read_text(path, MAX_TABLE_BYTES))["RecordingDuration"])
        if stated_s > duration_s + 1:
            log.warning("%s states %g s, but the data is cut short at %g s.", path.name, stated_s, duration_s)


def _read_tsv(path: Path, *required: str) -> list[dict[str, str]]:
    reader = csv.DictReader(io.StringIO(read_text(path, MAX_TABLE_BYTES)), delimiter="\t", restval="")
    try:
        if missing := [column for column in required if column not in (reader.fieldnames or ())]:
            raise InputError(f"{path} has no column {missing[0]!r}. Add it, with tabs between columns.")
        return list(reader)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Mend line {reader.line_num}.") from error


def _type(row: dict[str, str]) -> str:
    return row["type"].strip().upper()


def _with_types(variable: Variable, rows: list[dict[str, str]], path: Path) -> Variable:
    row_by_name = dict(zip(variable.labels, rows, strict=True))
    if missing := [name for name in row_by_name if not row_by_name[name]]:
        raise InputError(f"{path} does not list {format_choices(missing)}. Give each channel a row.")
    bad = [name for name in row_by_name if row_by_name[name].get("status", "").strip().lower() == "bad"]
    return replace(
        variable,
        neural=tuple(_type(row) in NEURAL_TYPES for row in rows),
        bad_channels=tuple(dict.fromkeys([*bad, *variable.bad_channels])),
    )


def _events(path: Path) -> list[Event]:
    """BIDS allows onsets that are unknown. Those are left out."""
    events = []
    for row in _read_tsv(path, "onset"):
        if row["onset"] == NO_TAG:
            continue
        try:
            at_s = float(row["onset"])
        except ValueError:
            raise InputError(f"{path} has the onset {row['onset']!r}. Give seconds, such as 1.5.") from None
        label = next(
            (row[key] for key in ("trial_type", "value") if row.get(key, "") not in ("", NO_TAG)), NO_TAG
        )
        events.append(Event(at_s, label, {key: row[key] for key in row if key and key not in _NOT_TAGS}))
    return events
