"""Classes, and the window around an event that a trial classifier reads, at the desk and on the device."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..types import Bools, Floats
from .gaps import hold_last_good
from .recording import Recording

MAX_CLASSES = 256
MAX_WINDOW_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Head:
    """One choice among classes. Its probabilities are neighbouring outputs, and sum to 1."""

    name: str
    classes: tuple[str, ...]
    ordered: bool = False  # whether the classes lie on a scale, as sizes do


@dataclass(frozen=True)
class Window:
    """The stretch of signal that a trial classifier reads for each event."""

    start: int  # samples from the event
    samples: int

    def __post_init__(self) -> None:
        if not 0 < self.samples <= MAX_WINDOW_SAMPLES or abs(self.start) > MAX_WINDOW_SAMPLES:
            raise InputError(
                f"the window has {self.samples:,} samples from sample {self.start:,} on, but must have "
                f"from 1 to {MAX_WINDOW_SAMPLES:,}. Give --window START END in seconds, with START first."
            )

    @property
    def stop(self) -> int:
        return self.start + self.samples


def head_columns(heads: tuple[Head, ...]) -> list[tuple[Head, slice]]:
    """Each head, and where its outputs lie in a row."""
    edges = np.cumsum([0, *(len(head.classes) for head in heads)]).tolist()
    return [(head, slice(start, stop)) for head, start, stop in zip(heads, edges, edges[1:], strict=False)]


def segments(recording: Recording, more_edges: Sequence[int] = ()) -> list[tuple[int, int]]:
    """The start and stop of each unbroken part."""
    trials = range(0, len(recording.signal), recording.trial_samples or len(recording.signal))
    return list(pairwise(sorted({*trials, *recording.breaks, *more_edges, len(recording.signal)})))


def fill_bad_samples(signal: Floats, bad: Bools, parts: Sequence[tuple[int, int]]) -> Floats:
    """A copy with bad samples filled in as a decoder fills them.

    A bad sample repeats the last good one in its part of the recording, or is 0 if there is none.
    """
    filled, zeros = signal.copy(), np.zeros(signal.shape[1])
    for start, stop in parts:
        if bad[start:stop].any():
            filled[start:stop] = hold_last_good(signal[start:stop], bad[start:stop], zeros)
    return filled


def pad_to_whole_strides(window: Floats, stride: int) -> Floats:
    """Pad the front of a window with its first sample, until its length is a whole number of strides."""
    return np.pad(window, ((-len(window) % stride, 0), (0, 0)), "edge") if len(window) % stride else window


def has_class_codes(recording: Recording) -> bool:
    """Whether the target is one column of a few whole numbers: classes, or a trigger channel."""
    if recording.target is None or recording.target.shape[1] != 1:
        return False
    codes = np.unique(recording.target[np.isfinite(recording.target)])
    return len(codes) <= MAX_CLASSES and bool((codes == codes.round()).all())


def events_from_codes(recording: Recording, *, zero_is_class: bool) -> Recording:
    """The coded target as an event at each change. In a trigger channel, 0 only stands between events."""
    assert recording.target is not None and recording.target_rate_hz is not None
    codes = np.where(np.isfinite(recording.target[:, 0]), recording.target[:, 0], np.inf)
    rows = np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]]))
    if not zero_is_class:
        rows = rows[(codes[rows] != 0) & np.isfinite(codes[rows])]
    samples = np.ceil(rows * (recording.rate_hz / recording.target_rate_hz) - 1e-6).astype(np.int64)
    inside = samples < len(recording.signal)
    labels = tuple(str(int(code)) if np.isfinite(code) else "" for code in codes[rows[inside]])
    return replace(recording, target=None, event_samples=samples[inside], event_labels=labels, event_tags={})
