"""A list with one label for each of the recording's events, as competitions publish their true labels."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ..contents import AmbiguousError, Column, Contents, format_choices
from ..labels import texts_of
from ..recording import Recording
from .shared_time import Labelled, tell

_CUE = re.compile(r"769|77[0-2]|783|.*(cue|unknown).*", re.IGNORECASE)  # GDF's codes for a class's cue
_MOST_LABELS_HZ = 2  # more rows than this may be a target at its own rate


def with_label_list(recording: Recording, file: Contents, chosen: list[Column]) -> Labelled | None:
    """Give the labels to all the events, or to those of one kind. None if `chosen` is no such list."""
    if not chosen or recording.event_samples is None or not _is_discrete(chosen[0]):
        return None
    count, old = chosen[0].variable.rows, recording.event_labels
    if any(column.variable.rows != count for column in chosen):
        return None
    if count == len(recording.event_samples):
        kept, events = list(range(count)), "the recording's events"
    elif count > _MOST_LABELS_HZ * recording.duration_s:
        return None
    else:
        kinds = _kinds_that_number(count, old, len(recording.event_samples))
        kept = [event for event, label in enumerate(old) if label in kinds]
        events = f"the events {format_choices(map(repr, kinds))}"
        tell(file.path, f"its {count:,} labels go to {events}, in order. The other events are left out")
    tags = {name: tuple(values[event] for event in kept) for name, values in recording.event_tags.items()}
    recording = replace(
        recording,
        event_samples=recording.event_samples[kept],
        event_labels=texts_of(chosen[0]),
        event_tags=tags | {column.label: texts_of(column) for column in chosen[1:]},
    )
    return Labelled(recording, f"from {file.path.name}, one for each of {events}")


def _is_discrete(column: Column) -> bool:
    values = column.variable.load([column.position])
    return not (values[np.isfinite(values)] % 1).any()


def _kinds_that_number(count: int, labels: tuple[str, ...], event_count: int) -> list[str]:
    """The cues, if there are `count` of them, or else the only kind of event that there are so many of."""
    counts = Counter(labels)
    cues = [label for label in counts if _CUE.fullmatch(label)]
    if sum(counts[label] for label in cues) == count:
        return cues
    fitting = [label for label in counts if counts[label] == count]
    if len(fitting) == 1:
        return fitting
    held = format_choices(f"{number:,} of {label!r}" for label, number in counts.items())
    cause = "More than one kind has that many" if fitting else "No kind has that many"
    raise AmbiguousError(
        f"it has {count:,} labels and no times, and the recording has {event_count:,} events"
        + (f": {held}. {cause}. " if held else ". ")
        + "Give one label an event, or a table with a column 'onset' in seconds."
    )
