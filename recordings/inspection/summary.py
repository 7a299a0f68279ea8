"""Describe a file for `inspect`, even one that leaves its signal or its rate open."""

import contextlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...types import Floats, Json
from ..contents import AmbiguousError, Column, Contents, columns_of
from ..label_file import select_with_file
from ..reading import scan
from ..recording import Recording
from ..selection import Choice, choose, choose_target, select
from .quality import missing, stretches, suspect_channels
from .suggestion import completed, has_labels, train_line

MOST_STRETCHES = 100  # that are listed; all are counted


@dataclass(frozen=True)
class Summary:
    table: Json
    recording: Recording | None  # what the suggested line would train on


def summarise(path: Path, choice: Choice, target_file: Path | None = None) -> Summary:
    """What training would still need to be told stands under `needs`."""
    contents, labels = scan(path), scan(target_file) if target_file else None

    def attempt(flags: Choice) -> Recording:
        return select_with_file(contents, labels, flags) if labels else select(contents, flags)

    recording, needs = None, None
    try:
        recording = attempt(choice)
    except AmbiguousError as error:
        needs = str(error)
    own_choice = replace(choice, target=None) if labels else choice
    columns, targets = _listed(contents, own_choice, recording is not None)
    table = _layout(contents, columns, choice.rate_hz) | _labels(contents, targets, recording)
    if table["targets"] and not table["target_rate"]:
        table["target_rate"] = table["rate"]

    likely = completed(contents, choice, bool(labels) or bool(recording and has_labels(recording)))
    rate_open = False
    if recording is None or likely != choice:
        with contextlib.suppress(InputError):
            source = choose(contents, replace(likely, target=None) if labels else likely)[1][0].variable
            rate_open = not (choice.rate_hz or source.rate_hz or source.trial_samples)
            contents = replace(contents, notices=()) if recording else contents  # told once already
            recording = attempt(replace(likely, rate_hz=1.0) if rate_open else likely)
            recording = replace(recording, rate_known=recording.rate_known and not rate_open)
            if needs and likely.target == choice.target:
                table |= _labels(contents, targets, recording) | {"target_rate": table["target_rate"]}
    usable = any(variable.role in (None, "signal") for variable in contents.variables)
    table |= (_health(recording) if recording else {}) | {"needs": needs}
    table["try"] = train_line(path, likely, target_file, recording, rate_open) if usable else None
    return Summary(table, recording)


def _listed(contents: Contents, choice: Choice, sound: bool) -> tuple[list[Column], list[Column]]:
    """The chosen signal, or else channels of every type, and the target."""
    if choice.signal or sound:
        contents, inputs, targets = choose(contents, choice)
        source = inputs[0].variable
        return inputs if choice.signal else columns_of([source]), targets
    declared = [variable for variable in contents.variables if variable.role == "signal"]
    loose = [variable for variable in contents.variables if not variable.role and variable.cube is None]
    uncut = any(variable.cube is not None for variable in contents.variables)
    return [] if uncut else columns_of(declared or loose), choose_target(contents, choice.target)


def _layout(contents: Contents, columns: list[Column], rate_hz: float | None) -> Json:
    variables = {column.variable for column in columns if column.variable.cube is None}
    samples = _only({variable.rows for variable in variables})
    rate_hz = rate_hz or _only({variable.rate_hz for variable in variables})
    return {
        "file": str(contents.path),
        "format": contents.format,
        "channels": [column.label for column in columns],
        "channel_count": len(columns) or None,
        "units": sorted(
            {variable.units[position] for variable, position in columns if variable.units} - {""}
        ),
        "bad_channels": [column.label for column in columns if column.label in column.variable.bad_channels],
        "rate": rate_hz,
        "samples": samples,
        "duration_s": samples / rate_hz if samples and rate_hz else None,
        "trials": _only({len(variable.starts) for variable in variables}) or None,
        "trial_samples": _only({variable.trial_samples for variable in variables}),
        "variables": [
            {"name": v.name, "samples": v.rows, "columns": v.columns} | ({"role": v.role} if v.role else {})
            if v.cube is None
            else {"name": v.name, "shape": list(v.cube.shape)}
            for v in contents.variables
        ],
        "unread": list(contents.unread),
    }


def _labels(contents: Contents, targets: list[Column], recording: Recording | None) -> Json:
    events = recording or contents
    return {
        "targets": list(recording.target_names) if recording else [column.label for column in targets],
        "target_rate": recording.target_rate_hz
        if recording
        else targets[0].variable.rate_hz
        if targets
        else None,
        "events": None if events.event_samples is None else len(events.event_samples),
        "labels": dict(Counter(events.event_labels)),
        "event_tags": {name: sorted(set(tags)) for name, tags in events.event_tags.items()},
        "breaks": len(events.breaks) or None,
    }


def _health(recording: Recording) -> Json:
    share, _ = missing(recording.signal)
    names = recording.channels or [f"column {position}" for position in range(len(share))]
    gaps = _gaps("signal", recording.signal, recording.rate_hz if recording.rate_known else None)
    if recording.target is not None:
        gaps += _gaps("target", recording.target, recording.target_rate_hz if recording.rate_known else None)
    return {
        "suspect_channels": {names[i]: reason for i, reason in suspect_channels(recording, share).items()},
        "nan_stretch_count": len(gaps) or None,
        "nan_stretches": gaps[:MOST_STRETCHES],
    }


def _gaps(part: str, values: Floats, rate_hz: float | None) -> list[Json]:
    return [
        {"in": part, "first_sample": start, "samples": stop - start}
        | ({"start_s": start / rate_hz, "stop_s": stop / rate_hz} if rate_hz else {})
        for start, stop in stretches(missing(values)[1])
    ]


def _only(values: set[Any]) -> Any:
    return values.pop() if len(values) == 1 else None
