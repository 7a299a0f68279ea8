"""The host's side of the protocol, with no I/O, thread or clock of its own."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .protocol import FULL_SCALE, JOINTS, VERSION, Fault, Frame, FrameReader, Kind, Report, State, pack_levels
from .status import EXPLANATIONS, ArmStatus

REPEAT_S = 0.1  # between pings, and between tries of a hello, enable, disable or stop
STALE_S = 0.1  # a command that waited longer is dropped
SILENCE_S = 1.0  # without a reply, the link counts as lost
ENABLE_WAIT_S = 5.0  # an enable that the board has not taken by then lapses; outlasts a bootloader
READY_S = 8.0  # for a first handshake: a bootloader, an earlier host's session, and retries
_MAX_UNANSWERED = 1024


@dataclass(frozen=True)
class Command:
    body: bytes  # the packed joint positions
    given_s: float  # when the caller gave it, on the session's clock
    stamp: float  # the caller's time stamp, handed back to `on_written`


@dataclass
class _Enable:
    """The user's request to enable the arm.

    The board accepts an enable only with its current ticket, a number that it changes at every latch. A
    request is bound to one ticket and withdrawn when that changes, so it cannot outlive a latch.
    """

    asked_s: float
    saw_stop_pin: bool  # whether the stop switch had already latched the arm when the user asked
    ticket: int | None = None
    sent_s: float = -math.inf
    taken: bool = False  # whether the board has accepted it


@lru_cache(4)
def _parse_welcome(welcome: bytes) -> tuple[str, tuple[str, ...]]:
    """The firmware's version, and the joints that it drives."""
    joints = tuple(name for bit, name in enumerate(JOINTS) if welcome[3] >> bit & 1)
    return ".".join(map(str, welcome[:3])), joints


class Session:
    """Call `receive` with what the board sent, and write what `poll` returns."""

    def __init__(self, rng: random.Random | None = None) -> None:
        self._rng = rng or random.SystemRandom()
        self._reader = FrameReader()
        self._counts: Counter[str] = Counter()
        self._id = self._rng.getrandbits(16)
        self._sequence = 0
        self._unanswered: dict[int, tuple[Kind, float]] = {}  # by sequence number, oldest first
        self._sent_s = self._heard_s = -math.inf
        self._welcome: bytes | None = None
        self._report: Report | None = None
        self._boot: int | None = None
        self._round_trip_ms: float | None = None
        self._fault: str | None = None
        self._enable: _Enable | None = None
        self._halts: dict[Kind, float] = {}  # unconfirmed stop and disable, and when each was last sent
        self._command: Command | None = None

    @property
    def connected(self) -> bool:
        return self._report is not None

    @property
    def settled(self) -> bool:
        """No command, stop or disable waits to be sent or answered."""
        waiting = any(kind is Kind.SETPOINT for kind, _ in self._unanswered.values())
        return not (waiting or self._command or self._halts)

    def enable(self, now_s: float) -> None:
        if self._enable is None:
            saw_stop_pin = self._report is not None and self._report.fault is Fault.STOP_PIN
            self._enable, self._fault = _Enable(now_s, saw_stop_pin), None
            self._review_enable()

    def halt(self, kind: Kind) -> None:
        """Withdraw the enable, and send STOP or DISABLE until the board confirms it."""
        self._withdraw_enable()
        if kind is Kind.STOP:
            self._halts.pop(Kind.DISABLE, None)  # a stop keeps the grip, and the later wish counts
        self._halts[kind] = -math.inf
        for sequence, (asked, sent_s) in self._unanswered.items():
            if asked is kind:  # the reply to an earlier one does not confirm this one
                self._unanswered[sequence] = Kind.PING, sent_s

    def command(self, positions: Sequence[float], now_s: float, stamp: float) -> None:
        if self._enable is None:
            return
        if not all(map(math.isfinite, positions)):
            self._counts["commands_dropped"] += 1
            return
        self._drop_command()
        levels = [round(min(1.0, max(0.0, position)) * FULL_SCALE) for position in positions]
        self._command = Command(pack_levels(levels), now_s, stamp)

    def poll(self, now_s: float, writable: bool = True) -> tuple[bytes, Command | None]:
        """The bytes to write now, if any, and the command that they carry, if any."""
        self._expire(now_s)
        if not writable:
            return b"", None
        ping_due = now_s - self._sent_s >= REPEAT_S
        if self._halts:
            kind = min(self._halts)  # STOP first; it needs no session
            if (self.connected or kind is Kind.STOP) and now_s - self._halts[kind] >= REPEAT_S:
                self._halts[kind] = now_s
                hello = not self._welcome
                return self._send(kind, now_s) + (self._send(Kind.HELLO, now_s) if hello else b""), None
        elif (enable := self._enable) and enable.ticket is not None:
            if not enable.taken and now_s - enable.sent_s >= REPEAT_S:
                enable.sent_s = now_s
                return self._send(Kind.ENABLE, now_s, enable.ticket.to_bytes(4, "little")), None
            if command := self._command:
                self._command = None
                self._counts["commands_sent"] += 1
                return self._send(Kind.SETPOINT, now_s, command.body), command
        if not ping_due:
            return b"", None
        return self._send(Kind.PING if self._welcome else Kind.HELLO, now_s), None

    def ping(self, now_s: float) -> Frame:
        """A frame to write now, out of turn, that asks for a reply and nothing else."""
        self._expire(now_s)
        return self._frame(Kind.PING if self._welcome else Kind.HELLO, now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        for frame in self._reader.feed(data):
            if frame is None:
                self._counts["frames_damaged"] += 1
            elif frame.kind >= Kind.REFUSED and frame.session == self._id:
                self._take_reply(frame, now_s)

    def disconnect(self) -> None:
        """Give up this session and the enable made in it. The next `poll` starts another."""
        if self._welcome is None:
            return
        if self._enable and self.connected:
            self._withdraw_enable()
            self._fault = "link_lost"
        self._id = (self._id + self._rng.randrange(1, 0x10000)) & 0xFFFF
        self._welcome = self._report = None
        self._unanswered.clear()

    def status(self) -> ArmStatus:
        report, fault = self._report, self._fault
        firmware, joints = _parse_welcome(self._welcome) if self._welcome else (None, ())
        if report is None:
            fault = fault or "no_reply"
        elif report.fault and (fault is None or report.fault in (Fault.STOP_PIN, Fault.WATCHDOG)):
            fault = report.fault.name.lower()
        counts: dict[str, Any] = self._counts
        return ArmStatus(
            connected=self.connected,
            state=report.state.name.lower() if report else "unknown",
            enable_requested=self._enable is not None,
            halting=bool(self._halts),
            fault=fault,
            explanation=EXPLANATIONS[fault] if fault else None,
            round_trip_ms=self._round_trip_ms,
            positions=tuple(level / FULL_SCALE for level in report.levels) if report else None,
            firmware=firmware,
            joints=joints,
            **counts,
        )

    def _send(self, kind: Kind, now_s: float, body: bytes = b"") -> bytes:
        return self._frame(kind, now_s, body).encode()

    def _frame(self, kind: Kind, now_s: float, body: bytes = b"") -> Frame:
        self._sequence, self._sent_s = (self._sequence + 1) & 0xFFFF, now_s
        self._unanswered[self._sequence] = kind, now_s
        if len(self._unanswered) > _MAX_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]
        return Frame(kind, self._id, self._sequence, body)

    def _expire(self, now_s: float) -> None:
        if now_s - self._heard_s >= SILENCE_S:
            self.disconnect()
        if self._enable and not self._enable.taken and now_s - self._enable.asked_s >= ENABLE_WAIT_S:
            self._fault = self._fault or "link_lost"
            self._withdraw_enable()
        if self._command and now_s - self._command.given_s > STALE_S:
            self._drop_command()

    def _take_reply(self, frame: Frame, now_s: float) -> None:
        if frame.sequence not in self._unanswered:
            return  # a duplicate, or overtaken by a later reply
        asked, sent_s = self._unanswered[frame.sequence]
        for sequence in list(self._unanswered):
            del self._unanswered[sequence]
            if sequence == frame.sequence:
                break
        if frame.version != VERSION:
            self.disconnect()
            self._fault = "version"
            return
        self._heard_s, self._round_trip_ms = now_s, (now_s - sent_s) * 1000
        if frame.kind is Kind.REFUSED:
            self.disconnect()
            self._detect_reset(int.from_bytes(frame.body, "little"))
        elif frame.kind is Kind.WELCOME:
            self._welcome, self._sent_s = frame.body, -math.inf
            self._fault = None if self._fault == "version" else self._fault
        elif self._welcome:
            self._halts.pop(asked, None)
            self._take_report(Report.unpack(frame.body))

    def _take_report(self, report: Report) -> None:
        last, self._report = self._report, report
        for total, counter in (
            ("commands_acked", "applied"),
            ("frames_damaged", "damaged"),
            ("frames_ignored", "ignored"),
        ):
            self._counts[total] += (getattr(report, counter) - getattr(last, counter, 0)) & 0xFF
        if last and report.fault is Fault.STOP_PIN and report.ticket != last.ticket:
            self._counts["stop_pin_events"] += 1
        self._detect_reset(report.ticket)
        self._review_enable()

    def _detect_reset(self, ticket: int) -> None:
        """The upper 16 bits of a ticket count the board's boots, so a change in them is a reset."""
        if self._boot not in (None, ticket >> 16):
            self._counts["resets"] += 1
            self._fault = "reset"
            self._withdraw_enable()
        self._boot = ticket >> 16

    def _review_enable(self) -> None:
        """Bind the enable to the board's ticket, then see whether it has been accepted or has become void."""
        enable, report = self._enable, self._report
        if enable is None or report is None or self._halts:
            return
        if enable.ticket is None and (enable.saw_stop_pin or report.fault is not Fault.STOP_PIN):
            enable.ticket = report.ticket
        if enable.ticket != report.ticket:
            self._withdraw_enable()
        elif report.state not in (State.DISABLED, State.LATCHED):
            enable.taken = True

    def _withdraw_enable(self) -> None:
        self._enable = None
        self._drop_command()

    def _drop_command(self) -> None:
        self._counts["commands_dropped"] += self._command is not None
        self._command = None
