"""Annotations that are no class: `BAD_` spans become NaN, and boundaries become breaks."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...types import Floats
from ..contents import Contents, Variable, format_choices
from ..recording import Recording
from .events import NO_TAG, Event

log = logging.getLogger(__name__)

_LENGTH_TAG = "length of the annotation in s"  # carries it from a reader to `without_bad_spans`
_PREFIX = "(Comment/)?"  # as MNE writes an annotation to BrainVision
_BOUNDARY = re.compile(rf"{_PREFIX}(((bad|edge)[ _])?boundary|edge|New Segment/?)", re.IGNORECASE)
_BAD_SPAN = re.compile(rf"{_PREFIX}bad", re.IGNORECASE)  # MNE's rule
_BAD_MOMENT = re.compile(rf"{_PREFIX}bad[_ ]", re.IGNORECASE)  # a marker such as "badger" is a class


def annotation(at_s: float, label: str, length_s: float, tags: Mapping[str, str] | None = None) -> Event:
    """An event that lasts `length_s`, which is NaN where the file does not say."""
    return Event(float(at_s), label, {**(tags or {}), _LENGTH_TAG: _length_as_tag(length_s)})


def _length_as_tag(length_s: float) -> str:
    return repr(float(length_s)) if 0 <= length_s < math.inf else NO_TAG


def is_boundary(label: str) -> bool:
    return bool(_BOUNDARY.fullmatch(label))


def without_bad_spans(contents: Contents) -> Contents:
    """Take bad spans and boundaries out of the events, and put them into the samples and the breaks."""
    tags = dict(contents.event_tags)
    lengths = tags.pop(_LENGTH_TAG, (NO_TAG,) * len(contents.event_labels))
    contents = replace(contents, event_tags=tags)
    if contents.event_samples is None or contents.event_rate_hz is None or not contents.event_labels:
        return contents
    kept, breaks, spans_s, bad_labels = [], list(contents.breaks), [], []
    for index, (label, length) in enumerate(zip(contents.event_labels, lengths, strict=True)):
        at = int(contents.event_samples[index])
        if is_boundary(label):
            breaks.append(at)
        elif (_BAD_MOMENT if length == NO_TAG else _BAD_SPAN).match(label):
            start_s = at / contents.event_rate_hz
            spans_s.append((start_s, start_s + (0 if length == NO_TAG else float(length))))
            bad_labels.append(label)
        else:
            kept.append(index)
    if len(kept) == len(lengths):
        return contents
    if spans_s:
        _report(contents, spans_s, bad_labels)
    tags = {name: tuple(values[index] for index in kept) for name, values in tags.items()}
    return replace(
        contents,
        variables=tuple(_blanked(variable, spans_s) for variable in contents.variables),
        event_samples=contents.event_samples[kept] if kept else None,
        event_labels=tuple(contents.event_labels[index] for index in kept),
        event_tags=tags if kept else {},
        breaks=tuple(sorted(set(breaks))),
    )


def recording_without_bad_spans(recording: Recording, lengths_s: Floats, labelled_by: Path) -> Recording:
    """`without_bad_spans` for a recording whose events, of these lengths, came from a second file."""
    rows, columns = recording.signal.shape
    signal = Variable("signal", rows, columns, lambda _: recording.signal.copy(), recording.rate_hz, "signal")
    lengths = tuple(map(_length_as_tag, lengths_s.tolist()))
    found = without_bad_spans(
        Contents(
            labelled_by,
            "events",
            (signal,),
            recording.event_samples,
            recording.event_labels,
            event_tags={**recording.event_tags, _LENGTH_TAG: lengths},
            breaks=recording.breaks,
            event_rate_hz=recording.rate_hz,
        )
    )
    if len(found.event_labels) == len(recording.event_labels):
        return recording
    return replace(
        recording,
        signal=found.variables[0].load(range(columns)),
        event_samples=found.event_samples,
        event_labels=found.event_labels,
        event_tags=found.event_tags,
        breaks=found.breaks,
    )


def _report(contents: Contents, spans_s: Sequence[tuple[float, float]], labels: Sequence[str]) -> None:
    moments = sum(start_s == stop_s for start_s, stop_s in spans_s)
    log.warning(
        "%s: %s marks %.6g s as bad, which is read as NaN and left out of training.%s "
        "If that is a class, rename it.",
        contents.path.name,
        format_choices(map(repr, dict.fromkeys(labels)), 4),
        sum(stop_s - start_s for start_s, stop_s in spans_s),
        f" {moments} of the marks have no length, and cover one sample each." if moments else "",
    )


def _blanked(variable: Variable, spans_s: Sequence[tuple[float, float]]) -> Variable:
    """The variable with NaN in each span, which covers at least one row."""
    rate_hz, rebin = variable.rate_hz, variable.rebin
    if not spans_s or rate_hz is None or variable.role not in ("signal", None) or variable.classes:
        return variable

    def load(columns: Sequence[int]) -> Floats:
        values = np.require(variable.load(columns), np.float32, ["OWNDATA", "WRITEABLE"])
        for start_s, stop_s in spans_s:
            start = round(start_s * rate_hz)
            values[start : max(start + 1, round(min(stop_s * rate_hz, variable.rows)))] = np.nan
        return values

    return replace(
        variable, load=load, rebin=(lambda bins_hz: _blanked(rebin(bins_hz), spans_s)) if rebin else None
    )
