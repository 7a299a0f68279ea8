"""A source from another package, held to the contract that the daemon's safety checks rely on."""

import math
import time
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from .source import Chunk, Source, SourceLost, StreamInfo, as_samples

if TYPE_CHECKING:
    from ...plugins import Plugin

_MOST_CLOCK_ERROR_S = 60.0  # no chunk waits this long to be handed over, so its stamp is from another clock


def stream_fault(stream: Any) -> str | None:
    """How a result of `connect` breaks the contract, if it does."""
    if not isinstance(stream, StreamInfo):
        return f"connect returned a {type(stream).__name__}, not a StreamInfo or None"
    if not (isinstance(stream.channel_count, Integral) and stream.channel_count > 0):
        return f"channel_count is {stream.channel_count!r}, not a whole number above 0"
    if not (isinstance(stream.rate_hz, Real) and 0 < stream.rate_hz < math.inf):
        return f"rate_hz is {stream.rate_hz!r}, not a number above 0"
    names: Any = stream.channels
    if not (isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)):
        return f"channels is {names!r:.60}, not a tuple of names"
    if names and len(names) != stream.channel_count:
        return f"channels has {len(names)} names for {stream.channel_count} channels"
    return None


def chunk_fault(chunk: Any, stream: StreamInfo) -> str | None:
    """How a result of `read` breaks the contract, if it does."""
    if not isinstance(chunk, Chunk):
        return f"read returned a {type(chunk).__name__}, not a Chunk or None"
    samples = chunk.samples
    if not isinstance(samples, np.ndarray) or samples.dtype.kind not in "iuf":
        return "samples is not a NumPy array of real numbers"
    if samples.shape[1:] != (stream.channel_count,):
        return f"samples has the shape {samples.shape}, not (samples, {stream.channel_count})"
    if not 0 <= time.monotonic() - chunk.received_s < _MOST_CLOCK_ERROR_S:
        return "received_s is not a recent reading of time.monotonic()"
    if not (isinstance(chunk.lost, Integral) and chunk.lost >= 0):
        return f"lost is {chunk.lost!r}, not a count of samples"
    if chunk.age_s is not None and not chunk.age_s >= 0:
        return f"age_s is {chunk.age_s!r}, not None or a number from 0 up"
    markers: Any = chunk.markers
    if not isinstance(markers, tuple | list):
        return f"markers is a {type(markers).__name__}, not a tuple of pairs"
    for row, label in markers:
        if not (isinstance(row, Integral) and row < len(samples) and isinstance(label, str)):
            return f"the marker {(row, label)!r:.60} is not a row of its chunk with a text"
    return None


class CheckedSource:
    """Refuses what breaks the contract, and copies the samples, as a driver may reuse its buffer."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stream: StreamInfo | None = None

    def connect(self, timeout_s: float) -> StreamInfo | None:
        if (stream := self._source.connect(timeout_s)) is None:
            return None
        _refuse(stream_fault(stream))
        # Plain Python values, since the session log writes them as JSON.
        self._stream = StreamInfo(
            str(stream.name), tuple(stream.channels), int(stream.channel_count), float(stream.rate_hz)
        )
        return self._stream

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        assert self._stream, "read follows a connect that found the stream"
        if (chunk := self._source.read(timeout_s, wanted)) is None:
            return None
        _refuse(chunk_fault(chunk, self._stream))
        return Chunk(  # of plain Python numbers, since the status is written as JSON
            as_samples(chunk.samples),
            float(chunk.received_s),
            int(chunk.lost),
            float(chunk.clock_jump_s),
            tuple(chunk.markers),
            age_s=None if chunk.age_s is None else float(chunk.age_s),
        )

    def close(self) -> None:
        self._source.close()


def _refuse(fault: str | None) -> None:
    if fault:
        raise InputError(f"{fault}. Test the source with cortedge.extend.testing.check_source.")


class PluginSource(CheckedSource):
    """Its errors name the plug-in and its package."""

    def __init__(self, plugin: "Plugin", url: str) -> None:
        self._plugin, open_source = plugin, plugin.load()
        with plugin.blamed(f"open {url!r:.80}"):
            source = open_source(url)
        plugin.require_methods(source, Source)
        super().__init__(source)

    def connect(self, timeout_s: float) -> StreamInfo | None:
        with self._plugin.blamed("connect", passing=(SourceLost,)):
            return super().connect(timeout_s)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        with self._plugin.blamed("read", passing=(SourceLost,)):
            return super().read(timeout_s, wanted)

    def close(self) -> None:
        with self._plugin.blamed("close"):
            super().close()
