"""The messages between host and board. docs/protocol.md is the specification."""

import operator
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from .framing import Unwrapper, wrap

VERSION = 1
JOINTS = ("thumb", "index", "middle", "ring", "little", "wrist", "elbow", "shoulder")
FULL_SCALE = 1023  # a level is a joint's place in its range, in 10 bits


class Kind(IntEnum):
    """Kinds below 8 go to the board, the others to the host."""

    STOP = 0
    HELLO = 1
    PING = 2
    ENABLE = 3
    DISABLE = 4
    SETPOINT = 5
    REFUSED = 8
    WELCOME = 9
    STATUS = 10


class State(IntEnum):
    DISABLED = 0
    ARMED = 1
    ACTIVE = 2
    HOLDING = 3
    LATCHED = 4


class Fault(IntEnum):
    NONE = 0
    TIMEOUT = 1
    STOPPED = 2
    STOP_PIN = 3
    WATCHDOG = 4


_KINDS = {kind.value: kind for kind in Kind}  # quicker than calling the class
_SHIFTS = range(0, 10 * len(JOINTS), 10)
_HEADER = struct.Struct("<BHH")
_STATUS = struct.Struct("<BIBBB10s")
_BODY_BYTES = dict.fromkeys(Kind, 0) | {
    Kind.ENABLE: 4,
    Kind.SETPOINT: 10,
    Kind.REFUSED: 4,
    Kind.WELCOME: 4,
    Kind.STATUS: _STATUS.size,
}


@dataclass(frozen=True)
class Frame:
    """One message. A reply carries the session and sequence number of the frame that it answers."""

    kind: Kind
    session: int
    sequence: int
    body: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        return wrap(_HEADER.pack(self.version << 4 | self.kind, self.session, self.sequence) + self.body)


@dataclass(frozen=True)
class Report:
    """The body of a STATUS frame. Its counters start with the session and wrap at 256."""

    state: State
    fault: Fault
    ticket: int  # an ENABLE must carry this number; the upper 16 bits count the board's boots
    applied: int  # set-points that the board applied
    damaged: int  # frames that reached it damaged
    ignored: int  # frames that were duplicates, out of order or of another session
    levels: tuple[int, ...]  # each joint's position, from 0 to FULL_SCALE

    def pack(self) -> bytes:
        counters = self.applied, self.damaged, self.ignored
        return _STATUS.pack(self.fault << 4 | self.state, self.ticket, *counters, pack_levels(self.levels))

    @staticmethod
    @lru_cache(1)  # a body is unpacked to check its frame, and again to use it
    def unpack(body: bytes) -> "Report":
        code, ticket, applied, damaged, ignored, levels = _STATUS.unpack(body)
        state, fault = State(code & 15), Fault(code >> 4)
        return Report(state, fault, ticket, applied, damaged, ignored, unpack_levels(levels))


def pack_levels(levels: Sequence[int]) -> bytes:
    """Eight levels in ten bytes, the thumb in the lowest bits."""
    if len(levels) != len(JOINTS) or min(levels) < 0 or max(levels) > FULL_SCALE:
        raise ValueError(f"{levels} are not eight 10-bit levels")
    bits: int = sum(map(operator.lshift, levels, _SHIFTS))
    return bits.to_bytes(10, "little")


def unpack_levels(body: bytes) -> tuple[int, ...]:
    bits = int.from_bytes(body, "little")
    return tuple([bits >> shift & FULL_SCALE for shift in _SHIFTS])


def is_newer(sequence: int, than: int) -> bool:
    """Order of 16-bit sequence numbers across their wrap."""
    return 0 < (sequence - than) & 0xFFFF < 0x8000


def _parse(packet: bytes) -> Frame | None:
    try:
        code, session, sequence = _HEADER.unpack_from(packet)
        frame = Frame(_KINDS[code & 15], session, sequence, packet[_HEADER.size :], code >> 4)
        if frame.version == VERSION and frame.kind is Kind.STATUS:
            Report.unpack(frame.body)
    except (struct.error, KeyError, ValueError):
        return None
    return frame if frame.version != VERSION or len(frame.body) == _BODY_BYTES[frame.kind] else None


class FrameReader:
    """Turns any bytes into frames. The body of a frame of another version is left unchecked."""

    def __init__(self) -> None:
        self._packets = Unwrapper()

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that `data` completes, with None for each damaged one."""
        return [None if packet is None else _parse(packet) for packet in self._packets.feed(data)]
