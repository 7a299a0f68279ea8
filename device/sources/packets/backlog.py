"""Bytes on their way to one reader, who may be slow."""

import contextlib
from collections.abc import Callable

_MAX_BYTES = 2**18


class Backlog:
    def __init__(self, write: Callable[[bytearray], int], max_bytes: int = _MAX_BYTES) -> None:
        """`write` must not block."""
        self._write, self._max_bytes, self._bytes = write, max_bytes, bytearray()

    def offer(self, frames: bytes) -> bool:
        """Queue whole frames, or refuse them all if the reader is behind. The reader then sees a gap."""
        accepted = len(self._bytes) < self._max_bytes
        if accepted:
            self._bytes += frames
        return accepted

    def flush(self) -> bool:
        """Write what fits, and say whether any is left."""
        with contextlib.suppress(BlockingIOError):
            if self._bytes:
                del self._bytes[: self._write(self._bytes)]
        return bool(self._bytes)
