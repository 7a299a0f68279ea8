"""Stretches of signal with one row of targets a stride, and their splits in time or by whole trial."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...recordings.classes import Head, Window
from ...recordings.gaps import true_runs
from ...types import Bools, Floats
from .timeline import Timeline, between, fold_shares, share_of_class

LEAD_IN_S = 4.0  # signal that precedes a held-out part, unscored, so that the state is warm
SHORT_SEGMENT_S = 20.0  # segments under this length are trials in all but name


class Network(Protocol):
    """Whatever turns whole signals into rows of outputs, as every layer does."""

    def rows_at(
        self, signals: Sequence[Floats], wanted: Sequence[Bools], stride: int | None = None
    ) -> list[Floats]: ...


@dataclass(frozen=True)
class Piece:
    """One of the trials or segments that a stretch was joined from."""

    strides: int
    label: str = ""
    origin: tuple[int, int, int] = (0, 0, 0)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken signal. A decoder starts each stretch from a fresh state, so no window crosses an edge."""

    signal: Floats  # (strides × stride, channels)
    target: Floats  # (strides, outputs), at each stride's last sample; NaN is neither fitted nor scored
    label: str = ""  # a trial's class, which splits keep in proportion
    origin: tuple[int, int, int] = (0, 0, 0)  # the recording's number, and the samples taken from it
    pieces: tuple[Piece, ...] = ()  # empty unless it was joined from several

    @property
    def labelled(self) -> Bools:
        """Which strides have a target."""
        return np.asarray(np.isfinite(self.target).any(axis=1))

    def cut(self, start: int, stop: int) -> "Stretch":
        """Strides `start` to `stop`."""
        stride = len(self.signal) // len(self.target)
        signal = self.signal[start * stride : stop * stride]
        recording, offset, _ = self.origin
        first = offset + start * stride
        return Stretch(signal, self.target[start:stop], self.label, (recording, first, first + len(signal)))

    def apart(self) -> list["Stretch"]:
        """The stretches that it was joined from."""
        stretches, start = [], 0
        for piece in self.pieces:
            rows = self.cut(start, start + piece.strides)
            stretches.append(replace(rows, label=piece.label, origin=piece.origin))
            start += piece.strides
        return stretches or [self]


def _joined(stretches: Sequence[Stretch]) -> Stretch:
    """Stretches of one recording, end to end."""
    if len(stretches) == 1:
        return stretches[0]
    recordings, starts, stops = zip(*(stretch.origin for stretch in stretches), strict=True)
    return Stretch(
        np.concatenate([stretch.signal for stretch in stretches]),
        np.concatenate([stretch.target for stretch in stretches]),
        origin=(recordings[0], min(starts), max(stops)),
        pieces=tuple(Piece(len(stretch.target), stretch.label, stretch.origin) for stretch in stretches),
    )


@dataclass(frozen=True, eq=False)
class Dataset:
    """What a model is fitted on or scored on. Its signal is raw at first, and features after a front end."""

    stretches: tuple[Stretch, ...]
    rate_hz: float
    stride: int  # rows of signal for each row of targets
    outputs: tuple[str, ...]
    channels: tuple[str, ...] = ()  # empty where the recording names none
    marked_bad: tuple[str, ...] = ()
    heads: tuple[Head, ...] = ()  # empty for continuous outputs; else the targets are one-hot
    window: Window | None = None  # set if each stretch is such a window, labelled at its last row
    by_trial: bool = False  # each stretch is a trial, which a split keeps whole
    rate_known: bool = True
    joined_trials: bool = False  # the stretches are streams of trials, which a split keeps whole too

    @property
    def step_s(self) -> float:
        return self.stride / self.rate_hz

    @property
    def width(self) -> int:
        return int(self.stretches[0].signal.shape[1])

    @property
    def longest_strides(self) -> int:
        """The length of the longest stretch, in strides."""
        return max(len(stretch.target) for stretch in self.stretches)

    @property
    def targets(self) -> Floats:
        """All labelled rows."""
        return np.concatenate([stretch.target[stretch.labelled] for stretch in self.stretches])

    @property
    def amount(self) -> str:
        """How much labelled data there is, in words for a message."""
        if self.by_trial or self.joined_trials:
            return f"{len(self.apart().stretches)} trials"
        return f"{self.labelled_rows() * self.step_s:.0f} s"

    def channel_name(self, index: int) -> str:
        return self.channels[index] if self.channels else str(index)

    def labelled_rows(self) -> int:
        return sum(int(stretch.labelled.sum()) for stretch in self.stretches)

    def with_stretches(self, stretches: Sequence[Stretch]) -> "Dataset":
        return replace(self, stretches=tuple(stretches))

    def as_streamed(self) -> "Dataset":
        """Cut trials and short segments joined end to end, as `run` plays them. Windows stay as they are.

        Where each trial starts from a fresh state, a decoder can tell the time since that start, and so
        decode a target that repeats without reading the signal. A stream offers no such clock.
        """
        if self.window:
            return self
        data = self.apart()
        streams: list[list[Stretch]] = []
        for stretch in sorted(data.stretches, key=lambda stretch: stretch.origin[0]):
            if streams and data._plays_on(streams[-1][-1], stretch):
                streams[-1].append(stretch)
            else:
                streams.append([stretch])
        stretches = tuple(map(_joined, streams))
        return replace(data, stretches=stretches, by_trial=False, joined_trials=data.by_trial)

    def _plays_on(self, before: Stretch, after: Stretch) -> bool:
        if before.origin[0] != after.origin[0]:
            return False
        return self.by_trial or max(len(before.target), len(after.target)) * self.step_s < SHORT_SEGMENT_S

    def apart(self) -> "Dataset":
        """The trials and segments that `as_streamed` joined."""
        stretches = tuple(piece for stretch in self.stretches for piece in stretch.apart())
        return replace(
            self, stretches=stretches, by_trial=self.by_trial or self.joined_trials, joined_trials=False
        )

    @property
    def _is_joined(self) -> bool:
        return self.joined_trials or any(stretch.pieces for stretch in self.stretches)

    def outputs_of(self, decode: Callable[[Floats], Floats]) -> Floats:
        """What `decode` gives at all labelled rows."""
        return np.concatenate([decode(stretch.signal)[stretch.labelled] for stretch in self.stretches])

    def decoded(self, network: Network) -> Floats:
        """What `network` gives at all labelled rows."""
        signals, labelled = zip(
            *((stretch.signal, stretch.labelled) for stretch in self.stretches), strict=True
        )
        return np.concatenate(network.rows_at(signals, labelled, self.stride))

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
        if self.joined_trials:
            return self.apart().calibration_subset(rows).as_streamed()
        if self.by_trial:
            count = min(len(self.stretches), max(32, rows // self.longest_strides))
            return self.with_stretches(
                [self.stretches[index * len(self.stretches) // count] for index in range(count)]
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
        if self._is_joined:
            return [(rest.as_streamed(), held.as_streamed()) for rest, held in self.apart().folds(count)]
        if self.by_trial:
            return [self.part(low, high, count > 1) for low, high in fold_shares(count)]
        timeline = self.timeline()
        return [self._split_strides(held, timeline.rest(held)) for held in timeline.folds(count)]

    def part(self, low: float, high: float, by_class: bool = False) -> tuple["Dataset", "Dataset"]:
        """The rest, and the share from `low` to `high` of each recording's time, or of the trials.

        The share is taken within each class if `by_class` is set, or if the classes need it.
        """
        if self._is_joined:
            others, share = self.apart().part(low, high, by_class)
            return others.as_streamed(), share.as_streamed()
        if self.by_trial:
            return self.split_trials(self._trials_between(low, high, by_class))
        timeline = self.timeline()
        is_held = timeline.held_out(low, high, by_class)
        return self._split_strides(is_held, timeline.rest(is_held))

    def _split_strides(self, is_held: Bools, is_rest: Bools) -> tuple["Dataset", "Dataset"]:
        rest, held, first = [], [], 0
        for stretch in self.stretches:
            rows = slice(first, first + len(stretch.target))
            rest += [stretch.cut(start, stop) for start, stop in true_runs(is_rest[rows])]
            held += [self._with_lead_in(stretch, start, stop) for start, stop in true_runs(is_held[rows])]
            first = rows.stop
        return self.with_stretches(rest), self.with_stretches(held)

    def _with_lead_in(self, stretch: Stretch, start: int, stop: int) -> Stretch:
        """Strides `start` to `stop`, behind the signal that leads up to them, without its targets."""
        lead = min(start, round(LEAD_IN_S / self.step_s))
        with_lead_in = stretch.cut(start - lead, stop)
        target = with_lead_in.target.copy()
        target[:lead] = np.nan
        return replace(with_lead_in, target=target)

    def timeline(self) -> Timeline:
        """Where the recordings, segments and states change. The states are those of the first head."""
        stretches = self.apart().stretches
        lengths = [len(stretch.target) for stretch in stretches]
        starts_segment = np.concatenate([np.arange(length) == 0 for length in lengths])
        state = np.full(sum(lengths), -1)
        if self.heads:
            classes = len(self.heads[0].classes)
            one_hot = np.concatenate([stretch.target[:, :classes] for stretch in stretches])
            state = np.where(np.isfinite(one_hot[:, 0]), one_hot.argmax(axis=1), -1)
        recording = np.repeat([stretch.origin[0] for stretch in stretches], lengths)
        return Timeline(recording, starts_segment, state, self.step_s)

    def trials_by_class(self) -> dict[str, list[int]]:
        """The indices of each class's stretches."""
        classes = defaultdict(list)
        for index, stretch in enumerate(self.stretches):
            classes[stretch.label].append(index)
        return classes

    def _trials_between(self, low: float, high: float, by_class: bool) -> set[int]:
        """The indices of the trials in the share from `low` to `high`.

        The share is taken in time within each recording. It is taken within each class instead if `by_class`
        is set, or if some class would get far more or less than its share, as in a file sorted by class.
        """
        classes = self.trials_by_class().values()
        in_time = set()
        recordings = np.array([stretch.origin[0] for stretch in self.stretches])
        for recording in np.unique(recordings):
            trials = np.flatnonzero(recordings == recording).tolist()
            in_time |= set(trials[slice(*between(len(trials), low, high))])
        shares = [len(in_time.intersection(class_trials)) / len(class_trials) for class_trials in classes]
        if not by_class and all(0.5 * (high - low) <= share <= 1.5 * (high - low) for share in shares):
            return in_time
        occurs = np.array([np.nan_to_num(stretch.target).any(axis=0) for stretch in self.stretches])
        only_examples = set(occurs.argmax(axis=0)[occurs.sum(axis=0) == 1])  # these must stay in training
        held = set()
        for number, class_trials in enumerate(classes):
            held |= {class_trials[place] for place in share_of_class(len(class_trials), number, low, high)}
        return held - only_examples

    def split_trials(self, held: Collection[int]) -> tuple["Dataset", "Dataset"]:
        """The rest, and the `held` trials. A trial that shares a sample with a held one is in neither."""
        origins = np.array([self.stretches[index].origin for index in held], int).reshape(-1, 3)
        held_recordings, held_starts, held_stops = origins.T

        def overlaps_held(stretch: Stretch) -> bool:
            recording, start, stop = stretch.origin
            return bool(((held_recordings == recording) & (held_starts < stop) & (start < held_stops)).any())

        rest = [
            stretch
            for index, stretch in enumerate(self.stretches)
            if index not in held and not overlaps_held(stretch)
        ]
        held_out = [self.stretches[index] for index in sorted(held)]
        return self.with_stretches(rest), self.with_stretches(held_out)
