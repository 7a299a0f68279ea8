"""Choose which strides of a stream to hold out, and which to keep for training.

A decoder can tell one segment or one held state from another by its offset or its drift alone. Such a
stretch is therefore kept on one side of a split, wherever the data allow it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...recordings.gaps import true_runs
from ...types import Bools, Ints

MARGIN_S = 1.0  # of signal beside a held-out part, which is not trained on
MAX_MARGIN_SHARE = 0.025  # of a recording, as a short one cannot spare a whole margin
MIN_DIVIDED_HOLD_S = 4.0  # a class's only hold stays whole if it is shorter than this


def between(count: int, low: float, high: float) -> tuple[int, int]:
    """The start and stop of the share from `low` to `high` of `count` items, rounded from the end."""
    return count - round(count * (1 - low)), count - round(count * (1 - high))


def fold_shares(count: int) -> list[tuple[float, float]]:
    """The start and end of each of `count` equal shares, the last first."""
    return [(index / count, (index + 1) / count) for index in reversed(range(count))]


def share_of_class(count: int, class_number: int, low: float, high: float) -> list[int]:
    """The places of the share from `low` to `high` among the `count` examples of one class.

    Each class has its own phase, so that the rounding of many small classes evens out.
    """
    phase = (0.5 + class_number * 0.618) % 1
    return [place for place in range(count) if low <= (place + phase) / count < high]


@dataclass(frozen=True, eq=False)
class Timeline:
    """All strides of a data set, end to end. Each array has one value a stride."""

    recording: Ints
    starts_segment: Bools  # true at a recording's start, after a break, and at a cut trial's start
    state: Ints  # the class that is held; -1 without a label, and for a continuous target
    step_s: float

    def held_out(self, low: float, high: float, by_class: bool = False) -> Bools:
        """The share from `low` to `high` of each recording, or else of each class's holds."""
        if by_class:
            return self._by_class(low, high)
        if self.needs_split_by_class(low, high) and (held := self._by_class(low, high)).any():
            return held
        return self._in_time(low, high)

    def folds(self, count: int) -> list[Bools]:
        """Each of `count` parts, the last first. All are taken in the same way, or they would overlap."""
        shares = fold_shares(count)
        by_class = any(self.needs_split_by_class(low, high) for low, high in shares)
        return [self.held_out(low, high, by_class) for low, high in shares]

    def rest(self, held: Bools) -> Bools:
        """The strides to train on: those that are neither `held`, nor in the margin around them."""
        rest = ~held
        for first, last in self._recordings():
            widest = min(round(MARGIN_S / self.step_s), int(MAX_MARGIN_SHARE * (last - first)))
            for start, stop in true_runs(held[first:last]):
                margin = min(widest, (stop - start) // 4)
                rest[first:last][max(0, start - margin) : stop + margin] = False
        return rest

    def needs_split_by_class(self, low: float, high: float) -> bool:
        """Whether a split in time would fail the classes, as in a file sorted by class or one file a class.

        It fails if it takes most of some class from training, or holds out only one class of a recording.
        """
        if low >= high or len(self._classes(np.ones(len(self.state), bool))) < 2:
            return False
        held = self._in_time(low, high)
        rest = self.rest(held)
        least = (1 - (high - low)) / 2
        if any(rest[self.state == label].mean() < least for label in self._classes(held | ~rest)):
            return True
        return len(self._classes(held)) < 2 or any(
            len(self._classes(self.recording == number)) == 1 for number in np.unique(self.recording)
        )

    def holds(self) -> list[tuple[int, int]]:
        """The start and stop of each held state. Unlabelled strides count to the state before them."""
        starts = np.flatnonzero(self.starts_segment | self._changes()).tolist()
        return list(pairwise([*starts, len(self.state)]))

    def class_of(self, start: int, stop: int) -> int:
        """The class of one of the `holds`, or -1 if it has none."""
        return int(self.state[start:stop].max())

    def _classes(self, strides: Bools) -> Ints:
        return np.unique(self.state[strides & (self.state >= 0)])

    def _recordings(self) -> list[tuple[int, int]]:
        starts = np.flatnonzero(np.diff(self.recording)) + 1
        return list(pairwise([0, *starts.tolist(), len(self.recording)]))

    def _changes(self) -> Bools:
        """Which strides have another class than the last labelled one before them."""
        labelled = np.flatnonzero(self.state >= 0)
        changes = np.zeros(len(self.state), bool)
        changes[labelled[1:]] = np.diff(self.state[labelled]) != 0
        return changes

    def _in_time(self, low: float, high: float) -> Bools:
        held, changes = np.zeros(len(self.state), bool), self._changes()
        for first, last in self._recordings():
            count = last - first
            # A cut moves by under half of either part, so that neither can vanish.
            reach = round(min(high - low, 1 - (high - low)) * count / 2, 6)
            edges = np.flatnonzero(self.starts_segment[first:last]), np.flatnonzero(changes[first:last])
            start, stop = (
                _nearest_edge(cut, edges, reach) if 0 < cut < count else cut
                for cut in between(count, low, high)
            )
            held[first + start : first + stop] = True
        return held

    def _by_class(self, low: float, high: float) -> Bools:
        """Whole holds of each class. A class that is held only once is divided, if that hold is long."""
        held, holds = np.zeros(len(self.state), bool), self.holds()
        classes = np.array([self.class_of(*hold) for hold in holds])
        for number, label in enumerate(np.unique(classes[classes >= 0])):
            of_class = [holds[index] for index in np.flatnonzero(classes == label)]
            if len(of_class) > 1:
                places = share_of_class(len(of_class), number, low, high)
                for place in places[1:] if len(places) == len(of_class) else places:
                    held[slice(*of_class[place])] = True
                continue
            start, stop = of_class[0]
            if (stop - start) * self.step_s >= MIN_DIVIDED_HOLD_S:
                held[start:stop][slice(*between(stop - start, low, high))] = True
        return held


def _nearest_edge(cut: int, kinds_of_edge: tuple[Ints, ...], reach: float) -> int:
    """The nearest edge of the first kind that has one within `reach` of `cut`, or else `cut` itself."""
    for edges in kinds_of_edge:
        distances = np.abs(edges - cut)
        if len(edges) and distances.min() < reach:
            return int(edges[distances.argmin()])
    return cut
