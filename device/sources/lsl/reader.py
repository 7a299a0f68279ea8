"""`lsl://NAME`: a Lab Streaming Layer stream, with labels from a second one."""

import logging
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ....errors import InputError
from ....types import Floats
from ..address import Address
from ..attempt import Attempts
from ..source import Chunk, SourceLost, StreamInfo, as_samples
from ..timeline import Timeline
from .age import SampleAge
from .inlet import Inlet, named, visible_streams
from .labels import Markers, Targets
from .liblsl import load_pylsl

log = logging.getLogger(__name__)
_LABEL_SILENCE_S = 2.0  # then look for a successor: before liblsl 1.18, an outlet may close without a word
_MAX_LABEL_PULLS = 16  # for one chunk of signal


class LslSource:
    def __init__(self, name: str, labels: str | None) -> None:
        load_pylsl()
        self._name, self._labels_name = name, labels
        self._attempts, self._label_attempts = Attempts(self._find), Attempts(self._find_labels_again)
        self._signal: Inlet | None = None
        self._labels: Inlet | None = None
        self._closer = ThreadPoolExecutor(1, "cortedge-close")
        self._ready: deque[Chunk] = deque()
        self._warned, self._search_due_s = "", 0.0

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._replace(None, None)
        self._ready.clear()
        if not (found := self._attempts.take(timeout_s)):
            return None
        signal, labels = self._signal, self._labels = found
        self._search_due_s = time.monotonic() + _LABEL_SILENCE_S
        self._timeline, self._markers = Timeline(signal.rate_hz), Markers(signal.rate_hz)
        self._age = SampleAge(signal.rate_hz, signal.created_s)
        self._target_names, self._targets = _target_names(labels), None
        if labels and self._target_names:
            self._targets = Targets(labels.count, labels.rate_hz, signal.rate_hz)
        return StreamInfo(signal.name, signal.channels, signal.count, signal.rate_hz, self._target_names)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._signal is None:
            raise SourceLost(f"stream {self._name!r} is not connected. Connect first.")
        if not self._ready:
            values, stamps_s = self._signal.pull(timeout_s, wanted)
            received_s, now_s = time.monotonic(), load_pylsl().local_clock()
            if not len(stamps_s):
                return None
            if self._labels_name:
                self._pull_labels(self._signal)
            samples, offset_s = as_samples(values), self._signal.known_offset_s()
            for rows, lost, jump_s in self._timeline.split(stamps_s):
                markers = self._markers.place(stamps_s[rows])
                target = self._targets.place(stamps_s[rows]) if self._targets else None
                last_s, count = float(stamps_s[rows.stop - 1]), rows.stop - rows.start
                age_s = self._age.measure(now_s, last_s, count, offset_s)
                self._ready.append(Chunk(samples[rows], received_s, lost, jump_s, markers, target, age_s))
        return self._ready.popleft()

    def close(self) -> None:
        self._attempts.close()
        self._label_attempts.close()
        self._replace(None, None).result()

    def _replace(self, signal: Inlet | None, labels: Inlet | None) -> Future[None]:
        """The old inlets close on another thread: before 1.18, liblsl takes 0.5 s over each live one."""
        old = [self._signal, self._labels]
        self._signal, self._labels = signal, labels
        return self._closer.submit(old.clear)

    def _find(self) -> tuple[Inlet, Inlet | None] | None:
        streams = visible_streams()
        if (stream := named(streams, self._name)) is None:
            return None
        try:
            signal = Inlet(stream)
            if signal.is_text or not signal.rate_hz:
                raise InputError(
                    f"{signal.name} {'carries text' if signal.is_text else 'has an irregular rate'}, and a "
                    "decoder needs numbers at a fixed rate. Choose another, or give this one as labels."
                )
            labels = self._open_labels(streams, signal)
            signal.subscribe()
        except SourceLost:
            return None
        return signal, labels

    def _open_labels(self, streams: list[Any], signal: Inlet) -> Inlet | None:
        if not self._labels_name:
            return None
        try:
            if (stream := named(streams, self._labels_name)) is None:
                raise SourceLost(
                    f"no LSL stream is named {self._labels_name!r}. Start it, or check its name."
                )
            labels = Inlet(stream)
            labels.subscribe()
            signal.known_offset_s()  # starts its measurement, so that the two overlap
            labels.clock_offset_s()
            signal.clock_offset_s()
        except (SourceLost, InputError) as error:
            self._warn(str(error))
            return None
        return labels

    def _find_labels_again(self) -> Inlet | None:
        streams, signal, present = visible_streams(), self._signal, self._labels
        if present and any(stream.uid() == present.uid for stream in streams):
            self._search_due_s = time.monotonic() + _LABEL_SILENCE_S
            return None
        labels = self._open_labels(streams, signal) if signal else None
        if labels and not labels.is_text and _target_names(labels) != self._target_names:
            self._warn(
                f"{labels.name} has values that were not there when the signal connected. "
                "Start it before the signal, or restart the signal."
            )
            return None
        return labels

    def _pull_labels(self, signal: Inlet) -> None:
        """Never waits."""
        searching = self._labels is None or time.monotonic() > self._search_due_s
        if searching and (found := self._label_attempts.take(0)):
            self._replace(signal, found)
            self._warned = ""
            log.info("Labels now come from %s.", found.name)
        if self._labels is None:
            return
        try:
            for _ in range(_MAX_LABEL_PULLS):
                values, stamps_s = self._labels.pull(0)
                if not len(stamps_s):
                    break
                self._search_due_s = time.monotonic() + _LABEL_SILENCE_S
                self._add_labels(values, stamps_s + self._labels.clock_offset_s(0) - signal.clock_offset_s(0))
        except SourceLost as error:
            self._warn(str(error))
            self._replace(signal, None)
            if self._targets:
                self._targets.forget()

    def _add_labels(self, values: Any, stamps_s: Floats) -> None:
        if values.dtype == np.object_:
            for stamp_s, row in zip(stamps_s.tolist(), values, strict=True):
                self._markers.add(stamp_s, b"/".join(row))
        elif self._targets and values.shape[1] == len(self._target_names):
            self._targets.add(stamps_s, as_samples(values))

    def _warn(self, problem: str) -> None:
        if problem != self._warned:
            self._warned = problem
            log.warning("%s The signal carries on without labels.", problem)


def _target_names(labels: Inlet | None) -> tuple[str, ...]:
    if labels is None or labels.is_text:
        return ()
    distinct = all(labels.channels) and len(set(labels.channels)) == labels.count
    return labels.channels if distinct else tuple(f"target_{i}" for i in range(labels.count))


def open_lsl(address: Address, labels: Address | None = None) -> LslSource:
    return LslSource(address.path, labels.path if labels else None)
