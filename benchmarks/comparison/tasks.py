"""Cut a case's recordings into the training and test parts that every contender is given."""

from dataclasses import dataclass, replace

import numpy as np

from cortedge.recordings import Recording

from .protocols import FOLDS, Protocol

STRIDE_S = 0.04  # streams are scored this often, or at every sample where those are further apart


@dataclass(frozen=True)
class Part:
    """A recording, and the moments at which an output is wanted."""

    recording: Recording
    ends: np.ndarray  # (rows,): each output may read the samples before this one
    truth: np.ndarray  # (rows,) of class numbers, or (rows, targets)

    def rows(self, kept):
        return replace(self, ends=self.ends[kept], truth=self.truth[kept])


@dataclass(frozen=True)
class Task:
    protocol: Protocol
    training: Part  # its recording holds nothing of the tests
    tests: tuple[Part, ...]
    classes: tuple[str, ...]  # in the order of their numbers; empty for continuous targets
    window_samples: int | None  # a trial's length; None for a stream

    @property
    def rate_hz(self):
        return self.training.recording.rate_hz

    def samples(self, seconds):
        return max(1, round(seconds * self.rate_hz))


def load_task(protocol, case):
    recording = case.split.read(case.split.train)
    window = _window(protocol, recording)
    classes = tuple(sorted(set(recording.event_labels))) if window or protocol.states else ()

    def part_of(recording):
        if window:
            return _trials(recording, classes, window)
        return _states(recording, classes, protocol.settle_s) if classes else _continuous(recording)

    if case.split.tests:
        training, tests = recording, [part_of(case.split.read(name)) for name in case.split.tests]
    elif case.fold is not None:
        held = _fold_within_classes(recording, case.fold)
        training, tests = _some_trials(recording, ~held), [part_of(_some_trials(recording, held))]
    else:
        # The test part keeps the whole stream, so that filters and states are warm where scoring starts.
        boundary = _boundary(recording, case.split.test_fraction, window)
        whole = part_of(recording)
        first_end = boundary + (window.stop if window else 1)
        training, tests = recording.crop(0, boundary), [whole.rows(whole.ends >= first_end)]
    return Task(protocol, part_of(training), tuple(tests), classes, len(window) if window else None)


def _window(protocol, recording):
    """A trial's samples, counted from its event; None for a stream."""
    if protocol.trial_s:
        return range(*(round(seconds * recording.rate_hz) for seconds in protocol.trial_s))
    return range(recording.trial_samples) if recording.trial_samples else None


def _boundary(recording, test_fraction, window):
    """The first held-out sample. The fraction is of the trials where there are any, or else of the time."""
    if window:
        return int(recording.event_samples[round((1 - test_fraction) * len(recording.event_samples))])
    return round((1 - test_fraction) * len(recording.signal))


def _fold_within_classes(recording, fold):
    labels = np.array(recording.event_labels)
    held = np.zeros(len(labels), bool)
    for label in set(labels):
        held[np.array_split(np.flatnonzero(labels == label), FOLDS)[fold]] = True
    return held


def _some_trials(recording, kept):
    return replace(
        recording,
        signal=recording.signal[np.repeat(kept, recording.trial_samples)],
        event_samples=np.arange(kept.sum()) * recording.trial_samples,
        event_labels=tuple(np.array(recording.event_labels)[kept]),
    )


def _class_numbers(recording, classes):
    return np.array([classes.index(label) for label in recording.event_labels])


def _stride_ends(recording):
    stride = max(1, round(STRIDE_S * recording.rate_hz))
    return np.arange(stride, len(recording.signal) + 1, stride)


def _trials(recording, classes, window):
    part = Part(recording, recording.event_samples + window.stop, _class_numbers(recording, classes))
    return part.rows(part.ends <= len(recording.signal))


def _states(recording, classes, settle_s):
    ends, numbers = _stride_ends(recording), _class_numbers(recording, classes)
    changed = np.diff(numbers, prepend=-1) != 0  # two clips of one gesture may follow each other
    changes, numbers = recording.event_samples[changed], numbers[changed]
    latest = np.searchsorted(changes, ends) - 1
    settled = (latest >= 0) & (ends - changes[latest] > settle_s * recording.rate_hz)
    return Part(recording, ends, numbers[latest]).rows(settled)


def _continuous(recording):
    ends = _stride_ends(recording)
    positions = (ends - 1) * recording.target_rate_hz / recording.rate_hz
    rows = np.arange(len(recording.target))
    truth = np.column_stack([np.interp(positions, rows, column) for column in recording.target.T])
    return Part(recording, ends, truth).rows(np.isfinite(truth).all(axis=1))
