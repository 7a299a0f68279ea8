"""A `cortedge train` line to try on a file. What the file leaves open stands in it in capitals."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..contents import Column, Contents, columns_of, label_text
from ..recording import Recording
from ..selection import Choice, Sel
from ..trials import is_classes
from .quality import signal_kind

_BEHAVIOUR = re.compile(r"(?<![a-z])(mov|force|glove|finger|cursor|pos|vel|kin|angle|target)", re.IGNORECASE)
_GRASP_STATES = {"cue", "go", "hold"}
_MOST_TARGETS = 16


def completed(contents: Contents, choice: Choice, labelled: bool) -> Choice:
    """`choice` with a likely signal and target where the file has several candidates or no labels."""
    free = [variable for variable in contents.variables if variable.role in (None, "signal")]
    if not free:
        return choice
    declared = [variable for variable in free if variable.role]
    widest = max(declared or free, key=lambda variable: variable.rows * variable.columns)
    if choice.signal is None and len(declared or free) > 1:
        choice = replace(choice, signal=widest.name)
    if choice.target is not None or labelled or any(v.role == "target" for v in contents.variables):
        return choice
    others = [v for v in contents.variables if v is not widest and v.role != "time"]
    if widest.cube is not None or widest.starts:
        counts = (len(widest.starts),) if widest.cube is None else widest.cube.shape
        names = [v.name for v in others if v.rows in counts and is_classes(v)][:1]
    else:
        beside = [
            v for v in others if v.role is None and v.rows == widest.rows and v.columns <= _MOST_TARGETS
        ]
        beside = [v for v in beside if v.name != "aux"]  # a board's accelerometer and spare pins
        names = [v.name for v in beside] if len(beside) == 1 else _behaviour(columns_of(free))
    return replace(choice, target=names or None)


def _behaviour(columns: Sequence[Column]) -> list[str]:
    names = [
        c.label
        for c in columns
        if _BEHAVIOUR.search(c.label) and not any(c.variable.neural[c.position :][:1])
    ]
    return names if len(names) <= min(_MOST_TARGETS, len(columns) // 2) else []


def has_labels(recording: Recording) -> bool:
    return recording.target is not None or len(set(recording.event_labels)) > 1


def train_line(
    path: Path, choice: Choice, target_file: Path | None, recording: Recording | None, rate_open: bool
) -> str:
    """`recording` is what `choice` gives, if it gives one."""
    unlabelled = not target_file and not (recording and has_labels(recording))
    flags: dict[str, Sel | float | None] = {
        "--signal": choice.signal,
        "--target": choice.target or ("TARGET" if unlabelled else None),
        "--target-file": str(target_file) if target_file else None,
        "--rate": "HZ" if rate_open else choice.rate_hz,
        "--target-rate": choice.target_rate_hz,
        "--axes": choice.axes,
    }
    line = ["cortedge", "train", f"./{path}" if str(path).startswith("-") else str(path)]
    for flag, value in flags.items():
        if value is not None:
            line += _flag(flag, value)
    return shlex.join([*line, "--model", *_model(recording, rate_open), "--out", "run"])


def _flag(flag: str, value: Sel | float) -> list[str]:
    values = (
        [f"{value:.12g}"]
        if isinstance(value, int | float)
        else [value]
        if isinstance(value, str)
        else list(value)
    )
    if any(text.startswith("-") for text in values):  # would pass for a flag
        return [f"{flag}={text}" for text in values]
    return [flag, *values]


def _model(recording: Recording | None, rate_open: bool) -> list[str]:
    if recording is None or recording.trial_samples:
        return ["compact"]
    kind = signal_kind(recording)
    if (
        kind == "counts"
        and {word for label in set(recording.event_labels) for word in re.findall("[a-z]+", label.lower())}
        >= _GRASP_STATES
    ):
        return ["grasp"]
    if kind != "raw" or rate_open:
        return ["compact"]
    events_only = recording.target is None or _are_codes(recording)
    return ["pinsker", "--window", "0", "0.65"] if recording.event_labels and events_only else ["atrous-lstm"]


def _are_codes(recording: Recording) -> bool:
    """Whether the target is only the trigger that gave the events."""
    assert recording.target is not None
    return set(map(label_text, np.unique(recording.target))) <= {"0", "nan", *recording.event_labels}
