"""Class labels from a chosen column: at its changes, or one a trial."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .channels.trigger_codes import onsets, read_trigger
from .classes import MAX_CLASSES
from .contents import Column, Contents, Variable, format_choices, label_text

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
    """Turn the chosen targets into events where they are class labels. `source` is the signal.

    Returns the contents with those events, and the columns that remain as a continuous target.
    """
    if starts := source.starts:
        return _per_trial(contents, source, starts, targets)
    if contents.event_samples is not None and targets:
        event_count = len(contents.event_samples)
        one_per_event = all(
            variable.rows == event_count and variable.role != "target" for variable, _ in targets
        )
        if one_per_event and event_count != source.rows:
            return _per_trial(contents, source, contents.event_samples.tolist(), targets)
    trigger = next((column.variable for column in targets if column.variable.events), None)
    if trigger is None and contents.event_samples is None and default_triggers(contents, source):
        trigger = _chosen_codes(targets, source) or _default_trigger(contents, source)
    if trigger is not None and trigger.events:
        if not _same_duration(trigger, source):
            raise InputError(
                f"the labels '{trigger.name}' have {trigger.rows:,} rows, but the signal has "
                f"{source.rows:,}. Give one a sample, or state their rate with --target-rate."
            )
        if trigger.notice and not any(column.variable is trigger for column in targets):
            log.info("%s: %s.", contents.path.name, trigger.notice)
        samples, labels = trigger.events
        clock_hz = None if trigger.rows == source.rows else trigger.rate_hz
        contents = replace(
            contents, event_samples=samples, event_labels=labels, event_tags={}, event_rate_hz=clock_hz
        )
    return contents, [column for column in targets if not column.variable.classes]


def _chosen_codes(targets: Sequence[Column], source: Variable) -> Variable | None:
    """A --target that is one column of class codes, as a trigger. It wins over the file's own."""
    if len(targets) != 1 or targets[0].variable.role == "target" or targets[0].variable.rows != source.rows:
        return None
    variable, position = targets[0]
    codes = np.nan_to_num(variable.load([position])[:, 0])
    if (codes % 1).any() or len(np.unique(codes)) > MAX_CLASSES or not read_trigger("", codes).events:
        return None
    samples = onsets(codes)
    return replace(variable, events=(samples, tuple(map(label_text, codes[samples]))), notice="")


def default_triggers(contents: Contents, source: Variable) -> list[Variable]:
    """The triggers that have events and last as long as the signal, with the likeliest first."""
    triggers = [
        variable
        for variable in contents.variables
        if variable.events and len(variable.events[0]) and _same_duration(variable, source)
    ]
    return sorted(triggers, key=_has_one_label)  # one that never changes, such as a subject's name, is last


def _default_trigger(contents: Contents, source: Variable) -> Variable | None:
    triggers = default_triggers(contents, source)
    if len(triggers) > 1:
        message = "%s: events are from '%s'. Choose among %s with --target."
        log.info(message, contents.path.name, triggers[0].name, format_choices(triggers))
    return triggers[0] if triggers else None


def _has_one_label(trigger: Variable) -> bool:
    return trigger.events is not None and len(set(trigger.events[1])) == 1


def _same_duration(labels: Variable, source: Variable) -> bool:
    """Whether both have the same rows or, at different rates, end within two rows of the slower one."""
    if labels.rows == source.rows:
        return True
    if not labels.rate_hz or not source.rate_hz or labels.rate_hz == source.rate_hz:
        return False
    difference_s = abs(labels.rows / labels.rate_hz - source.rows / source.rate_hz)
    return difference_s <= 2 / min(labels.rate_hz, source.rate_hz)


def _per_trial(
    contents: Contents, source: Variable, starts: Sequence[int], targets: Sequence[Column]
) -> tuple[Contents, list[Column]]:
    """The first vector with one value a trial gives the labels, and any others become tags."""
    per_trial = [column for column in targets if column.variable.rows == len(starts) != source.rows]
    continuous = [column for column in targets if column not in per_trial]
    for variable, _ in continuous:
        if variable.rows != source.rows and variable.rate_hz == source.rate_hz:
            raise InputError(f"{variable.rows:,} labels for {len(starts):,} trials. Give one each.")
    contents = replace(contents, event_samples=np.array(starts), event_rate_hz=None)
    if per_trial and not (contents.event_labels and per_trial[0].variable.role == "target"):
        contents = replace(contents, event_labels=texts_of(per_trial.pop(0)))
    return replace(
        contents,
        event_tags={**contents.event_tags, **{column.label: texts_of(column) for column in per_trial}},
    ), continuous


def on_clock_of(contents: Contents, source: Variable) -> Contents:
    """Events and breaks counted in samples of `source`. Events that fall outside it are left out."""
    if contents.event_rate_hz is None or source.rate_hz is None:
        return contents
    ratio = source.rate_hz / contents.event_rate_hz
    # An event belongs to the bin of spikes that holds it, or else to the nearest sample.
    rounding = 1e-6 if source.rebin else 0.5
    breaks = tuple(math.floor(sample * ratio + rounding) for sample in contents.breaks)
    contents = replace(contents, breaks=breaks, event_rate_hz=source.rate_hz)
    if contents.event_samples is None:
        return contents
    exact = contents.event_samples * ratio
    kept = np.flatnonzero((exact >= 0) & (exact < source.rows))
    return replace(
        contents,
        event_samples=np.minimum(exact[kept] + rounding, source.rows - 1).astype(np.int64),
        event_labels=tuple(contents.event_labels[event] for event in kept) if contents.event_labels else (),
        event_tags={name: tuple(tags[event] for event in kept) for name, tags in contents.event_tags.items()},
    )
