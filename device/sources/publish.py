"""Publish a recording as a live stream."""

import itertools
import logging
import math
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...errors import InputError
from ...recordings import Recording
from ...types import Json
from .address import Address
from .playback import Cutter
from .sink import Sink
from .table import SOURCES

log = logging.getLogger(__name__)
SCHEMES = tuple(scheme for scheme, row in SOURCES.items() if row.publish)
_CHUNK_S, _RAGGED_CHUNK_S = 0.01, 0.08
_IDLE_S, _BUSY_S, _DRAIN_S = 0.02, 0.001, 1.0


@dataclass(frozen=True)
class PlaySettings:
    speed: float = 1.0
    loop: bool = False
    duration_s: float | None = None  # by the clock
    ragged_seed: int | None = None
    wait: bool = False  # for the first reader


def publish(
    recording: Recording, address: Address, settings: PlaySettings, stopped: Callable[[], bool]
) -> Json:
    """Play until the recording or the duration ends, or `stopped()` is true."""
    if not recording.rate_known:
        raise InputError("the recording states no rate. Give it with --rate.")
    open_sink = SOURCES[address.scheme].publish
    assert open_sink, f"{address.scheme} is not among the schemes that can be published"
    sink = open_sink.load()(address, recording, settings.speed)
    cutter, sent = Cutter(recording), 0
    try:
        log.info("Playing %d channels at %g Hz on %s", recording.signal.shape[1], recording.rate_hz, sink.url)
        while settings.wait and not sink.has_reader() and not stopped():
            _serve(sink, time.monotonic() + _IDLE_S, stopped)
        start_s = time.monotonic()
        for start, stop in _spans(recording, settings):
            chunk = cutter.cut(start, stop)
            sink.announce(sent, chunk)
            _serve(sink, start_s + (sent + stop - start) / (recording.rate_hz * settings.speed), stopped)
            if stopped():
                break
            sink.send(sent, chunk)
            sink.flush()
            sent += stop - start
        seconds = time.monotonic() - start_s
        _serve(sink, time.monotonic() + _DRAIN_S, lambda: not sink.flush())
    finally:
        sink.close()
    return {"url": sink.url, "samples": sent, "seconds": seconds, "dropped_samples": sink.dropped_samples}


def _serve(sink: Sink, until_s: float, stopped: Callable[[], bool]) -> None:
    while not stopped():
        pause_s = _BUSY_S if sink.flush() else _IDLE_S
        if (left_s := until_s - time.monotonic()) <= 0:
            return
        time.sleep(min(left_s, pause_s))


def _spans(recording: Recording, settings: PlaySettings) -> Iterator[tuple[int, int]]:
    length, rate_hz = len(recording.signal), recording.rate_hz
    left = math.inf if settings.loop else length
    if settings.duration_s is not None:
        left = min(left, max(1, round(min(settings.duration_s * settings.speed * rate_hz, 2.0**62))))
    start = 0
    for size in _sizes(rate_hz, settings.ragged_seed):
        if not left:
            return
        stop = min(start + int(min(size, left)), length)
        yield start, stop
        left, start = left - (stop - start), stop % length


def _sizes(rate_hz: float, ragged_seed: int | None) -> Iterator[int]:
    if ragged_seed is None:
        return itertools.repeat(max(1, round(_CHUNK_S * rate_hz)))
    draw, most = random.Random(ragged_seed), max(3, round(_RAGGED_CHUNK_S * rate_hz))
    return (draw.randint(1, most) for _ in itertools.count())
