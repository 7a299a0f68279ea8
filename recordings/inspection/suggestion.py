"""A `cortedge train` line to try on a file. What the file leaves open stands in it in capitals."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..column_choice import Choice, Sel
from ..contents import Column, Contents, columns_of, label_text
from ..recording import Recording
from ..trials import is_classes
from .quality import signal_kind

_BEHAVIOUR = re.compile(r"(?<![a-z])(mov|force|glove|finger|cursor|pos|vel|kin|angle|target)", re.IGNORECASE)
_GRASP_STATES = {"cue", "go", "hold"}
_MOST_TARGETS = 16
_SHORTEST_STATE_S, _MOST_REPEATS = 1.0, 0.2


def complete_choice(contents: Contents, choice: Choice, labelled: bool) -> Choice:
    """`choice` with a likely signal and target where the file has several candidates or no labels."""
    candidates = [variable for variable in contents.variables if variable.role in (None, "signal")]
    if not candidates:
        return choice
    declared = [variable for variable in candidates if variable.role]
    widest = max(declared or candidates, key=lambda variable: variable.rows * variable.columns)
    if choice.signal is None and len(declared or candidates) > 1:
        choice = replace(choice, signal=widest.name)
    if (
        choice.target is not None
        or labelled
        or any(variable.role == "target" for variable in contents.variables)
    ):
        return choice
    others = [
        variable for variable in contents.variables if variable is not widest and variable.role != "time"
    ]
    if widest.cube is not None or widest.starts:
        counts = (len(widest.starts),) if widest.cube is None else widest.cube.shape
        names = [variable.name for variable in others if variable.rows in counts and is_classes(variable)][:1]
    else:
        beside = [
            variable
            for variable in others
            if variable.role is None and variable.rows == widest.rows and variable.columns <= _MOST_TARGETS
        ]
        beside = [
            variable for variable in beside if variable.name != "aux"
        ]  # a board's accelerometer and spare pins
        names = (
            [variable.name for variable in beside] if len(beside) == 1 else _behaviour(columns_of(candidates))
        )
    return replace(choice, target=names or None)


def _behaviour(columns: Sequence[Column]) -> list[str]:
    """The few channels whose names suggest movement, and which the file does not call neural."""
    names = [
        column.label
        for column in columns
        if _BEHAVIOUR.search(column.label)
        and not (column.variable.neural and column.variable.neural[column.position])
    ]
    return names if len(names) <= min(_MOST_TARGETS, len(columns) // 2) else []


def has_labels(recording: Recording) -> bool:
    return recording.target is not None or len(set(recording.event_labels)) > 1


def train_line(
    path: Path, choice: Choice, target_file: Path | None, recording: Recording | None, rate_unknown: bool
) -> str:
    """The command to suggest. `recording` is what `choice` selects, or None if that could not be read."""
    unlabelled = not target_file and not (recording and has_labels(recording))
    flags: dict[str, Sel | float | None] = {
        "--signal": choice.signal,
        "--target": choice.target or ("TARGET" if unlabelled else None),
        "--target-file": str(target_file) if target_file else None,
        "--rate": "HZ" if rate_unknown else choice.rate_hz,
        "--target-rate": choice.target_rate_hz,
        "--axes": choice.axes,
    }
    line = ["cortedge", "train", f"./{path}" if str(path).startswith("-") else str(path)]
    for flag, value in flags.items():
        if value is not None:
            line += _flag(flag, value)
    return shlex.join([*line, "--model", *_model(recording, rate_unknown), "--out", "run"])


def _flag(flag: str, value: Sel | float) -> list[str]:
    if isinstance(value, int | float):
        values = [f"{value:.12g}"]
    else:
        values = [value] if isinstance(value, str) else list(value)
    if any(text.startswith("-") for text in values):  # would pass for a flag
        return [f"{flag}={text}" for text in values]
    return [flag, *values]


def _model(recording: Recording | None, rate_unknown: bool) -> list[str]:
    """The model's name, and the flags that say what its task is."""
    if recording is None or recording.trial_samples or rate_unknown:
        return ["auto"]
    label_words = {
        word for label in set(recording.event_labels) for word in re.findall("[a-z]+", label.lower())
    }
    if signal_kind(recording) == "counts" and label_words >= _GRASP_STATES:
        return ["grasp"]
    if not recording.event_labels or not (recording.target is None or _are_codes(recording)):
        return ["auto"]
    return ["auto", "--states"] if _labels_hold(recording) else ["auto", "--window", "0", "0.65"]


def _labels_hold(recording: Recording) -> bool:
    """Whether the events look like states that follow one another, and not like stimuli.

    States cover the recording from its start, last a while, and seldom repeat, as a repeat changes nothing.
    """
    assert recording.event_samples is not None
    order = np.argsort(recording.event_samples)
    times_s, labels = (
        recording.event_samples[order] / recording.rate_hz,
        np.array(recording.event_labels)[order],
    )
    if len(times_s) < 2:
        return False
    hold_s = float(np.median(np.diff(times_s)))
    repeats = float(np.mean(labels[1:] == labels[:-1]))
    return hold_s >= _SHORTEST_STATE_S and times_s[0] <= hold_s and repeats <= _MOST_REPEATS


def _are_codes(recording: Recording) -> bool:
    """Whether the target is only the trigger that gave the events."""
    assert recording.target is not None
    return set(map(label_text, np.unique(recording.target))) <= {"0", "nan", *recording.event_labels}
