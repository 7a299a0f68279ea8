"""Stretches of signal with one row of targets a stride, and their splits in time or by whole trial."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...recordings.classes import Head, Window
from ...types import Bools, Floats

LEAD_IN_S = 4.0  # signal that precedes a held-out part, unscored, so that the state is warm


class Network(Protocol):
    """Whatever turns whole signals into rows of outputs, as every layer does."""

    def streams(self, signals: Sequence[Floats], stride: int | None = None) -> list[Floats]: ...


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken signal. A decoder starts each stretch from a fresh state, so no window crosses an edge."""

    signal: Floats  # (strides × stride, channels)
    target: Floats  # (strides, outputs), at each stride's last sample; NaN is neither fitted nor scored
    label: str = ""  # a trial's class, which splits keep in proportion
    origin: tuple[int, int, int] = (0, 0, 0)  # the recording's number, and the samples taken from it

    @property
    def labelled(self) -> Bools:
        return np.asarray(np.isfinite(self.target).any(axis=1))

    def cut(self, start: int, stop: int) -> "Stretch":
        """Strides `start` to `stop`."""
        stride = len(self.signal) // len(self.target)
        signal, first = self.signal[start * stride : stop * stride], self.origin[1] + start * stride
        return Stretch(
            signal, self.target[start:stop], self.label, (self.origin[0], first, first + len(signal))
        )


def _between(count: int, low: float, high: float) -> tuple[int, int]:
    return count - round(count * (1 - low)), count - round(count * (1 - high))


@dataclass(frozen=True, eq=False)
class Dataset:
    stretches: tuple[Stretch, ...]
    rate_hz: float
    stride: int
    outputs: tuple[str, ...]
    channels: tuple[str, ...] = ()  # empty where the recording names none
    marked_bad: tuple[str, ...] = ()
    heads: tuple[Head, ...] = ()  # empty for continuous outputs; else the targets are one-hot
    window: Window | None = None  # set if each stretch is such a window, labelled at its last row
    by_trial: bool = False  # each stretch is a trial, which a split keeps whole
    rate_known: bool = True

    @property
    def step_s(self) -> float:
        return self.stride / self.rate_hz

    @property
    def width(self) -> int:
        return int(self.stretches[0].signal.shape[1])

    @property
    def longest(self) -> int:
        """In strides."""
        return max(len(stretch.target) for stretch in self.stretches)

    @property
    def targets(self) -> Floats:
        """All labelled rows."""
        return np.concatenate([stretch.target[stretch.labelled] for stretch in self.stretches])

    @property
    def amount(self) -> str:
        """For messages."""
        if self.by_trial:
            return f"{len(self.stretches)} trials"
        return f"{self.labelled_rows() * self.step_s:.0f} s"

    def channel_name(self, index: int) -> str:
        return self.channels[index] if self.channels else str(index)

    def labelled_rows(self) -> int:
        return sum(int(stretch.labelled.sum()) for stretch in self.stretches)

    def with_stretches(self, stretches: Sequence[Stretch]) -> "Dataset":
        return replace(self, stretches=tuple(stretches))

    def outputs_of(self, decode: Callable[[Floats], Floats]) -> Floats:
        """What `decode` gives at all labelled rows."""
        return np.concatenate([decode(stretch.signal)[stretch.labelled] for stretch in self.stretches])

    def decoded(self, network: Network) -> Floats:
        """What `network` gives at all labelled rows."""
        rows = network.streams([stretch.signal for stretch in self.stretches], self.stride)
        return np.concatenate([own[s.labelled] for own, s in zip(rows, self.stretches, strict=True)])

    def labelled_throughout(self, from_share: float = 0.0) -> "Dataset":
        """Each trial's label at every stride from that share of its window on."""
        if self.window is None:
            return self
        stretches = []
        for stretch in self.stretches:
            target = stretch.target.copy()
            target[int(from_share * len(target)) :] = target[-1]
            stretches.append(replace(stretch, target=target))
        return self.with_stretches(stretches)

    def calibration_subset(self, rows: int) -> "Dataset":
        """About `rows` strides: from the first labelled one on, or whole trials from all over."""
        if self.by_trial:
            count = min(len(self.stretches), max(32, rows // self.longest))
            return self.with_stretches(
                [self.stretches[i * len(self.stretches) // count] for i in range(count)]
            )
        kept = []
        for stretch in self.stretches:
            if rows > 0 and stretch.labelled.any():
                start = int(stretch.labelled.argmax())
                kept.append(stretch.cut(start, start + rows))
                rows -= len(kept[-1].target)
        return self.with_stretches(kept)

    def split(self, fraction: float) -> tuple["Dataset", "Dataset"]:
        """The rest, and the last `fraction`."""
        return self.part(1 - fraction, 1)

    def folds(self, count: int) -> list[tuple["Dataset", "Dataset"]]:
        """The rest and the held-out part, for each of `count` parts, the last part first."""
        return [self.part(index / count, (index + 1) / count, count > 1) for index in reversed(range(count))]

    def part(self, low: float, high: float, by_class: bool = False) -> tuple["Dataset", "Dataset"]:
        """The rest, and the share from `low` to `high` of each stretch, or of the trials."""
        if self.by_trial:
            return self.without(self._trials_between(low, high, by_class))
        rest, held = [], []
        for stretch in self.stretches:
            rows = len(stretch.target)
            start, stop = _between(rows, low, high)
            rest += [stretch.cut(a, b) for a, b in ((0, start), (stop, rows)) if a < b]
            if start < stop:
                lead = min(start, round(LEAD_IN_S / self.step_s))
                end = stretch.cut(start - lead, stop)
                target = end.target.copy()
                target[:lead] = np.nan
                held.append(replace(end, target=target))
        return self.with_stretches(rest), self.with_stretches(held)

    def trials_by_class(self) -> dict[str, list[int]]:
        classes = defaultdict(list)
        for index, stretch in enumerate(self.stretches):
            classes[stretch.label].append(index)
        return classes

    def _trials_between(self, low: float, high: float, by_class: bool) -> set[int]:
        """In time, unless that is unfair to a class, as in a file sorted by class. Then within each class."""
        classes, in_time = self.trials_by_class().values(), set()
        sources = np.array([stretch.origin[0] for stretch in self.stretches])
        for source in np.unique(sources):
            trials = np.flatnonzero(sources == source).tolist()
            in_time |= set(trials[slice(*_between(len(trials), low, high))])
        shares = [len(in_time.intersection(own)) / len(own) for own in classes]
        if not by_class and all(0.5 * (high - low) <= share <= 1.5 * (high - low) for share in shares):
            return in_time
        shown = np.array([np.nan_to_num(stretch.target).any(axis=0) for stretch in self.stretches])
        sole = set(shown.argmax(axis=0)[shown.sum(axis=0) == 1])  # an output's only example must train
        # Each class has a phase of its own, so that the rounding of many small classes evens out.
        return {
            index
            for number, own in enumerate(classes)
            for place, index in enumerate(own)
            if low <= (place + (0.5 + number * 0.618) % 1) / len(own) < high and index not in sole
        }

    def without(self, held: Collection[int]) -> tuple["Dataset", "Dataset"]:
        """The other trials, less any that share a sample with these; and these."""
        source, start, stop = np.array([self.stretches[i].origin for i in held], int).reshape(-1, 3).T
        rest = [
            stretch
            for index, stretch in enumerate(self.stretches)
            if index not in held
            and not (
                (source == stretch.origin[0]) & (start < stretch.origin[2]) & (stretch.origin[1] < stop)
            ).any()
        ]
        return self.with_stretches(rest), self.with_stretches(
            [self.stretches[index] for index in sorted(held)]
        )
