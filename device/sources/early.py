"""Find a live stream before the arm is opened, so that one that does not fit never costs a board's reset."""

import threading
import time
from collections.abc import Callable

from .source import Chunk, Source, SourceLost, StreamInfo

_POLL_S, _RETRY_S = 0.02, 0.5


class EarlyStream:
    """A live `Source` that is found before the arm opens, and handed to the loop on the same connection.

    Connecting again would reset some serial senders. While the arm's board boots, a thread reads and discards
    the samples, so that the loop starts on fresh ones. The loop's first `connect` ends that thread.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stream: StreamInfo | None = None
        self._error: Exception | None = None
        self._wanted = threading.Event()
        self._thread = threading.Thread(target=self._discard, name="early-stream", daemon=True)

    def __enter__(self) -> "EarlyStream":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_discarding()

    def look(self, timeout_s: float, stopping: Callable[[], bool]) -> StreamInfo | None:
        end_s = time.monotonic() + timeout_s
        while self._stream is None and time.monotonic() < end_s and not stopping():
            self._poll()
        return self._stream

    def start_discarding(self) -> None:
        self._thread.start()

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._stop_discarding()
        stream, error, self._stream, self._error = self._stream, self._error, None, None
        if error:
            raise error
        return stream or self._source.connect(timeout_s)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        return self._source.read(timeout_s, wanted)

    def close(self) -> None:
        self._stop_discarding()
        self._source.close()

    def _poll(self) -> None:
        try:
            if self._stream is None:
                self._stream = self._source.connect(_POLL_S)
            else:
                self._source.read(_POLL_S)
        except SourceLost:  # the loop reports it, if it lasts
            self._stream = None
            self._wanted.wait(_RETRY_S)

    def _discard(self) -> None:
        try:
            while not self._wanted.is_set():
                self._poll()
        except Exception as error:
            self._error = error

    def _stop_discarding(self) -> None:
        self._wanted.set()
        if self._thread.is_alive():
            self._thread.join()
