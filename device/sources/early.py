"""Find a live stream before the arm is opened, so that one that does not fit never costs a board's reset."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from .source import Chunk, Source, SourceLost, StreamInfo

_POLL_S, _RETRY_S = 0.02, 0.5


class EarlyStream:
    """A live `Source` that is found before the arm opens, and handed to the loop on the same connection.

    Connecting again would reset some serial senders. While the arm's board boots, a thread keeps the
    samples, so that none is lost. The loop's first `connect` ends that thread, and its reads get them with
    their age, so that they are decoded and logged but the old ones steer nothing.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stream: StreamInfo | None = None
        self._error: Exception | None = None
        self._kept: deque[Chunk] = deque()
        self._wanted = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="early-stream", daemon=True)

    def __enter__(self) -> "EarlyStream":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_keeping()

    def look(self, timeout_s: float, stopping: Callable[[], bool]) -> StreamInfo | None:
        end_s = time.monotonic() + timeout_s
        while self._stream is None and time.monotonic() < end_s and not stopping():
            self._poll()
        return self._stream

    def start_keeping(self) -> None:
        self._thread.start()

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._stop_keeping()
        stream, error, self._stream, self._error = self._stream, self._error, None, None
        if error or not stream:
            self._kept.clear()
        if error:
            raise error
        return stream or self._source.connect(timeout_s)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if not self._kept:
            return self._source.read(timeout_s, wanted)
        chunk, now_s = self._kept.popleft(), time.monotonic()
        return replace(chunk, received_s=now_s, age_s=(chunk.age_s or 0.0) + now_s - chunk.received_s)

    def close(self) -> None:
        self._stop_keeping()
        self._source.close()

    def _poll(self) -> None:
        try:
            if self._stream is None:
                self._stream = self._source.connect(_POLL_S)
            elif chunk := self._source.read(_POLL_S):
                self._kept.append(chunk)
        except SourceLost:  # the loop reports it, if it lasts
            self._stream = None
            self._kept.clear()
            self._wanted.wait(_RETRY_S)

    def _keep(self) -> None:
        try:
            while not self._wanted.is_set():
                self._poll()
        except Exception as error:
            self._error = error

    def _stop_keeping(self) -> None:
        self._wanted.set()
        if self._thread.is_alive():
            self._thread.join()
