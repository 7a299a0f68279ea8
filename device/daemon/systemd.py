"""Tell systemd that the daemon is ready, alive or stopping, as sd_notify(3) describes."""

import math
import os
import socket
import time
from collections.abc import Callable

_FEEDS_PER_TIMEOUT = 4


class Notifier:
    """Outside a systemd service it does nothing. No method blocks or raises."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = {"/": address, "@": "\0" + address[1:]}.get(address[:1])
        self._clock = clock
        self._ready_owed = False
        timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        self._watched = timeout_us.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid
        self._interval_s = int(timeout_us) / 1e6 / _FEEDS_PER_TIMEOUT if self._watched else 1.0
        self._due_s = -math.inf if self._address else math.inf

    def ready(self) -> None:
        """If systemd's queue is full, `feed` sends this again."""
        self._ready_owed = not self._send(b"READY=1")

    def feed(self) -> None:
        """Call on each turn of the decode loop, also while it waits. Most calls only read the clock."""
        now_s = self._clock()
        if now_s < self._due_s:
            return
        self._due_s = now_s + self._interval_s
        if self._ready_owed:
            self.ready()
        if self._watched:
            self._send(b"WATCHDOG=1")

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> bool:
        if self._address is None:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message, socket.MSG_DONTWAIT, self._address)
        except OSError:
            return False
        return True
