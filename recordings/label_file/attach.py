"""Choose the labels in a second file, and hand them to the module that places their kind."""

import logging
from dataclasses import replace

from ...errors import InputError
from ..column_choice import Choice, ReadHint, choose_target
from ..contents import AmbiguousError, Column, Contents, columns_of, format_choices
from ..recording import Recording, check_rate
from ..selection import select
from ..trials import with_trials
from .columns import with_columns
from .event_table import onsets_in, with_event_table
from .per_event import with_label_list
from .shared_time import Labelled

log = logging.getLogger(__name__)


def select_with_file(
    contents: Contents, file: Contents, choice: Choice, hint: ReadHint | None = None
) -> Recording:
    """The signal of `contents` with the labels in `file`."""
    return attach_labels(contents, file, choice, hint).recording


def attach_labels(
    contents: Contents, file: Contents, choice: Choice, hint: ReadHint | None = None
) -> Labelled:
    """`select_with_file`, and how it placed the labels."""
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
    try:
        if onset := onsets_in(file, chosen, recording):
            return with_event_table(contents, recording, file, onset, chosen, rate_hz)
        chosen = chosen or _only_labels(file)
        untimed = rate_hz is None and _has_no_clock(file, chosen, recording)
        if untimed and (listed := with_label_list(recording, file, chosen)):
            return listed
        return with_columns(contents, recording, file, chosen, rate_hz)
    except InputError as error:
        raise type(error)(f"{file.path}: {error}") from error


def _has_no_clock(file: Contents, chosen: list[Column], recording: Recording) -> bool:
    """Whether nothing says when the labels apply: no rate, no times, and no row for each sample or trial."""
    timed = any(column.variable.rate_hz or column.variable.rows == len(recording.signal) for column in chosen)
    return not (timed or recording.trial_samples or (file.clock and file.clock.unitless))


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
