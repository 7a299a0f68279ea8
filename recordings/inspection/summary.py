"""Describe a file for `inspect`, even one that leaves its signal or its rate open."""

import contextlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...types import Floats, Json
from ..column_choice import Choice, choose_target
from ..contents import AmbiguousError, Column, Contents, columns_of
from ..gaps import true_runs
from ..label_file import Labelled, attach_labels
from ..reading import scan
from ..recording import Recording
from ..selection import choose, select
from .quality import missing, suspect_channels
from .suggestion import complete_choice, has_labels, train_line
from .timing import label_source, timing_line

MOST_STRETCHES = 100  # that are listed; all are counted


@dataclass(frozen=True)
class Summary:
    table: Json
    recording: Recording | None  # what the suggested line would train on


def summarise(path: Path, choice: Choice, target_file: Path | None = None) -> Summary:
    """Describe the file as far as `choice` allows. What training must still be told is under `needs`."""
    contents, labels = scan(path), scan(target_file) if target_file else None

    def attempt(flags: Choice) -> Labelled:
        if labels:
            return attach_labels(contents, labels, flags)
        selected = select(contents, flags)
        return Labelled(selected, label_source(contents, flags, selected))

    recording, placed, needs = None, "", None
    try:
        recording, placed = attempt(choice)
    except AmbiguousError as error:
        needs = str(error)
    signal_file_choice = replace(choice, target=None) if labels else choice
    columns, targets = _listed(contents, signal_file_choice, recording is not None)
    table = _layout(contents, columns, choice.rate_hz) | _labels(contents, targets, recording)
    if table["targets"] and not table["target_rate"]:
        table["target_rate"] = table["rate"]

    likely = complete_choice(contents, choice, bool(labels) or bool(recording and has_labels(recording)))
    rate_unknown = False
    if recording is None or likely != choice:
        with contextlib.suppress(InputError):
            _, inputs, _ = choose(contents, replace(likely, target=None) if labels else likely)
            source = inputs[0].variable
            rate_unknown = not (choice.rate_hz or source.rate_hz or source.trial_samples)
            contents = _told(contents) if recording else contents
            recording, placed = attempt(replace(likely, rate_hz=1.0) if rate_unknown else likely)
            recording = replace(recording, rate_known=recording.rate_known and not rate_unknown)
            if needs and likely.target == choice.target:
                table |= _labels(contents, targets, recording) | {"target_rate": table["target_rate"]}
    table["timing"] = timing_line(contents, columns, choice.rate_hz, table["rate"], placed)
    usable = any(variable.role in (None, "signal") for variable in contents.variables)
    table |= (_health(recording) if recording else {}) | {"needs": needs}
    table["try"] = train_line(path, likely, target_file, recording, rate_unknown) if usable else None
    return Summary(table, recording)


def _told(contents: Contents) -> Contents:
    """Without the notices, which the user has had once already."""
    clock = None if contents.clock is None else replace(contents.clock, notices=())
    return replace(contents, notices=(), clock=clock)


def _listed(contents: Contents, choice: Choice, readable: bool) -> tuple[list[Column], list[Column]]:
    """The chosen signal, or else channels of every type, and the target."""
    if choice.signal or readable:
        contents, inputs, targets = choose(contents, choice)
        source = inputs[0].variable
        return inputs if choice.signal else columns_of([source]), targets
    declared = [variable for variable in contents.variables if variable.role == "signal"]
    loose = [variable for variable in contents.variables if not variable.role and variable.cube is None]
    uncut = any(variable.cube is not None for variable in contents.variables)
    return [] if uncut else columns_of(declared or loose), choose_target(contents, choice.target)


def _layout(contents: Contents, columns: list[Column], rate_hz: float | None) -> Json:
    variables = {column.variable for column in columns if column.variable.cube is None}
    samples = _common_value({variable.rows for variable in variables})
    rate_hz = rate_hz or _common_value({variable.rate_hz for variable in variables})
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
        "timing": None,  # filled in once the labels are placed
        "samples": samples,
        "duration_s": samples / rate_hz if samples and rate_hz else None,
        "trials": _common_value({len(variable.starts) for variable in variables}) or None,
        "trial_samples": _common_value({variable.trial_samples for variable in variables}),
        "variables": [
            {"name": variable.name, "samples": variable.rows, "columns": variable.columns}
            | ({"role": variable.role} if variable.role else {})
            if variable.cube is None
            else {"name": variable.name, "shape": list(variable.cube.shape)}
            for variable in contents.variables
        ],
        "unread": list(contents.unread),
    }


def _labels(contents: Contents, targets: list[Column], recording: Recording | None) -> Json:
    events = recording or contents
    stated_target_hz = targets[0].variable.rate_hz if targets else None
    return {
        "targets": list(recording.target_names) if recording else [column.label for column in targets],
        "target_rate": recording.target_rate_hz if recording else stated_target_hz,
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
        "suspect_channels": {
            names[column]: reason for column, reason in suspect_channels(recording, share).items()
        },
        "nan_stretch_count": len(gaps) or None,
        "nan_stretches": gaps[:MOST_STRETCHES],
    }


def _gaps(part: str, values: Floats, rate_hz: float | None) -> list[Json]:
    return [
        {"in": part, "first_sample": start, "samples": stop - start}
        | ({"start_s": start / rate_hz, "stop_s": stop / rate_hz} if rate_hz else {})
        for start, stop in true_runs(missing(values)[1])
    ]


def _common_value(values: set[Any]) -> Any:
    return values.pop() if len(values) == 1 else None
