"""`Recording`: a signal and its labels, whatever file they came from."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import atomic_file
from ..errors import InputError
from ..types import Floats, Ints

NPZ_FORMAT_VERSION = 1
MIN_RATE_HZ, MAX_RATE_HZ = 1e-3, 1e6
RATE_TOLERANCE = 0.002  # lets 999.41 Hz pass for 1000 Hz
MAX_CHANNELS = 16_384
_LENGTH_SLACK_ROWS = 2  # two clocks rarely stop at the same moment


@dataclass(frozen=True, eq=False)
class Recording:
    """A signal and its labels. Sample `n` lies at `n / rate_hz` seconds, and target row `m` at
    `m / target_rate_hz`.

    Cut trials lie end to end in `signal`: each starts at one of `event_samples` and is `trial_samples` long.
    NaN stretches are kept as they are.
    """

    signal: Floats  # (samples, channels), float32
    rate_hz: float
    channels: tuple[str, ...] = ()  # empty where the file names none
    units: tuple[str, ...] = ()
    target: Floats | None = None  # (rows, outputs), float32
    target_names: tuple[str, ...] = ()
    target_rate_hz: float | None = None
    event_samples: Ints | None = None
    event_labels: tuple[str, ...] = ()  # one an event, or none at all
    trial_samples: int | None = None
    rate_known: bool = True  # False for cut trials that state no rate; `rate_hz` is then 1
    bad_channels: tuple[str, ...] = ()  # those that the file itself marks bad
    event_tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # further labels, one an event
    breaks: tuple[int, ...] = ()  # samples that do not follow from the one before, as at a segment's start

    def __post_init__(self) -> None:
        self._set(signal=_matrix(self.signal, "signal"), rate_hz=check_rate(self.rate_hz, "the rate"))
        for name in ("channels", "units", "target_names", "event_labels", "bad_channels"):
            self._set(**{name: tuple(str(text) for text in getattr(self, name))})
        self._set(
            event_tags={str(name): tuple(map(str, tags)) for name, tags in self.event_tags.items()},
            breaks=tuple(sorted({int(sample) for sample in self.breaks if 0 < sample < len(self.signal)})),
        )
        _check_names(self.channels, self.signal.shape[1], "channel")
        if self.units and len(self.units) != self.signal.shape[1]:
            raise InputError(f"{len(self.units)} units for {self.signal.shape[1]} channels. Give one each.")
        if unknown := set(self.bad_channels) - set(self.channels):
            raise InputError(f"bad channel {min(unknown)!r} is not among the channels. Check its name.")
        self._check_target()
        self._check_events()

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.rate_hz

    def crop(self, start_sample: int, stop_sample: int) -> "Recording":
        """Samples from `start_sample` up to `stop_sample`, with their labels. The signal is not copied.

        A target at another rate is interpolated if the start falls between two of its rows.
        """
        if not 0 <= start_sample < stop_sample <= len(self.signal):
            raise InputError(
                f"cannot crop samples {start_sample} to {stop_sample}. "
                f"Choose a stretch within 0 to {len(self.signal)}."
            )
        if self.trial_samples and (start_sample % self.trial_samples or stop_sample % self.trial_samples):
            raise InputError(f"that crop splits a trial. Crop at multiples of {self.trial_samples} samples.")
        changes: dict[str, Any] = {"signal": self.signal[start_sample:stop_sample]}
        changes["breaks"] = tuple(sample - start_sample for sample in self.breaks)
        if self.target is not None and self.target_rate_hz is not None:
            ratio = self.target_rate_hz / self.rate_hz
            changes["target"] = _rows_between(self.target, start_sample * ratio, stop_sample * ratio)
        if self.event_samples is not None:
            kept = np.flatnonzero((self.event_samples >= start_sample) & (self.event_samples < stop_sample))
            changes["event_samples"] = self.event_samples[kept] - start_sample
            changes["event_labels"] = (
                tuple(self.event_labels[index] for index in kept) if self.event_labels else ()
            )
            changes["event_tags"] = {
                name: [tags[index] for index in kept] for name, tags in self.event_tags.items()
            }
        return replace(self, **changes)

    def save(self, path: str | Path) -> None:
        """Write an `.npz` recording, whole or not at all."""
        with atomic_file(Path(path)) as file:
            np.savez(file, **npz_arrays(self))

    @classmethod
    def from_mne(
        cls,
        data: Any,
        *,
        signal: str | Sequence[str] | None = None,
        target: str | Sequence[str] | None = None,
    ) -> "Recording":
        """From an MNE `Raw` or `Epochs`, in MNE's units. `signal` and `target` are as for `read`.

        What came from `to_mne` gets its own units and its target back.
        """
        from .adapters.from_mne import recording_from_mne

        return recording_from_mne(data, signal, target)

    def to_mne(self) -> Any:
        """A copy as an MNE `Raw`, or as `Epochs` if these are cut trials, with voltages in volts.

        The target becomes `misc` channels at the signal's rate. Events, breaks and rows of NaN are annotated.
        """
        from .adapters.to_mne import recording_to_mne

        return recording_to_mne(self)

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _check_target(self) -> None:
        if self.target is None:
            self._set(target_names=(), target_rate_hz=None)
            return
        target = _matrix(self.target, "target")
        stated = self.rate_hz if self.target_rate_hz is None else self.target_rate_hz
        rate_hz = check_rate(stated, "the target's rate")
        slack_s = 0 if rate_hz == self.rate_hz else _LENGTH_SLACK_ROWS / min(rate_hz, self.rate_hz)
        if abs(len(target) / rate_hz - self.duration_s) > slack_s:
            raise InputError(
                f"the target has {len(target):,} rows at {rate_hz:g} Hz ({len(target) / rate_hz:g} s), but "
                f"the signal has {len(self.signal):,} at {self.rate_hz:g} Hz ({self.duration_s:g} s). "
                "Cut them to one length, or state the target's rate with --target-rate."
            )
        names = self.target_names or tuple(f"target_{index}" for index in range(target.shape[1]))
        _check_names(names, target.shape[1], "target")
        self._set(target=target, target_names=names, target_rate_hz=rate_hz)

    def _check_events(self) -> None:
        events = np.asarray([] if self.event_samples is None else self.event_samples)
        if events.ndim != 1 or events.dtype.kind not in "iuf" or (events != np.round(events)).any():
            raise InputError("event_samples is not a list of whole numbers. Give samples, not seconds.")
        if ((events < 0) | (events >= len(self.signal))).any():
            raise InputError(
                f"events run from sample {events.min()} to {events.max()}, but the signal from 0 to "
                f"{len(self.signal) - 1}. Remove the events outside it."
            )
        for labels in (self.event_labels, *self.event_tags.values()):
            if labels and len(labels) != len(events):
                kind = "trials" if self.trial_samples else "events"
                raise InputError(f"{len(labels)} labels for {len(events)} {kind}. Give one each.")
        if (trial_samples := self.trial_samples) is not None and (
            trial_samples < 1
            or len(events) * trial_samples != len(self.signal)
            or (events != np.arange(len(events)) * trial_samples).any()
        ):
            raise InputError(f"the trials do not tile the signal. Start one every {trial_samples} samples.")
        if self.event_samples is not None:
            self._set(event_samples=events.astype(np.int64))


def check_rate(rate_hz: float, what: str) -> float:
    """`rate_hz` as a float, if a recording can have it."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"{what} is {rate_hz:g} Hz. Give one from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,.0f} Hz.")
    return float(rate_hz)


def _matrix(values: Any, what: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the {what} holds {array.dtype} values. Give real numbers.")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"the {what} has shape {array.shape}. Give samples × columns, at least one of each.")
    array = array.reshape(len(array), -1)
    if array.shape[1] > MAX_CHANNELS:
        raise InputError(
            f"the {what} has {array.shape[1]:,} columns, over the limit of {MAX_CHANNELS:,}. "
            "Put time on its first axis."
        )
    with np.errstate(over="ignore"):  # too large a value becomes infinite, and so a bad sample
        return np.ascontiguousarray(array, dtype=np.float32)


def _check_names(names: tuple[str, ...], columns: int, what: str) -> None:
    if names and len(names) != columns:
        raise InputError(f"{len(names)} {what} names for {columns} columns. Give one name a column.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"the {what} name {repeated[0]!r} appears twice. Give each its own name.")


def _rows_between(target: Floats, start: float, stop: float) -> Floats:
    """Rows at `start`, `start + 1`, … before `stop`. Past the end, the last row holds."""
    start, stop = round(start, 6), round(stop, 6)
    first, fraction = int(start), start % 1
    rows = np.arange(first, first + max(1, math.ceil(round(stop - start, 6))))
    before = target.take(rows, axis=0, mode="clip")
    return before + fraction * (target.take(rows + 1, axis=0, mode="clip") - before) if fraction else before


def with_blanks(names: Sequence[str]) -> list[str]:
    """Each blank name as "". A file's reader numbers repeated names, so its blanks come as -0, -1, …"""
    blank = r"\s*(-\d+)?" if "-0" in names else r"\s*"
    return ["" if re.fullmatch(blank, name) else name for name in names]


def npz_arrays(recording: Recording) -> dict[str, Any]:
    """The entries of its `.npz` file."""
    arrays: dict[str, Any] = {
        "format_version": NPZ_FORMAT_VERSION,
        "rate": recording.rate_hz if recording.rate_known else None,
        "channels": recording.channels or None,
        "units": recording.units or None,
        "bad_channels": recording.bad_channels or None,
        "target": recording.target,
        "target_names": recording.target_names or None,
        "target_rate": recording.target_rate_hz,
        "event_tags": list(zip(*recording.event_tags.values(), strict=True)) or None,
        "event_tag_names": list(recording.event_tags) or None,
        "breaks": recording.breaks or None,
    }
    labels = recording.event_labels or None
    if recording.trial_samples:
        trials = recording.signal.reshape(-1, recording.trial_samples, recording.signal.shape[1])
        arrays.update(trials=trials, labels=labels)
    else:
        arrays.update(signal=recording.signal, event_samples=recording.event_samples, event_labels=labels)
    return {name: value for name, value in arrays.items() if value is not None}
