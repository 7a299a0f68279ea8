"""Publish on Lab Streaming Layer: decoded outputs, markers, or a recording with its labels."""

import time
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....errors import InputError
from ....recordings import Recording
from ....types import Floats
from ..address import Address
from ..playback import stream_info
from ..source import Chunk, StreamInfo
from .inlet import buffer_s
from .liblsl import load_pylsl

LINGER_S = 0.3  # liblsl drops what a reader has not pulled when the outlet closes


def _open(name: str, kind: str, count: int, channels: Sequence[str], rate_hz: float, values: str) -> Any:
    pylsl = load_pylsl()
    try:
        description = pylsl.StreamInfo(name, kind, count, rate_hz, values, f"cortedge-{uuid.uuid4().hex}")
        if channels:
            description.set_channel_labels(list(channels))
        return pylsl.StreamOutlet(description, max_buffered=buffer_s(rate_hz))
    except RuntimeError as error:
        raise InputError(
            f"cannot publish the LSL stream {name!r}: {error} Check its name, and that the network is up."
        ) from error


class LslOutlet:
    """A float32 stream of decoded outputs. A slow reader loses the oldest rows and never blocks a push."""

    def __init__(self, name: str, channels: Sequence[str], rate_hz: float) -> None:
        self._outlet = _open(name, "Control", len(channels), channels, rate_hz, "float32")

    def push(self, rows: Floats) -> None:
        """(rows, channels); the last row is stamped with the present."""
        if self._outlet:
            self._outlet.push_chunk(rows)

    def close(self) -> None:
        self._outlet = None


class MarkerOutlet:
    """A stream of strings, each stamped with the present."""

    def __init__(self, name: str) -> None:
        self._outlet = _open(name, "Markers", 1, (), 0, "string")

    def push(self, label: str) -> None:
        self._outlet.push_sample([label])

    def close(self) -> None:
        self._outlet = None


class LslSink:
    """A `Sink` of up to three streams: NAME, NAME-markers and NAME-target. Timestamps count samples."""

    def __init__(self, name: str, info: StreamInfo, markers: bool) -> None:
        self.url = f"lsl://{name}"
        self.dropped_samples = 0  # liblsl does not tell
        self._rate_hz, names = info.rate_hz, info.target_names
        self._start_s: float | None = None
        self._markers = _open(f"{name}-markers", "Markers", 1, (), 0, "string") if markers else None
        self._target = (
            _open(f"{name}-target", "Control", len(names), names, info.rate_hz, "float32") if names else None
        )
        self._signal = _open(name, "EEG", info.channel_count, info.channels, info.rate_hz, "float32")

    def has_reader(self) -> bool:
        return bool(self._signal.have_consumers())

    def announce(self, first: int, chunk: Chunk) -> None:
        """Labels have connections of their own, so they leave early to be there when their samples are."""
        stamps_s = self._stamps_s(first, chunk)
        if self._target:
            self._target.push_chunk(chunk.target, stamps_s)
        if self._markers:
            for row, label in chunk.markers:
                self._markers.push_sample([label], stamps_s[row])

    def send(self, first: int, chunk: Chunk) -> None:
        self._signal.push_chunk(chunk.samples, self._stamps_s(first, chunk))

    def flush(self) -> bool:
        return False

    def close(self) -> None:
        if self.has_reader():
            time.sleep(LINGER_S)
        self._signal = self._markers = self._target = None

    def _stamps_s(self, first: int, chunk: Chunk) -> list[float]:
        if self._start_s is None:
            self._start_s = load_pylsl().local_clock()
        counts = np.arange(first + 1, first + 1 + len(chunk.samples))
        return list((self._start_s + counts / self._rate_hz).tolist())


def publish_lsl(address: Address, recording: Recording, speed: float) -> LslSink:
    has_markers = recording.event_samples is not None
    return LslSink(address.path, stream_info(recording, str(address)), has_markers)
