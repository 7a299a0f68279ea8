"""BIDS: find the recording in a folder, and apply the tables that lie beside it or that it inherits."""

import json
import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...text import read_text
from ..contents import AmbiguousError, Contents, Variable, format_choices, label_text
from ..parsing.bad_spans import annotation, without_bad_spans
from ..parsing.cells import CellColumn, number, tidy
from ..parsing.clock import words
from ..parsing.delimited import read_sheet
from ..parsing.events import NO_TAG, Event, trigger_events, triggers, with_events
from ..parsing.signatures import BIDS_STEM

log = logging.getLogger(__name__)

MAX_TABLE_BYTES = 64 << 20
NEURAL_TYPES = ("ECOG", "SEEG", "DBS", "EEG", "MEGMAG", "MEGGRADAXIAL", "MEGGRADPLANAR")
_NOT_TAGS = ("onset", "duration", "sample")
_KNOWN_COLUMNS = (*_NOT_TAGS, "trial_type", "value", "name", "type", "status")
_RECORDING = re.compile(
    r"[^.].*\.(vhdr|edf|bdf|gdf|fif|fif\.gz|nwb|xdf|set|lay|mff|cnt|cdt|rhd|rhs|plx|21e)", re.IGNORECASE
)
_COMPANION = re.compile(r"[-_](eve|epo|ave|annot)\.fif(\.gz)?$|_split-(?!01_)|raw-\d+\.fif(\.gz)?$")
_PLACES = (
    "",
    *(f"{up}{kind}/" for up in ("", "ses-*/", "sub-*/", "sub-*/ses-*/") for kind in ("*eeg", "meg", "emg")),
)
_BELOW_ROOT = re.compile(r"i?eeg|meg|emg|(ses|sub)-.+")  # the names of folders inside a data set

Row = dict[str, str]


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
    name = BIDS_STEM.fullmatch(Path(contents.path.name.removesuffix(".gz")).stem)
    if not name or not contents.variables or not (rate_hz := contents.variables[0].rate_hz):
        return contents
    entities, modality, duration_s = name[1], name[2], contents.variables[0].rows / rate_hz
    if description := _sidecar(contents.path, entities, f"{modality}.json"):
        _check_duration(description, duration_s)
    table = _sidecar(contents.path, entities, "events.tsv")
    events = _events(table) if table and not contents.variables[0].starts else []
    if channels := _sidecar(contents.path, entities, "channels.tsv"):
        rows = {_key(row["name"]): row for row in _read_table(channels, "name", "type")}
        has_neural = any(_type(row) in NEURAL_TYPES for row in rows.values())
        has_emg = any(_type(row) == "EMG" for row in rows.values())
        inputs = ("EMG",) if has_emg and (modality == "emg" or not has_neural) else NEURAL_TYPES
        typed = []
        for variable in contents.variables:
            channel_rows = [rows.get(_key(label), {}) for label in variable.labels]
            # NWB may name no channels.
            if any(channel_rows) or (variable.role == "signal" and contents.format != "NWB"):
                variable = _with_types(variable, channel_rows, channels, inputs)
                trigger_columns = [place for place, row in enumerate(channel_rows) if _type(row) == "TRIG"]
                if trigger_columns and not events and contents.event_samples is None:
                    events = trigger_events(triggers(variable, trigger_columns))
            typed.append(variable)
        contents = replace(contents, variables=tuple(typed))
    breaks_s = [at / (contents.event_rate_hz or rate_hz) for at in contents.breaks]
    return without_bad_spans(with_events(contents, events, duration_s, breaks_s)) if events else contents


def _sidecar(recording: Path, entities: str, ending: str) -> Path | None:
    """BIDS's inheritance principle: the nearest file whose entities are all among the recording's."""
    own = set(entities.split("_"))
    for folder in _folders_up_to_root(recording):
        fitting: dict[int, list[Path]] = {}  # by their number of entities
        for path in sorted(folder.glob(f"*{ending}")):
            *theirs, suffix = path.name.split("_")
            if suffix == ending and set(theirs) <= own and path.is_file():
                fitting.setdefault(len(theirs), []).append(path)
        if not entities.startswith("sub-"):  # outside a data set, a stray events.tsv belongs to no one
            fitting.pop(0, None)
        if fitting:
            nearest, *others = fitting[max(fitting)]
            if others and ending.endswith(".tsv"):
                raise InputError(
                    f"{nearest} and {others[0].name} both apply to {recording.name}. Remove or rename one."
                )
            if max(fitting) < len(own) and ending.endswith(".tsv"):
                log.info("%s: inheriting %s.", recording.name, nearest)
            return nearest
    return None


def _folders_up_to_root(recording: Path) -> Iterator[Path]:
    for folder in (
        recording.parent.resolve() / recording.name
    ).parents:  # the file may be a link, as in DataLad
        yield folder
        if not _BELOW_ROOT.fullmatch(folder.name) or (folder / "dataset_description.json").is_file():
            return


def _check_duration(path: Path, duration_s: float) -> None:
    with suppress(ValueError, KeyError, TypeError, RecursionError):  # nothing else is needed from this file
        stated_s = float(json.loads(read_text(path, MAX_TABLE_BYTES))["RecordingDuration"])
        if stated_s > duration_s + 1:
            log.warning("%s states %g s, but the data is cut short at %g s.", path.name, stated_s, duration_s)


def _read_table(path: Path, *required: str) -> list[Row]:
    """Read as any text table is. A header alone is a table without rows."""
    lines = [line for line in read_text(path, MAX_TABLE_BYTES).splitlines() if line.strip(' \t,;"')]
    if len(lines) == 1 and set(required) <= set(words(lines[0]).split()):
        return []
    sheet = read_sheet(path)
    for notice in sheet.notices:
        log.info("%s: %s.", path.name, notice)
    columns = {_column_name(column.name): _texts(column) for column in sheet.columns if column.name}
    if missing := [name for name in required if name not in columns]:
        raise InputError(f"{path} has no column {missing[0]!r}. Add it, with tabs between columns.")
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _column_name(name: str) -> str:
    """BIDS's own spelling of a name such as `Trial Type` or `Onset (s)`."""
    plain = re.sub(r"_(s|sec|seconds)$", "", words(name).replace(" ", "_"))
    return plain if plain in _KNOWN_COLUMNS else name


def _texts(column: CellColumn) -> list[str]:
    texts = list(column.texts)
    return [
        texts[code - 1] if code else NO_TAG if math.isnan(value) else label_text(value)
        for code, value in zip(column.codes.tolist(), column.numbers.tolist(), strict=True)
    ]


def _key(name: str) -> str:
    """A channel's name as a table gives it back, where `01` is the number 1."""
    value = number(name, ".")
    return tidy(name).casefold() if value is None else NO_TAG if math.isnan(value) else label_text(value)


def _type(row: Row) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", row["type"])).upper()


def _with_types(variable: Variable, rows: list[Row], path: Path, inputs: tuple[str, ...]) -> Variable:
    row_by_name = dict(zip(variable.labels, rows, strict=True))
    if missing := [name for name in row_by_name if not row_by_name[name]]:
        raise InputError(f"{path} does not list {format_choices(missing)}. Give each channel a row.")
    bad = [name for name in row_by_name if row_by_name[name].get("status", "").lower() == "bad"]
    return replace(
        variable,
        neural=tuple(_type(row) in inputs for row in rows),
        bad_channels=tuple(dict.fromkeys([*bad, *variable.bad_channels])),
    )


def _events(path: Path) -> list[Event]:
    """BIDS allows onsets that are unknown. Those are left out."""
    events, rows = [], _read_table(path, "onset")
    if unknown := sum(row["onset"] == NO_TAG for row in rows):
        log.warning("%s: %d of %d events have no onset and are left out.", path.name, unknown, len(rows))
    for row in rows:
        if row["onset"] == NO_TAG:
            continue
        if (at_s := number(row["onset"], ".")) is None:
            raise InputError(f"{path} has the onset {row['onset']!r}. Give seconds, such as 1.5.")
        label = next((row[key] for key in ("trial_type", "value") if row.get(key, NO_TAG) != NO_TAG), NO_TAG)
        length_s = number(row.get("duration", NO_TAG), ".")
        tags = {key: row[key] for key in row if key not in _NOT_TAGS}
        events.append(annotation(at_s, label, math.nan if length_s is None else length_s, tags))
    return events
