"""`sim://`: a simulated board at the far end of a perfect line."""

import contextlib
import queue
import time
from collections import deque

from ..limits import Limits
from .controller import Controller


class SimTransport:
    """Feeds the host's bytes to a `Controller` that runs on the host's clock."""

    def __init__(self, limits: Limits) -> None:
        self.controller = Controller(limits, self._now_ms())
        self._replies = deque[bytes]()  # two threads may take from it
        self._woken = queue.SimpleQueue[None]()

    @staticmethod
    def _now_ms() -> int:
        return time.monotonic_ns() // 1_000_000

    def read(self, timeout_s: float) -> bytes:
        if not self._replies:
            with contextlib.suppress(queue.Empty):
                self._woken.get(timeout=timeout_s)
        return self._take_replies()

    def wake(self) -> None:
        if self._woken.empty():
            self._woken.put(None)

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> None:
        if reply := self.controller.receive(data, self._now_ms()):
            self._replies.append(reply)

    def free(self) -> bool:
        return self.writable()

    def write_now(self, data: bytes) -> bytes:
        self.write(data)
        return self._take_replies()

    def close(self) -> None:
        self._replies.clear()

    def _take_replies(self) -> bytes:
        replies = b""
        try:
            while self._replies:
                replies += self._replies.popleft()
        except IndexError:  # the other thread took the last
            pass
        return replies
