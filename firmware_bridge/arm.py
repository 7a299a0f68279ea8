"""An arm as the decoder sees it: calls that return at once, and a thread for all I/O that may wait."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

from .address import open_link, parse_address
from .errors import ArmError
from .limits import Limits
from .links.transport import Direct, LinkNotReady, Pins, Radio, Transport
from .protocol import JOINTS, Kind
from .raw import RawSession
from .session import READY_S, REPEAT_S, Command, Session
from .status import EXPLANATIONS, ArmStatus

OnWritten = Callable[[float, float], None]
_TICK_S = 0.02  # between readings of the pins, and between tries of a broken link
_IDLE_S = REPEAT_S / 2  # longer than a usual stride, so that replies wake the thread before this does
_LAST_ACK_S = 0.25  # how long `close` waits for the last command's reply
_DISABLE_S = 1.0  # how long `close` waits for the board to confirm the disable


class Arm:
    """Made by `open_arm`. Any thread may call it, and only `wait_ready` and `close` wait.

    `command` writes its frame itself if the link is free, as waking a thread takes longer than a decoder's
    step. Otherwise the arm's thread writes it. Either asks the session what is next, so a halt goes first.
    """

    def __init__(
        self,
        transport: Transport | None,
        on_written: OnWritten | None = None,
        raw_bytes: int = 0,
        *,
        any_thread: bool = False,
    ) -> None:
        self._transport = transport
        self._on_written = on_written
        self._session = RawSession(raw_bytes) if raw_bytes else Session()
        self._radio = transport if isinstance(transport, Radio) else None
        self._pins_read_s = 0.0
        self._pins = transport if isinstance(transport, Pins) else None
        self._observed: dict[str, Any] = {}  # the fields of ArmStatus that come from the transport
        self._direct = transport if isinstance(transport, Direct) and (any_thread or not on_written) else None
        self._lock = threading.RLock()  # guards the session; never held during I/O that may wait
        self._changed = threading.Condition(self._lock)
        self._thread_writes = True  # the arm's thread is using the link, other than to read
        self._replied_s = -math.inf  # when `command` last had its reply at once
        self._error: Exception | None = None  # that `command` met, for the arm's thread to fail with
        self._closing = self._closed = self._failed = False
        self._thread = threading.Thread(target=self._serve, args=(transport,), name="arm", daemon=True)
        if transport:
            self._thread.start()

    def __enter__(self) -> "Arm":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self.disable()  # without waiting for the last command
        self.close()

    def wait_ready(self, timeout_s: float = READY_S) -> None:
        """Wait for the handshake, or raise ArmError."""
        if self._transport and not self._wait(lambda: self._session.connected, timeout_s):
            status = self.status()
            explanation = status.explanation or EXPLANATIONS["no_reply"]
            kind = ArmError if status.fault == "version" else LinkNotReady
            raise kind(f"no arm was ready within {timeout_s:g} s. {explanation}")

    def enable(self) -> None:
        """Let commands move the arm, however late the first one comes, until the next fault or halt."""
        with self._changed:
            if self._closing:
                raise ArmError("the arm is closed. Open it again before enabling it.")
            self._session.enable(time.monotonic())
        self._wake()

    def disable(self) -> None:
        """Switch the servo pulses off."""
        self._halt(Kind.DISABLE)

    def stop(self) -> None:
        """Freeze the arm where it is, keeping its grip, until the next `enable`."""
        self._halt(Kind.STOP)

    def command(self, positions: Iterable[float], stamp: float | None = None) -> None:
        """Move to eight positions, in the order of JOINTS and clipped to 0..1.

        Nothing is sent without an enable, or if a position is not finite. `stamp` is handed to
        `on_written`; its default is `time.monotonic()` at this call.
        """
        values = [float(position) for position in positions]
        if len(values) != len(JOINTS):
            raise ArmError(f"a command has {len(values)} positions. Give eight: {', '.join(JOINTS)}.")
        now_s = time.monotonic()
        with self._lock:
            self._session.command(values, now_s, now_s if stamp is None else stamp)
        try:
            written = self._write_directly()
        except Exception as error:
            self._error, written = error, False
        if not written:
            self._wake()

    def status(self) -> ArmStatus:
        """The latest news of the arm. After `close`, the last."""
        if self._transport is None:
            return ArmStatus(state="none")
        with self._lock:
            status = self._session.status()
        if observed := self._observed:
            status = dataclasses.replace(status, **observed)
        if self._failed:
            return dataclasses.replace(status, fault="host_error", explanation=EXPLANATIONS["host_error"])
        return dataclasses.replace(status, connected=False) if self._closed else status

    def close(self) -> None:
        """Wait briefly for the last command's reply, disable the arm and release the link."""
        with self._changed:
            already_closing, self._closing = self._closing, True
        if already_closing or self._transport is None:
            return

        def done() -> bool:
            return self._session.settled or not self._session.connected

        try:
            self._wait(done, _LAST_ACK_S)
        finally:
            self.disable()
            self._wait(done, _DISABLE_S)
            self._transport.wake()
            self._closed = True
            self._thread.join(_DISABLE_S)

    def _halt(self, kind: Kind) -> None:
        with self._changed:
            self._session.halt(kind)
        self._wake()

    def _write_directly(self) -> bool:
        """Write what the session has ready, if the link is free. True if that was the command."""
        with self._lock:
            link = self._direct
            if link is None or self._thread_writes or self._closing or self._error or not link.free():
                return False
            data, command = self._session.poll(time.monotonic())
            try:
                reply = link.write_now(data) if data else b""
            except OSError:
                self._session.disconnect()
                return False
            written_s = time.monotonic()
            if reply:
                self._session.receive(reply, written_s)
                self._replied_s = written_s
        self._report_written(command, written_s)
        return command is not None

    def _report_written(self, command: Command | None, written_s: float) -> None:
        if command and self._on_written:
            self._on_written(command.stamp, written_s)

    def _wake(self) -> None:
        if self._transport and not (self._closed or self._failed):
            self._transport.wake()

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._failed or condition(), timeout_s) and not self._failed

    def _serve(self, transport: Transport) -> None:
        try:
            while not self._closed:
                if self._error:
                    raise self._error
                self._exchange(transport)
        except BaseException:  # the board holds and latches by itself
            with self._changed:
                self._failed = self._thread_writes = True
                self._session.disconnect()
                self._changed.notify_all()
            raise
        finally:
            transport.close()

    def _exchange(self, transport: Transport) -> None:
        """Write what the session has ready, then wait for a reply or for the next command."""
        try:
            with self._lock:
                self._thread_writes = True
            writable = transport.writable()
            with self._lock:
                data, command = self._session.poll(time.monotonic(), writable)
            if data:
                transport.write(data)
            now_s = time.monotonic()
            self._report_written(command, now_s)
            self._thread_writes = False
            idle_s = _TICK_S if self._pins else max(_IDLE_S, self._replied_s + REPEAT_S - now_s)
            received = transport.read(0 if data else idle_s)
        except OSError:
            with self._lock:
                self._thread_writes = True
                self._session.disconnect()
                self._session.poll(time.monotonic(), writable=False)  # lets a waiting enable lapse
            time.sleep(_TICK_S)
            received = b""
        with self._changed:
            if received:
                self._session.receive(received, time.monotonic())
            self._changed.notify_all()
        if self._radio or self._pins:
            with contextlib.suppress(OSError):  # the next exchange meets the broken link
                self._observe()

    def _observe(self) -> None:
        if self._radio:
            self._observed = {"radio": self._radio.radio()}
        elif self._pins and time.monotonic() - self._pins_read_s >= _TICK_S:  # pulses come no more often
            self._pins_read_s = time.monotonic()
            pulses_us = tuple(self._pins.pulses_us())
            spans_us = dict(self._observed.get("pulse_spans_us", {}))
            for joint, pulse_us in zip(JOINTS, pulses_us, strict=True):
                if pulse_us:
                    low_us, high_us = spans_us.get(joint, (pulse_us, pulse_us))
                    spans_us[joint] = min(low_us, pulse_us), max(high_us, pulse_us)
            self._observed = {"pulses_us": pulses_us, "pulse_spans_us": spans_us}


def open_arm(
    url: str, *, limits: Limits | None = None, on_written: OnWritten | None = None, any_thread: bool = False
) -> Arm:
    """Open `sim://`, `avr-sim://`, `serial://PATH`, `xbee://PATH` or `none://`; see docs/arm.md.

    The arm starts disabled. `limits` are for a simulated or emulated board, as a real one keeps those
    it was flashed with; for a real one, their `baud` is the default. Once a command is written, the
    arm's thread calls `on_written(stamp, time.monotonic())`, which must be quick. With `any_thread`,
    the caller of `command` may make that call instead, which spares the command a wait for the arm's thread.
    """
    address = parse_address(url)
    return Arm(open_link(address, limits), on_written, address.raw_bytes, any_thread=any_thread)
