"""Say in a line how the rate was found and how the labels were placed."""

from collections.abc import Sequence

from ..column_choice import Choice
from ..contents import Column, Contents
from ..labels import default_triggers
from ..recording import Recording
from ..selection import choose


def timing_line(
    contents: Contents, signal: Sequence[Column], given_hz: float | None, rate_hz: float | None, placed: str
) -> str:
    """`placed` says how the labels were placed, and is empty if there are none."""
    if given_hz:
        source = "as --rate gives it"
    elif any(column.variable.rebin for column in signal):
        source = "the rate at which spikes are counted unless --rate is given"
    else:
        source = contents.rate_source or (contents.clock.source if contents.clock else "")
    rate = f"{rate_hz:g} Hz, {source or 'as the file states'}" if rate_hz else "no single rate found"
    return f"{rate}; labels {placed}" if placed else f"{rate}; no labels placed"


def label_source(contents: Contents, choice: Choice, recording: Recording) -> str:
    """How the labels in the recording's own file were placed. Empty if it has none."""
    if recording.target is None and not recording.event_labels:
        return ""
    contents, inputs, targets = choose(contents, choice)
    source = inputs[0].variable
    if source.starts and recording.event_labels:
        return "one for each trial"
    triggers = [column.variable for column in targets if column.variable.events]
    if recording.target is None and not triggers and contents.event_samples is None:
        triggers = default_triggers(contents, source)
    if triggers:
        return f"where '{triggers[0].name}' changes"
    if recording.target is None:
        return contents.label_source or "at the file's own events"
    if targets[0].variable.by_time:
        return f"by their own times, at {recording.target_rate_hz:g} Hz"
    return f"row by row beside the signal, at {recording.target_rate_hz:g} Hz"
