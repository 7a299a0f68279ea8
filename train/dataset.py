"""Recordings cut into strides, with one row of targets a stride, and their splits in time."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..recordings import Recording
from ..recordings.common.errors import InputError
from ..recordings.common.gaps import bad_samples, hold_last_good
from ..recordings.common.types import Bools, Floats

log = logging.getLogger(__name__)
LEAD_IN_S = 4.0  # signal that precedes a held-out part, unscored, so that the state is warm


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken signal. A decoder starts each stretch from a fresh state, so no window crosses an edge."""

    signal: Floats  # (strides × stride, channels)
    target: Floats  # (strides, outputs), at each stride's last sample; NaN rows are neither fitted nor scored

    @property
    def labelled(self) -> Bools:
        return np.asarray(np.isfinite(self.target).all(axis=1))

    def cut(self, start: int, stop: int) -> "Stretch":
        """Strides `start` to `stop`."""
        stride = len(self.signal) // len(self.target)
        return Stretch(self.signal[start * stride : stop * stride], self.target[start:stop])


@dataclass(frozen=True, eq=False)
class Dataset:
    stretches: tuple[Stretch, ...]
    rate_hz: float
    stride: int
    outputs: tuple[str, ...]
    channels: tuple[str, ...] = ()  # empty where the recording names none
    marked_bad: tuple[str, ...] = ()

    @property
    def step_s(self) -> float:
        return self.stride / self.rate_hz

    @property
    def width(self) -> int:
        return int(self.stretches[0].signal.shape[1])

    @property
    def targets(self) -> Floats:
        """All labelled rows."""
        return np.concatenate([stretch.target[stretch.labelled] for stretch in self.stretches])

    def channel_name(self, index: int) -> str:
        return self.channels[index] if self.channels else str(index)

    def outputs_of(self, decode: Callable[[Floats], Floats]) -> Floats:
        """What `decode` gives at all labelled rows."""
        return np.concatenate([decode(stretch.signal)[stretch.labelled] for stretch in self.stretches])

    def through(self, process: Callable[[Floats], Floats]) -> "Dataset":
        """The same targets beside a processed signal, whose rate may be lower."""
        stretches = tuple(Stretch(process(stretch.signal), stretch.target) for stretch in self.stretches)
        stride = len(stretches[0].signal) // len(stretches[0].target)
        return replace(self, stretches=stretches, stride=stride, rate_hz=stride / self.step_s)

    def split(self, fraction: float) -> tuple["Dataset", "Dataset"]:
        """The start of each stretch, and its last `fraction` behind an unlabelled lead-in."""
        starts, ends = [], []
        for stretch in self.stretches:
            rows = len(stretch.target)
            edge = rows - round(rows * fraction)
            if edge:
                starts.append(stretch.cut(0, edge))
            if edge < rows:
                lead = min(edge, round(LEAD_IN_S / self.step_s))
                end = stretch.cut(edge - lead, rows)
                target = end.target.copy()
                target[:lead] = np.nan
                ends.append(Stretch(end.signal, target))
        return replace(self, stretches=tuple(starts)), replace(self, stretches=tuple(ends))

    def labelled_rows(self) -> int:
        return sum(int(stretch.labelled.sum()) for stretch in self.stretches)

    def head(self, rows: int) -> "Dataset":
        """At most `rows` strides, from the first labelled one on."""
        kept = []
        for stretch in self.stretches:
            if rows > 0 and stretch.labelled.any():
                start = int(stretch.labelled.argmax())
                kept.append(stretch.cut(start, start + rows))
                rows -= len(kept[-1].target)
        return replace(self, stretches=tuple(kept))


def decimation(rate_hz: float) -> int:
    """The factor that brings a fast signal to between 1 and 2 kHz, where the front ends' bands suit it."""
    return max(1, int(rate_hz / 999))


def stride_samples(stride_ms: float, rate_hz: float) -> int:
    """The nearest whole stride, also after decimation."""
    factor = decimation(rate_hz)
    return factor * max(1, round(stride_ms / 1000 * rate_hz / factor))


def from_recordings(recordings: Sequence[Recording], stride_ms: float) -> Dataset:
    first = recordings[0]
    stride = stride_samples(stride_ms, first.rate_hz)
    for number, recording in enumerate(recordings, 1):
        _check_alike(first, recording, number)
    return Dataset(
        tuple(stretch_of(recording, stride) for recording in recordings),
        first.rate_hz,
        stride,
        first.target_names,
        first.channels,
        tuple(name for recording in recordings for name in recording.bad_channels),
    )


def _check_alike(first: Recording, other: Recording, number: int) -> None:
    for what, ours, theirs in (
        ("channel count", first.signal.shape[1], other.signal.shape[1]),
        ("rate", round(first.rate_hz, 1), round(other.rate_hz, 1)),
        ("channels", first.channels, other.channels),
        ("targets", first.target_names, other.target_names),
    ):
        if ours != theirs:
            raise InputError(
                f"recording {number} differs from the first in its {what}: {theirs} against {ours}. "
                "Choose what they share with --signal and --target, or train on them apart."
            )


def stretch_of(recording: Recording, stride: int) -> Stretch:
    if recording.target is None or recording.target_rate_hz is None:
        raise InputError(
            "the recording has no continuous target. Name one with --target; "
            "'cortedge inspect' lists what the file holds."
        )
    rows = len(recording.signal) // stride
    if not rows:
        raise InputError(f"the recording is shorter than one stride of {stride} samples. Record for longer.")
    at = (np.arange(1, rows + 1) * stride - 1) * (recording.target_rate_hz / recording.rate_hz)
    known = np.arange(len(recording.target))
    target = np.stack([np.interp(at, known, column) for column in recording.target.T], axis=1)
    if missing := int((~np.isfinite(target)).any(axis=1).sum()):
        log.warning("the target is NaN or infinite in %d of %d strides, which are left out.", missing, rows)
    signal = recording.signal[: rows * stride]
    bad = bad_samples(signal)
    if bad.any():
        alive = bad.mean(axis=0) < 0.5
        spoilt = bad[:, alive].reshape(rows, -1).any(axis=1)
        log.warning(
            "the signal is NaN or infinite in %d of %d strides, which are bridged and left out of fitting "
            "and scores; %d channel(s) are mostly so, and go unused.",
            *(spoilt.sum(), rows, (~alive).sum()),
        )
        signal = hold_last_good(signal, bad | ~alive, np.zeros(signal.shape[1]))
        target[spoilt] = np.nan
    return Stretch(signal, target.astype(np.float32))
