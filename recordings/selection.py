"""Turn a file's contents and the user's choice of signal and target into a `Recording`."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .column_choice import Choice, ReadHint, choose_signal, choose_target
from .contents import AmbiguousError, Column, Contents, Variable, columns_of, load_columns
from .labels import on_clock_of, with_labels
from .recording import Recording, check_rate
from .trials import with_trials

log = logging.getLogger(__name__)

__all__ = ["Choice", "ReadHint", "choose", "select"]


def select(contents: Contents, choice: Choice, hint: ReadHint | None = None) -> Recording:
    """The recording that `read` returns for these contents."""
    contents, inputs, targets = choose(contents, choice, hint)
    source = inputs[0].variable
    rate_hz = _signal_rate(contents, source, choice.rate_hz, hint)
    _log_notices(contents, inputs + targets)
    nameless = not source.channels and inputs == columns_of([source])
    units = [variable.units[position] if variable.units else "" for variable, position in inputs]
    contents = on_clock_of(contents, source)
    try:
        recording = Recording(
            load_columns(inputs),
            rate_hz or 1.0,
            channels=() if nameless else tuple(column.label for column in inputs),
            units=tuple(units) if any(units) else (),
            event_samples=np.array(source.starts) if source.starts else None,
            trial_samples=source.trial_samples,
            rate_known=rate_hz is not None,
            bad_channels=tuple(
                column.label for column in inputs if column.label in column.variable.bad_channels
            ),
            breaks=contents.breaks + source.trial_starts,
        )
        labelled, targets = with_labels(contents, source, _with_target_rate(targets, choice.target_rate_hz))
        labelled = on_clock_of(labelled, source)
        recording = replace(
            recording,
            event_samples=labelled.event_samples,
            event_labels=labelled.event_labels,
            event_tags=labelled.event_tags,
        )
        try:
            return _with_target(recording, source, targets, choice.target_rate_hz) if targets else recording
        except InputError:
            if hint is None or choice.target is not None:
                raise
            return recording  # a bundle needs no labels, so faulty ones must not stop it
    except InputError as error:
        raise type(error)(f"{contents.path}: {error}") from error


def choose(
    contents: Contents, choice: Choice, hint: ReadHint | None = None
) -> tuple[Contents, list[Column], list[Column]]:
    """The contents with 3-D arrays cut into trials, the signal's columns and the target's."""
    labels = [column.variable for column in choose_target(contents, choice.target)]
    contents = with_trials(contents, labels, choice.axes, hint.count if hint else None)
    targets = choose_target(contents, choice.target)
    inputs = choose_signal(contents, choice.signal, targets, hint)
    rate_hz = choice.rate_hz
    if rate_hz is None and hint is not None:
        rate_hz = hint.rate_hz
    return contents, _rebinned(inputs, rate_hz), targets


def _log_notices(contents: Contents, columns: Sequence[Column]) -> None:
    """Tell the user of each guess that was made about the file, or about the variables in use."""
    notices = list(contents.notices)
    for variable in dict.fromkeys(column.variable for column in columns):
        notices.append(variable.notice)
        if variable.transposed:
            notices.append(f"taking the second axis of '{variable.name}' as time")
    for notice in filter(None, notices):
        log.info("%s: %s.", contents.path.name, notice)
    for notice in contents.clock.notices if contents.clock else ():
        log.warning("%s: %s.", contents.path.name, notice)


def _rebinned(columns: list[Column], rate_hz: float | None) -> list[Column]:
    """Count spike times in bins at `rate_hz`. Sampled columns stay as they are."""
    if rate_hz is None:
        return columns
    variables = {column.variable for column in columns}
    binned = {
        variable: variable.rebin(check_rate(rate_hz, "--rate")) for variable in variables if variable.rebin
    }
    return [Column(binned.get(variable, variable), position) for variable, position in columns]


def _signal_rate(
    contents: Contents, source: Variable, given_hz: float | None, hint: ReadHint | None
) -> float | None:
    """The rate from --rate, the file or the bundle, in that order. Only cut trials may go without one."""
    if given_hz is not None:
        check_rate(given_hz, "--rate")
        if source.rate_hz is not None and not math.isclose(given_hz, source.rate_hz, rel_tol=1e-6):
            log.warning("%s states %g Hz; using --rate %g.", contents.path.name, source.rate_hz, given_hz)
        return given_hz
    if source.rate_hz is not None:
        return check_rate(source.rate_hz, f"the rate in {contents.path}")
    if hint is not None and hint.rate_hz is not None:
        return hint.rate_hz
    if source.trial_samples:
        return None
    remedy = contents.rate_choices or "Give it with --rate HZ"
    raise AmbiguousError(f"{contents.path} states no single sampling rate. {remedy}.")


def _with_target_rate(columns: list[Column], rate_hz: float | None) -> list[Column]:
    """The target's columns, with --target-rate in place of the rate that the file states."""
    if rate_hz is None:
        return columns
    timed = {
        variable: replace(variable, rate_hz=check_rate(rate_hz, "--target-rate")) for variable, _ in columns
    }
    return [Column(timed[variable], position) for variable, position in columns]


def _with_target(
    recording: Recording, source: Variable, targets: Sequence[Column], given_hz: float | None
) -> Recording:
    stated_hz = targets[0].variable.rate_hz
    return replace(
        recording,
        target=load_columns(targets),
        target_names=tuple(column.label for column in targets),
        # A target on the signal's clock follows it when --rate overrides the file.
        target_rate_hz=given_hz or (None if stated_hz == source.rate_hz else stated_hz),
    )
