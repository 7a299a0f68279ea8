"""Describe an MNE `Raw` or `Epochs` as `Contents`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...types import Floats
from ..column_choice import Choice, Sel
from ..contents import Contents, Role, Variable, check_size
from ..parsing.bad_spans import annotation, is_boundary, without_bad_spans
from ..parsing.events import NO_TAG, Event, trigger_events, with_events
from ..parsing.lab_files import Alias, parsing, tag_text
from ..parsing.mne_raw import RawFile, neural_by_kind
from ..recording import Recording, check_rate
from ..selection import select
from .mne_channels import Origin, si_factor, stated_units


def recording_from_mne(data: Any, signal: Sel | None, target: Sel | None) -> Recording:
    require("formats", "Recording.from_mne", "mne")
    import mne

    if isinstance(data, mne.io.BaseRaw):
        contents = without_bad_spans(raw_contents(Path("the Raw"), "MNE", data))
    elif isinstance(data, mne.BaseEpochs):
        contents = epochs_contents(Path("the Epochs"), "MNE", data)
    else:
        raise InputError(f"from_mne was given a {type(data).__name__}. Give an MNE Raw or Epochs.")
    return select(contents, Choice(signal, target))


def raw_contents(
    path: Path,
    format_name: str,
    raw: Any,
    *,
    volts_as: str = "V",
    listed: Sequence[Event] | None = None,
    alias: Alias | None = None,
) -> Contents:
    """`volts_as` is the file's own unit of voltage. `listed` events stand in for those of the triggers."""
    origin, rate_hz = Origin.of(raw.info), raw.info["sfreq"]
    units, to_si, neural = _describe_channels(raw, origin, volts_as)
    file = RawFile(path, format_name, raw, units, to_si, neural, alias)
    variables, notes = file.variables(targets=origin.targets), _annotations(raw)
    return with_events(
        Contents(path, format_name, tuple(variables)),
        [
            *(trigger_events(variables) if listed is None else listed),
            *(note for note in notes if not is_boundary(note.label)),
        ],
        raw.n_times / rate_hz,
        # EEGLAB and Nihon Kohden put a boundary half a sample before the one that follows it.
        {math.ceil(note.at_s * rate_hz - 0.25) / rate_hz for note in notes if is_boundary(note.label)},
    )


def epochs_contents(path: Path, format_name: str, epochs: Any, *, volts_as: str = "V") -> Contents:
    """Each epoch is a trial, labelled with its event's name and tagged with its metadata."""
    with parsing(path, format_name):
        check_size(path, 4 * len(epochs.events) * len(epochs.ch_names) * len(epochs.times))
        if not epochs.preload:
            epochs = epochs.copy()  # loading drops the rejected epochs, and the caller's must stay
        cube: Floats = np.empty((0, 0, 0))  # trials × channels × samples
        if len(epochs.events):
            cube = epochs.get_data(copy=False, verbose="error")
    if not cube.size:
        raise InputError(f"{path} has no epochs left. Reject fewer of them.")
    origin = Origin.of(epochs.info)
    units, to_si, neural = _describe_channels(epochs, origin, volts_as)
    names, kinds = epochs.ch_names, epochs.get_channel_types()

    def variable(name: str, role: Role, picks: list[int]) -> Variable:
        def load(columns: Sequence[int]) -> Floats:
            values = np.empty((len(cube) * cube.shape[2], len(columns)), np.float32)
            with np.errstate(over="ignore"):
                for place, column in enumerate(columns):
                    values[:, place] = cube[:, picks[column]].ravel() / to_si[picks[column]]
            return values

        is_neural = tuple(neural[pick] for pick in picks)
        return Variable(
            name,
            len(cube) * cube.shape[2],
            len(picks),
            load,
            rate_hz=check_rate(epochs.info["sfreq"], f"the rate in {path}"),
            role=role,
            channels=tuple(names[pick] for pick in picks),
            units=tuple(units[pick] for pick in picks),
            neural=is_neural if any(is_neural) else (),
            bad_channels=tuple(epochs.info["bads"]),
            trial_samples=cube.shape[2],
        )

    groups: dict[Role, list[int]] = {}
    for pick, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        role: Role = "target" if name in origin.targets else "trigger" if kind == "stim" else "signal"
        groups.setdefault(role, []).append(pick)
    name_of = {code: name for name, code in epochs.event_id.items()}
    contents = Contents(
        path,
        format_name,
        tuple(variable(role, role, picks) for role, picks in groups.items()),
        event_labels=tuple(name_of.get(code, str(code)) for code in epochs.events[:, 2].tolist()),
        event_tags=_metadata(epochs.metadata),
    )
    if not epochs.tmin:
        return contents
    return replace(contents, notices=(f"each trial starts at {epochs.tmin:g} s from its event",))


def _describe_channels(data: Any, origin: Origin, volts_as: str) -> tuple[list[str], list[float], list[bool]]:
    """Each channel's unit, the factor from that unit to MNE's, and whether it is an input by default."""
    names = data.ch_names
    units = [
        origin.units.get(name, volts_as if unit == "V" else unit)
        for name, unit in zip(names, stated_units(data), strict=True)
    ]
    neural = neural_by_kind(data.get_channel_types())
    inputs = [is_neural or name in origin.units for name, is_neural in zip(names, neural, strict=True)]
    return units, [si_factor(unit) for unit in units], inputs


def _annotations(raw: Any) -> list[Event]:
    notes = raw.annotations
    extras = getattr(notes, "extras", None) or [{}] * len(notes)  # new in MNE 1.10
    return [
        annotation(
            onset_s - raw.first_time,
            str(label).strip(),
            length_s,
            {name: tag_text(value) for name, value in extra.items() if value is not None},
        )
        for onset_s, label, length_s, extra in zip(
            notes.onset, notes.description, notes.duration, extras, strict=True
        )
    ]


def _metadata(table: Any) -> dict[str, tuple[str, ...]]:
    """Without pandas, MNE gives the table as a list of rows."""
    rows = [] if table is None else table if isinstance(table, list) else table.to_dict("records")

    def text(value: Any) -> str:
        missing = value is None or (isinstance(value, float) and math.isnan(value))
        return NO_TAG if missing else tag_text(value)

    return {str(name): tuple(text(row.get(name)) for row in rows) for name in (rows[0] if rows else ())}
