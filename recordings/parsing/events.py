"""Events from annotations and trigger channels, put on one fine clock."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...types import Floats, Ints
from ..channels.trigger_codes import PULSE, onsets, read_trigger
from ..contents import Contents, Variable

log = logging.getLogger(__name__)

__all__ = [
    "CLOCK_HZ",
    "NO_TAG",
    "TRIGGER_NAME",
    "Event",
    "onsets",
    "ticks",
    "trigger",
    "trigger_events",
    "triggers",
    "with_events",
]

CLOCK_HZ = 1e6
NO_TAG = "n/a"
TRIGGER_NAME = re.compile(
    r"status|(trig(ger)?s?|trg|ttl|stim?|markers?)([ _-]?(channel|code))?([ _-]?\d+)?", re.IGNORECASE
)
_SUMMED_TRIGGERS = ("STI101", "STI 014")  # Neuromag also stores each of their lines by itself


class Event(NamedTuple):
    at_s: float  # from the first sample; NaN if nothing was being recorded
    label: str
    tags: Mapping[str, str] = {}


def ticks(times_s: Floats | Sequence[float]) -> Ints:
    """Times as whole ticks of the events' clock, which runs at `CLOCK_HZ`."""
    return np.rint(np.asarray(times_s, np.float64) * CLOCK_HZ).astype(np.int64)


def with_events(
    contents: Contents, events: Iterable[Event], duration_s: float, breaks_s: Iterable[float] = ()
) -> Contents:
    """Replace the events and breaks. Events outside the recording are left out, with a warning."""
    events = list(events)
    kept = sorted(
        (event for event in events if 0 <= round(event.at_s, 6) < duration_s), key=lambda event: event.at_s
    )
    if len(kept) < len(events):
        log.warning(
            "%s: %d of %d events lie outside its %.6g s of samples and are left out.%s",
            *(contents.path.name, len(events) - len(kept), len(events), duration_s),
            " It may be cut short." if any(event.at_s >= duration_s for event in events) else "",
        )
    names = dict.fromkeys(name for event in kept for name in event.tags)
    notices = [
        variable.notice
        for variable in contents.variables
        if variable.role == "trigger" and variable.notice and not _has_pulses(variable)
    ]
    return replace(
        contents,
        notices=tuple(dict.fromkeys([*contents.notices, *notices])),
        event_samples=ticks([event.at_s for event in kept]) if kept else None,
        event_labels=tuple(event.label for event in kept),
        event_tags={name: tuple(event.tags.get(name, NO_TAG) for event in kept) for name in names},
        breaks=tuple(ticks(list(breaks_s)).tolist()),
        event_rate_hz=CLOCK_HZ,
    )


def triggers(variable: Variable, columns: Sequence[int]) -> list[Variable]:
    """Each of these columns as a trigger of its own, with its events if it has codes or pulses.

    It loads as the codes that its events have, so that a --target gives the same classes.
    """
    found = []
    for column, values in zip(columns, variable.load(columns).T, strict=True):
        name = variable.labels[column]
        codes = read_trigger(name, values, variable.rate_hz)
        load = partial(variable.load, [column]) if codes.mended is None else codes.mended.copy
        found.append(replace(trigger(name, variable, load, codes.events), notice=codes.notice))
    return found


def trigger(
    name: str,
    beside: Variable,
    load: Callable[[], Floats | Ints],
    events: tuple[Ints, tuple[str, ...]] | None,
) -> Variable:
    """A trigger channel with the same length and rate as the variable `beside`."""
    return Variable(
        name,
        beside.rows,
        1,
        lambda _: load().reshape(-1, 1),
        beside.rate_hz,
        "trigger",
        (name,),
        events=events,
    )


def trigger_events(variables: Iterable[Variable]) -> list[Event]:
    """An event for each code. Where several channels have any, the labels are `channel/code`.

    An analogue trigger's pulses are left out. They serve only if it is chosen, or there are no other events.
    """
    active = {
        variable.name: (variable.rate_hz or 1, variable.events)
        for variable in variables
        if variable.events and variable.events[1] and not _has_pulses(variable)
    }
    summed = [name for name in _SUMMED_TRIGGERS if name in active]
    names = summed[:1] or list(active)
    events = []
    for name in names:
        rate_hz, (samples, codes) = active[name]
        prefix = f"{name}/" if len(names) > 1 else ""
        events += [
            Event(sample / rate_hz, prefix + code) for sample, code in zip(samples, codes, strict=True)
        ]
    return events


def _has_pulses(variable: Variable) -> bool:
    return variable.events is not None and variable.events[1][:1] == (PULSE,)
