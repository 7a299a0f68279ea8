"""Labels from a second file: a continuous target at its own rate, or a table of events."""

import logging
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .column_choice import Choice, ReadHint, choose_target
from .contents import AmbiguousError, Column, Contents, Variable, columns_of, format_choices, load_columns
from .labels import on_clock_of, texts_of, with_labels
from .parsing.clock import is_index_name, named_unit_s, words
from .recording import Recording, check_rate
from .selection import select
from .trials import with_trials

log = logging.getLogger(__name__)
_LABEL_NAMES = ("trial type", "label", "class", "condition", "description", "value")


def select_with_file(
    contents: Contents, file: Contents, choice: Choice, hint: ReadHint | None = None
) -> Recording:
    """The signal of `contents` with the labels in `file`. Both start at the same moment."""
    chosen = choose_target(file, choice.target)
    if any(variable.cube is not None for variable in contents.variables):
        labels = [column.variable for column in chosen or _only_labels(file)]
        count = hint.count if hint else None
        contents, choice = with_trials(contents, labels, choice.axes, count), replace(choice, axes=None)
    recording = select(
        without_labels(contents, chosen), replace(choice, target=None, target_rate_hz=None), hint
    )
    if leaked := [name for name in recording.channels if name.casefold() in _channel_names(chosen)]:
        log.warning(
            "the signal has %s, named like the target. If that is a copy of it, the scores mean nothing: "
            "leave it out of --signal.",
            format_choices(leaked),
        )
    rate_hz = None if choice.target_rate_hz is None else check_rate(choice.target_rate_hz, "--target-rate")
    for notice in file.notices:
        log.info("%s: %s.", file.path.name, notice)
    onsets = [
        variable
        for variable in file.variables
        if variable.role == "time" and words(variable.name).startswith("onset")
    ]
    try:
        if onsets:
            return _with_event_table(recording, file, onsets[0], chosen, rate_hz)
        return _with_columns(recording, file, chosen or _only_labels(file), rate_hz)
    except InputError as error:
        raise type(error)(f"{file.path}: {error}") from error


def _channel_names(chosen: list[Column]) -> set[str]:
    return {column.label.casefold() for column in chosen if column.variable.channels}


def without_labels(contents: Contents, chosen: list[Column]) -> Contents:
    """Drop the recording's own target, and keep channels named like `chosen` out of the default signal."""
    names, variables = _channel_names(chosen), []
    for variable in contents.variables:
        clash = [name.casefold() in names for name in variable.channels]
        if any(clash):
            neural = variable.neural or [True] * len(clash)
            variable = replace(
                variable,
                neural=tuple(
                    is_neural and not clashes for is_neural, clashes in zip(neural, clash, strict=True)
                ),
            )
        if variable.role != "target":
            variables.append(variable)
    return replace(contents, variables=tuple(variables))


def _only_labels(file: Contents) -> list[Column]:
    """Without --target: the file's only variable, or no columns if the file has events."""
    variables = [variable for variable in file.variables if variable.role != "time"]
    if file.event_samples is not None:
        return []
    if len(variables) != 1:
        raise AmbiguousError(
            f"it holds {format_choices(file.variables) or 'no labels'}. Choose with --target."
        )
    return columns_of(variables)


def _with_columns(
    recording: Recording, file: Contents, chosen: list[Column], rate_hz: float | None
) -> Recording:
    """Add labels that run beside the signal, with one row for each sample, trial or step of their clock."""
    rows, trial_samples = len(recording.signal), recording.trial_samples
    source = Variable(
        "signal", rows, 1, lambda _: recording.signal, recording.rate_hz, trial_samples=trial_samples
    )
    labels = chosen[0].variable if chosen else next(iter(file.variables), source)
    rate_hz = rate_hz or (None if chosen else file.event_rate_hz) or labels.rate_hz
    if trial_samples or (rate_hz is None and labels.rows == rows):
        rate_hz = recording.rate_hz
    if rate_hz is None:
        raise AmbiguousError(
            f"it has {labels.rows:,} rows for {rows:,} samples and states no rate. "
            "Give it with --target-rate HZ; "
            f"{labels.rows / recording.duration_s:.6g} Hz would span the recording."
        )
    timed = {variable: replace(variable, rate_hz=rate_hz) for variable in file.variables}
    chosen = [Column(timed[variable], position) for variable, position in chosen]
    file, chosen = with_labels(replace(file, variables=(), event_rate_hz=rate_hz), source, chosen)
    file = on_clock_of(file, source)
    if file.event_labels:
        recording = replace(
            recording,
            event_samples=file.event_samples,
            event_labels=file.event_labels,
            event_tags=file.event_tags,
        )
    if not chosen:
        return recording
    names = tuple(column.label for column in chosen)
    return replace(recording, target=load_columns(chosen), target_names=names, target_rate_hz=rate_hz)


def _with_event_table(
    recording: Recording, file: Contents, onset: Variable, chosen: list[Column], rate_hz: float | None
) -> Recording:
    """Onsets are in seconds, as in BIDS, unless their name or `rate_hz` gives another clock."""
    columns = columns_of([variable for variable in file.variables if variable.role != "time"])
    others = [column for column in columns if words(column.label) != "duration"]
    usual = [column for name in _LABEL_NAMES for column in others if words(column.label) == name]
    if not (chosen or usual or len(others) == 1):
        held = format_choices(column.label for column in others) or "no other column"
        raise AmbiguousError(f"beside its onsets it has {held}. Name the labels with --target.")
    label = (chosen or usual or others)[0]
    rate_hz = rate_hz or (
        recording.rate_hz if is_index_name(onset.name) else 1 / (named_unit_s(onset.name) or 1)
    )
    onsets_s = onset.load([0])[:, 0] / rate_hz
    samples = np.round(onsets_s * recording.rate_hz)
    kept = np.flatnonzero((samples >= 0) & (samples < len(recording.signal)))
    outside = f"{onset.rows - len(kept):,} of {onset.rows:,} onsets are outside the recording"
    if 2 * len(kept) <= onset.rows:
        raise InputError(f"{outside}. If they are not seconds, give their clock: --target-rate 1000 for ms.")
    if len(kept) < onset.rows:
        log.warning("%s: %s, and are left out.", file.path.name, outside)
    kept = kept[np.argsort(samples[kept], kind="stable")]
    texts = {
        column.label: tuple(np.array(texts_of(column))[kept]) for column in dict.fromkeys([label, *others])
    }
    labels = texts.pop(label.label)
    return replace(recording, event_samples=samples[kept].astype(int), event_labels=labels, event_tags=texts)
