"""A recording as a source, paced on the monotonic clock."""

import logging
import math
import time

import numpy as np

from ...recordings import Recording
from ...recordings.classes import segments
from ...types import Floats
from .source import Chunk, SourceEnded, StreamInfo

log = logging.getLogger(__name__)
UNLABELLED_EVENT = "event"
_MAX_CHUNK_VALUES = 2**18  # bounds what a stalled reader gets at once


def stream_info(recording: Recording, name: str) -> StreamInfo:
    count = recording.signal.shape[1]
    return StreamInfo(name, recording.channels, count, recording.rate_hz, recording.target_names)


class Cutter:
    """Cuts a recording into chunks that carry its labels.

    Its breaks are not gaps: the time that they lasted is unknown, and a restart at each would end the enable.
    """

    def __init__(self, recording: Recording) -> None:
        if (parts := len(segments(recording))) > 1:
            log.warning(
                "the recording has %d separate parts, which are played as one stream. After each join, "
                "outputs differ from those of 'cortedge predict', which starts each part afresh.",
                parts,
            )
        self._recording = recording
        events = np.zeros(0, np.int64) if recording.event_samples is None else recording.event_samples
        order = np.argsort(events, kind="stable")
        self._events = events[order]
        self._labels = [
            recording.event_labels[i] if recording.event_labels else UNLABELLED_EVENT for i in order
        ]

    def cut(self, start: int, stop: int) -> Chunk:
        first, last = self._events.searchsorted((start, stop))
        markers = tuple((int(self._events[i]) - start, self._labels[i]) for i in range(first, last))
        samples, target = self._recording.signal[start:stop].copy(), self._target(start, stop)
        return Chunk(samples, time.monotonic(), markers=markers, target=target)

    def _target(self, start: int, stop: int) -> Floats | None:
        """One row a sample: a target at another rate is interpolated."""
        target, rate_hz = self._recording.target, self._recording.target_rate_hz
        if target is None or rate_hz is None:
            return None
        if rate_hz == self._recording.rate_hz:
            return target[start:stop].copy()
        position = np.round(np.arange(start, stop) * (rate_hz / self._recording.rate_hz), 6)
        rows, fraction = position.astype(np.int64), (position % 1)[:, None]
        before, after = target.take(rows, axis=0, mode="clip"), target.take(rows + 1, axis=0, mode="clip")
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(fraction > 0, before + fraction * (after - before), before).astype(np.float32)


class FileSource:
    """Each stride arrives when its last sample is due. At infinite speed, each read gives one stride.

    Connecting again carries on from the same sample.
    """

    def __init__(self, recording: Recording, name: str, speed: float, stride: int) -> None:
        self._info, self._cutter = stream_info(recording, name), Cutter(recording)
        self._length, self._stride = len(recording.signal), stride
        self._sample_s = 1 / (recording.rate_hz * speed)
        self._most_strides = max(1, _MAX_CHUNK_VALUES // (stride * self._info.channel_count))
        self._position = 0
        self._start_s: float | None = None

    def connect(self, timeout_s: float) -> StreamInfo:
        self._start_s = None  # the first read starts the clock, so that set-up makes no backlog
        return self._info

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        start, now_s = self._position, time.monotonic()
        if start == self._length:
            raise SourceEnded(f"{self._info.name} has ended")
        if self._start_s is None:
            self._start_s = now_s - start * self._sample_s
        strides = 1
        if self._sample_s:
            wait_s = self._start_s + min(start + self._stride, self._length) * self._sample_s - now_s
            if wait_s > 0:
                time.sleep(max(0, min(wait_s, timeout_s)))
                if wait_s > timeout_s:
                    return None
            else:
                strides += math.floor(min(-wait_s / self._sample_s / self._stride, self._most_strides - 1))
        self._position = min(start + strides * self._stride, self._length)
        return self._cutter.cut(start, self._position)

    def close(self) -> None:
        """A recording holds nothing open."""
