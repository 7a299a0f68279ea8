"""Class labels from a chosen column: at its changes, or one a trial."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .contents import Column, Contents, Variable, label_text, listing

log = logging.getLogger(__name__)


def texts_of(column: Column) -> tuple[str, ...]:
    """Each row's value as a label."""
    values = column.variable.load([column.position])[:, 0]
    if classes := column.variable.classes:
        return tuple(classes[code - 1] if code else "n/a" for code in values)
    return tuple(map(label_text, values))


def with_labels(
    contents: Contents, source: Variable, targets: Sequence[Column]
) -> tuple[Contents, list[Column]]:
    """Contents with the events that the choice of target gives, and what is left as a continuous target."""
    if starts := source.starts:
        return _per_trial(contents, source, starts, targets)
    marked = contents.event_samples
    if (
        marked is not None
        and targets
        and all(v.rows == len(marked) != source.rows and v.role != "target" for v, _ in targets)
    ):
        return _per_trial(contents, source, marked.tolist(), targets)
    chosen = [column.variable for column in targets if column.variable.events]
    if not chosen and contents.event_samples is None:
        chosen = [v for v in contents.variables if v.events and len(v.events[0]) and _spans(v, source)]
        chosen.sort(key=lambda v: len(set(v.events[1] if v.events else ())) == 1)  # such as a subject's name
        if len(chosen) > 1:
            name = contents.path.name
            log.info(
                "%s: events are from '%s'. Choose among %s with --target.",
                name,
                chosen[0].name,
                listing(chosen),
            )
    if chosen and (events := chosen[0].events):
        if not _spans(chosen[0], source):
            raise InputError(
                f"the labels '{chosen[0].name}' have {chosen[0].rows:,} rows, but the signal has "
                f"{source.rows:,}. Give one a sample, or state their rate with --target-rate."
            )
        if chosen[0].notice and not any(column.variable is chosen[0] for column in targets):
            log.info("%s: %s.", contents.path.name, chosen[0].notice)
        clock_hz = None if chosen[0].rows == source.rows else chosen[0].rate_hz
        contents = replace(
            contents, event_samples=events[0], event_labels=events[1], event_tags={}, event_rate_hz=clock_hz
        )
    return contents, [column for column in targets if not column.variable.classes]


def _spans(labels: Variable, source: Variable) -> bool:
    if (
        labels.rows == source.rows
        or not (labels.rate_hz and source.rate_hz)
        or labels.rate_hz == source.rate_hz
    ):
        return labels.rows == source.rows
    return abs(labels.rows / labels.rate_hz - source.rows / source.rate_hz) <= 2 / min(
        labels.rate_hz, source.rate_hz
    )


def _per_trial(
    contents: Contents, source: Variable, starts: Sequence[int], targets: Sequence[Column]
) -> tuple[Contents, list[Column]]:
    """The first vector with one value a trial gives the labels, and any others become tags."""
    each = [column for column in targets if column.variable.rows == len(starts) != source.rows]
    rest = [column for column in targets if column not in each]
    for variable, _ in rest:
        if variable.rows != source.rows and variable.rate_hz == source.rate_hz:
            raise InputError(f"{variable.rows:,} labels for {len(starts):,} trials. Give one each.")
    contents = replace(contents, event_samples=np.array(starts), event_rate_hz=None)
    if each and not (contents.event_labels and each[0].variable.role == "target"):
        contents = replace(contents, event_labels=texts_of(each.pop(0)))
    return replace(contents, event_tags={**contents.event_tags, **{c.label: texts_of(c) for c in each}}), rest
