"""`serial://`: a serial port that never blocks, queues one write at most, and reopens itself."""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

from ..errors import ArmError
from .ports import PORT_ERRORS, keep_dtr_on_close, open_port, stable_path

BOOT_S = 3.2  # opening the port may reset an Arduino, whose bootloader then listens for up to 3 s
REPLY_BYTES = 28  # a STATUS frame, the board's answer to nearly everything
_STALL_S = 0.1  # bytes that are this late in leaving are stale
_REOPEN_S = 0.25
_POLL_S = 0.002  # for what select cannot report
_POSIX = os.name == "posix"


def line_s(size_bytes: int, baud: int) -> float:
    """How long bytes take on an 8N1 line."""
    return size_bytes * 10 / baud


def _read_ready(port: Any) -> bytes:
    """From a port that select has reported. pyserial's own POSIX read would select again."""
    if not _POSIX:
        return bytes(port.read(4096))
    try:
        data = os.read(port.fileno(), 4096)
    except BlockingIOError:
        return b""
    if not data:
        raise OSError("it is readable but gives nothing, as when unplugged")
    return data


class SerialTransport:
    """A `Transport`. The first open raises ArmError; after that, a broken link raises OSError.

    Nothing is written for `boot_s` after each open, as a bootloader takes any byte for an upload and
    may wait for more. Give 0 where opening resets nothing. Without `framed`, a write is never cut short.

    A board keeps its state, and its grip, from one open to the next. The wait for the bootloader stays,
    as the host cannot tell whether the board was replugged or used by another program in between.
    """

    def __init__(self, path: str, baud: int = 9600, *, boot_s: float = BOOT_S, framed: bool = True) -> None:
        self.baud = baud
        self._boot_s, self._framed = boot_s, framed
        self._reply_s = line_s(REPLY_BYTES, baud) if framed else 0.0
        self._port: Any = None
        self._port_lock = threading.Lock()  # keeps the port from closing under `free` and `send_now`
        self._open_tried_s = self._booted_s = 0.0
        self._ready_s = self._answered_s = 0.0  # when the line out, and the line back, will be free
        self._unsent = b""
        self._refused = False  # by the latest `writable`
        self._open(path)
        self._path = stable_path(path)
        self._wake_receiver, self._wake_sender = socket.socketpair()
        self._wake_sender.setblocking(False)

    @property
    def replies_due(self) -> bool:
        """Whether answers to earlier writes still take up the line back."""
        return time.monotonic() < self._answered_s

    def read(self, timeout_s: float) -> bytes:
        with self._connected() as port:
            if self._refused:
                timeout_s = min(timeout_s, max(self._ready_s - time.monotonic(), _POLL_S))
            if _POSIX:
                ready = select.select([self._wake_receiver, port], [], [], timeout_s)[0]
            else:
                ready = select.select([self._wake_receiver], [], [], min(timeout_s, _POLL_S))[0]
            if self._wake_receiver in ready:
                self._wake_receiver.recv(4096)
            data = _read_ready(port) if port in ready or not _POSIX else b""
        return data if time.monotonic() >= self._booted_s else b""

    def wake(self) -> None:
        with contextlib.suppress(OSError):  # full, and so awake already; or closed
            self._wake_sender.send(b"\0")

    def writable(self) -> bool:
        with self._connected() as port:
            self._push(port)
            late_s = time.monotonic() - self._ready_s
            queued = self._queued(port)
            if queued and late_s > _STALL_S and self._framed:
                port.reset_output_buffer()
                self._unsent, self._ready_s = b"", time.monotonic()
        self._refused = bool(queued) or late_s < 0
        return not self._refused

    def write(self, data: bytes) -> None:
        self.send(data, self._reply_s)

    def free(self) -> bool:
        """Never on Windows, where pyserial does not promise a write that returns at once."""
        with self._port_lock:
            if not _POSIX or self._port is None or time.monotonic() < self._ready_s:
                return False
            try:
                return not self._queued(self._port)
            except PORT_ERRORS:
                return False

    def write_now(self, data: bytes) -> bytes:
        self.send_now(data, self._reply_s)
        return b""

    def send(self, data: bytes, reply_s: float) -> None:
        """Write, given how long the answer will take up the line back.

        Ptys and USB adapters hide their queues, so the clock sets the pace: the next write waits until
        this one has left and only this one's answer is still due.
        """
        with self._connected() as port:
            self._start_write(port, data, reply_s)

    def send_now(self, data: bytes, reply_s: float) -> None:
        """`send`, as `Direct` allows it. The link's own thread finishes a write that is cut short."""
        with self._port_lock:
            if self._port is None:
                raise OSError(f"{self._path} is down")
            self._start_write(self._port, data, reply_s)
        if self._unsent:
            self.wake()

    def close(self) -> None:
        if self._port and time.monotonic() >= self._booted_s:
            time.sleep(min(_STALL_S, max(0, self._ready_s - time.monotonic())))  # the last write leaves
        self._release()
        self._wake_receiver.close()
        self._wake_sender.close()

    def _open(self, path: str) -> None:
        self._open_tried_s = time.monotonic()
        self._port = open_port(path, self.baud)
        if self._framed:  # only a reset brings a raw arm back in step after half a payload
            keep_dtr_on_close(self._port)
        self._booted_s = self._ready_s = time.monotonic() + self._boot_s
        self._unsent = b""

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            if self._port is None:
                if time.monotonic() - self._open_tried_s < _REOPEN_S:
                    raise OSError("it is unplugged")
                self._open(self._path)
            yield self._port
        except (*PORT_ERRORS, ArmError) as error:
            self._release()  # at once, or the system gives the returning device another name
            raise OSError(f"{self._path} is down: {error}") from error

    def _queued(self, port: Any) -> bool:
        return bool(self._unsent or port.out_waiting or (_POSIX and not select.select([], [port], [], 0)[1]))

    def _start_write(self, port: Any, data: bytes, reply_s: float) -> None:
        now_s = time.monotonic()
        self._ready_s = max(now_s + line_s(len(data), self.baud), self._answered_s)
        self._answered_s = max(now_s, self._answered_s) + reply_s
        self._unsent = data
        self._push(port)
        if self._unsent == data:
            self._unsent = b""  # lost, which is better than late

    def _push(self, port: Any) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError):  # on which pyserial's own POSIX write spins
                count = os.write(port.fileno(), self._unsent) if _POSIX else port.write(self._unsent)
                self._unsent = self._unsent[count:]

    def _release(self) -> None:
        with self._port_lock:
            port, self._port = self._port, None
        if port:
            with contextlib.suppress(*PORT_ERRORS):
                if port.out_waiting:  # closing would wait for these bytes
                    port.reset_output_buffer()
            with contextlib.suppress(*PORT_ERRORS):
                port.close()
