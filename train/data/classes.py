"""Class labels: a window at each event, or a state that holds until the next event."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import (
    MAX_CLASSES,
    Head,
    Window,
    events_from_codes,
    has_class_codes,
    pad_to_whole_strides,
    segments,
)
from ...recordings.contents import format_choices
from ...types import Floats, Ints
from .continuous import bridge_gaps, stretches_of, stride_ends
from .dataset import Stretch

log = logging.getLogger(__name__)
MAX_WINDOW_VALUES = 1 << 31
MOST_SPOILT = 0.1  # the share of a window that may be NaN


def with_events(recording: Recording, *, states: bool) -> Recording:
    """The recording with labelled events, taken from its target if that is a column of codes."""
    if has_class_codes(recording) and not recording.trial_samples:
        recording = events_from_codes(recording, zero_is_class=states)
    if not recording.event_labels:
        has = "no labelled events" if recording.target is None else "a continuous target, not classes"
        raise InputError(
            f"the recording has {has}. Name a trigger channel or the trials' labels with --target, or choose "
            "a model for continuous targets, without --window; 'cortedge inspect' lists what the file holds."
        )
    return recording


def events_of(recording: Recording) -> Ints:
    assert recording.event_samples is not None
    return recording.event_samples


def _natural_order(label: str) -> tuple[float, list[str]]:
    """A sort key that puts numbers first, by value, and then text, with 'trial2' before 'trial10'."""
    number = float(label) if re.fullmatch(r"-?\d{1,15}(\.\d+)?", label) else np.inf
    return number, [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def head_of(name: str, labels: Iterable[str], wanted: Sequence[str] = (), ordered: bool = False) -> Head:
    """A head with the `wanted` classes in that order, or else with all that occur in `labels`."""
    found = sorted(set(labels) - {""}, key=_natural_order)
    if unknown := [label for label in wanted if label not in found]:
        raise InputError(f"no event has the class {unknown[0]!r}. Choose from: {format_choices(found)}.")
    classes = tuple(dict.fromkeys(wanted)) or tuple(found)
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(
            f"the labels have {len(classes)} classes ({format_choices(classes)}), and a decoder takes "
            f"from 2 to {MAX_CLASSES}. Choose other labels with --target, or some of these with --classes."
        )
    return Head(name, classes, ordered)


def one_hot(head: Head, labels: Sequence[str]) -> Floats:
    """(labels, classes). A label that is not one of the classes gives a row of NaN."""
    rows = np.vstack([np.eye(len(head.classes)), np.full(len(head.classes), np.nan)]).astype(np.float32)
    places = {label: place for place, label in enumerate(head.classes)}
    return rows.take(np.array([places.get(label, -1) for label in labels], int), axis=0)


def window_of(recording: Recording, span_s: tuple[float, float] | None) -> Window:
    """`span_s` is in seconds from each event. Without it, a cut trial is taken whole."""
    if span_s is None:
        assert recording.trial_samples
        return Window(0, recording.trial_samples)
    if not recording.rate_known:
        raise InputError("--window is in seconds, but these trials state no rate. Give it with --rate HZ.")
    start_s, end_s = span_s
    window = Window(round(start_s * recording.rate_hz), round((end_s - start_s) * recording.rate_hz))
    if recording.trial_samples and not 0 <= window.start < window.stop <= recording.trial_samples:
        raise InputError(
            f"the window from {start_s:g} to {end_s:g} s passes the cut trials, which run from 0 to "
            f"{recording.trial_samples / recording.rate_hz:g} s. Give one within them."
        )
    return window


def trial_stretches(
    recording: Recording, stride: int, number: int, head: Head, window: Window
) -> list[Stretch]:
    """One stretch for the window at each event, in the order of time, labelled at its last stride.

    `number` is the recording's place among those trained on.
    """
    events, targets = events_of(recording), one_hot(head, recording.event_labels)
    if len(events) * window.samples * recording.signal.shape[1] > MAX_WINDOW_VALUES:
        raise InputError(
            f"{len(events):,} windows of {window.samples:,} samples pass the limit of {MAX_WINDOW_VALUES:,} "
            "values. Give a shorter --window, or fewer channels."
        )
    parts = segments(recording)
    signal, spoilt = bridge_gaps(recording.signal, parts, recording.channels)
    edges = np.array(parts)
    stretches, left_out = [], 0
    for index in np.argsort(events, kind="stable"):
        if np.isnan(targets[index, 0]):
            continue
        start, stop = int(events[index]) + window.start, int(events[index]) + window.stop
        part_start, part_stop = edges[np.searchsorted(edges[:, 1], events[index], "right")]
        if start < part_start or stop > part_stop or spoilt[start:stop].mean() > MOST_SPOILT:
            left_out += 1
            continue
        samples = pad_to_whole_strides(signal[start:stop], stride)
        target = np.full((len(samples) // stride, len(head.classes)), np.nan, np.float32)
        target[-1] = targets[index]
        stretches.append(Stretch(samples, target, recording.event_labels[index], (number, start, stop)))
    if left_out:
        log.warning(
            "%d event(s) are left out, as their window passes an edge or is over a tenth NaN.", left_out
        )
    return stretches


def held_at(recording: Recording, targets: Floats, samples: Ints, since: int) -> Floats:
    """For each of `samples`, the row of `targets` that belongs to the latest event up to it.

    The row is NaN where there is no such event from the sample `since` on.
    """
    order = np.argsort(events_of(recording), kind="stable")
    events = events_of(recording)[order]
    last = np.searchsorted(events, samples, "right") - 1
    has_event = (last >= 0) & (events[last] >= since)
    return np.where(has_event[:, None], targets[order[last]], np.float32("nan"))


def state_stretches(recording: Recording, stride: int, number: int, head: Head) -> list[Stretch]:
    """One stretch for each unbroken segment, with each event's label held until the next event."""
    parts, rows = segments(recording), one_hot(head, recording.event_labels)
    targets = [held_at(recording, rows, stride_ends(*part, stride), part[0]) for part in parts]
    stretches = stretches_of(recording, stride, parts, targets, number)
    if not recording.trial_samples:
        return stretches
    # A cut trial counts to the states that occur in it, so that a split keeps those in proportion.
    classes = np.array(head.classes)
    return [replace(trial, label=" ".join(classes[(trial.target == 1).any(axis=0)])) for trial in stretches]
