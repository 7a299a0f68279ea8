"""The contract of a source: `open_source(url) -> Source`."""

import time
from collections.abc import Callable
from contextlib import suppress

from ...device.daemon.loop import FIRST_SAMPLE_S
from ...device.sources.plugin_source import chunk_fault, stream_fault
from ...device.sources.source import Chunk, Source, StreamInfo
from .contract import PATIENCE_S, Caller, expect, expect_methods, succeeding

_TIMEOUT_S = 0.05  # as the daemon's reads have
_READ_LIMIT_S = 1.0
_RATE_FACTOR = 1.5  # wide, since the machine may be busy; it finds wrong units and missing pacing
_SLACK_S = 0.25  # of signal that may be buffered at either end of the count
_KEEP_TIMEOUT = "Return None once timeout_s has passed, or the daemon cannot notice a silent stream."


def check_source(open_source: Callable[[str], Source], url: str, *, duration_s: float = 1.0) -> None:
    """Connect to the running stream at `url`, read it for `duration_s`, connect afresh, and close."""
    with Caller() as caller:
        unused = caller.call(f"opening {url}", lambda: open_source(url))
        expect_methods(unused, Source)
        caller.call("close before any connect", unused.close)
        source = caller.call(f"opening {url} again", lambda: open_source(url))
        try:
            _check_session(caller, source, duration_s)
        except BaseException:
            with suppress(AssertionError):
                caller.call("close", source.close, _TIMEOUT_S)
            raise
        caller.call("close", source.close)


def _check_session(caller: Caller, source: Source, duration_s: float) -> None:
    stream = _connect(caller, source)
    _check_rate(caller, source, stream, duration_s)
    again = _connect(caller, source)
    expect(
        (tuple(again.channels), again.channel_count, again.rate_hz)
        == (tuple(stream.channels), stream.channel_count, stream.rate_hz),
        f"a second connect found {again}, but the first {stream}. The daemon reconnects after a loss.",
    )
    _first_chunk(caller, source, stream)


def _connect(caller: Caller, source: Source) -> StreamInfo:
    end_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < end_s:
        stream = caller.call("connect", lambda: source.connect(_TIMEOUT_S), advice=_KEEP_TIMEOUT)
        if stream is not None:
            fault = stream_fault(stream)
            expect(not fault, f"{fault}.")
            return stream
    raise AssertionError(f"connect found no stream in {PATIENCE_S:g} s. Start the device or its simulation.")


def _read(caller: Caller, source: Source, stream: StreamInfo) -> Chunk | None:
    chunk = caller.call("read", lambda: source.read(_TIMEOUT_S, 1), _READ_LIMIT_S, _KEEP_TIMEOUT)
    if chunk is None:
        return None
    with succeeding("looking into the chunk"):
        fault = chunk_fault(chunk, stream)
    expect(not fault, f"{fault}.")
    return chunk if len(chunk.samples) else None


def _first_chunk(caller: Caller, source: Source, stream: StreamInfo) -> Chunk:
    end_s = time.monotonic() + FIRST_SAMPLE_S
    while time.monotonic() < end_s:
        if chunk := _read(caller, source, stream):
            return chunk
    raise AssertionError(f"read gave no sample in the {FIRST_SAMPLE_S:g} s after connect.")


def _check_rate(caller: Caller, source: Source, stream: StreamInfo, duration_s: float) -> None:
    last = _first_chunk(caller, source, stream)
    start_s, count = time.monotonic(), 0
    while (elapsed_s := time.monotonic() - start_s) < duration_s:
        if chunk := _read(caller, source, stream):
            expect(chunk.received_s >= last.received_s, "received_s went back from one chunk to the next.")
            last, count = chunk, count + len(chunk.samples) + chunk.lost
    signal_s, slack_s = count / stream.rate_hz, _SLACK_S + 1 / stream.rate_hz
    expect(
        elapsed_s / _RATE_FACTOR - slack_s <= signal_s <= elapsed_s * _RATE_FACTOR + slack_s,
        f"read gave {count / elapsed_s:.0f} samples a second, but rate_hz is {stream.rate_hz:g}. "
        "Give each sample once, as it arrives, and count those that are missing in lost.",
    )
