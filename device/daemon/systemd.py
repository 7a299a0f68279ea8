"""Tell systemd that the daemon is ready, alive or stopping (sd_notify), and whether to start it again."""

import errno
import math
import os
import socket
import time
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ...firmware_bridge.links.transport import LinkNotReady

SERVICE_VARIABLE = "CORTEDGE_SERVICE"  # the unit sets it to 1
MISTAKE, TRY_AGAIN = 2, 75  # exit codes; the second is EX_TEMPFAIL of sysexits.h
_FEEDS_PER_TIMEOUT = 4
# A disk that was mounted after the start is read-only in the unit's sandbox until the next one.
_PASSING = (errno.EROFS, errno.EIO, errno.ENODEV, errno.ENOSPC, errno.ENOMEM, errno.EADDRNOTAVAIL)


class NotReady(InputError):
    """Something that the settings name is not there, but may yet come by itself, as a disk does at boot."""


def exit_code(error: BaseException) -> int:
    """The code to end with. A service restarts after TRY_AGAIN, and not after MISTAKE."""
    cause: BaseException | None = error
    while cause is not None and os.environ.get(SERVICE_VARIABLE) == "1":
        if _may_pass(cause):
            return TRY_AGAIN
        cause = cause.__cause__ or cause.__context__
    return MISTAKE


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, FileNotFoundError) and isinstance(error.filename, str):
        return disk_seems_absent(Path(error.filename))
    if isinstance(error, NotReady | LinkNotReady | socket.gaierror):
        return True
    return isinstance(error, OSError) and error.errno in _PASSING


def disk_seems_absent(path: Path) -> bool:
    """Whether `path` is missing along with its folder, or from an empty one, as a bare mount point is.

    A file that is missing from among others is more likely misspelt.
    """
    try:
        return not any(Path(os.path.realpath(path)).parent.iterdir())
    except OSError as error:
        return isinstance(error, FileNotFoundError)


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
