"""The header, data and marker packets that TCP and serial streams carry, as in docs/sources.md."""

import json
import struct
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....recordings.recording import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from ..source import MAX_LABEL_BYTES, MAX_WAITING_MARKERS, Chunk, SourceLost, StreamInfo, as_names

VERSION = 1
HEADER, DATA, MARKER = b"H", b"D", b"M"
_FORMATS = {"float32": "<f4", "int16": "<i2", "int32": "<i4"}
_PREFIX = struct.Struct("<cI")  # the kind, and a sample's number
_WRAP = 2**32


def header_packet(info: StreamInfo) -> bytes:
    channels = info.channels or info.channel_count
    fields = {"version": VERSION, "rate": info.rate_hz, "channels": channels, "targets": info.target_names}
    return HEADER + json.dumps(fields, separators=(",", ":")).encode()


def chunk_packets(first: int, chunk: Chunk, max_bytes: int) -> Iterator[bytes]:
    """Its markers, then its samples. `first` is the number of its first sample."""
    for row, label in chunk.markers:
        yield _PREFIX.pack(MARKER, (first + row) % _WRAP) + label.encode(errors="replace")[:MAX_LABEL_BYTES]
    rows = (chunk.samples if chunk.target is None else np.hstack((chunk.samples, chunk.target))).astype("<f4")
    most = max(1, (max_bytes - _PREFIX.size) // rows[0].nbytes)
    for start in range(0, len(rows), most):
        yield _PREFIX.pack(DATA, (first + start) % _WRAP) + rows[start : start + most].tobytes()


def _ahead(number: int, of: int) -> int:
    """The signed distance between two numbers that wrap."""
    return (number - of + _WRAP // 2) % _WRAP - _WRAP // 2


@dataclass
class _Run:
    first: int
    lost: int
    received_s: float
    data: bytearray = field(default_factory=bytearray)


class Parser:
    """Turns one connection's packets into chunks. Anything before the first header is passed over."""

    def __init__(self, name: str) -> None:
        self.info: StreamInfo | None = None
        self.waiting = 0  # samples that `pop` has yet to give
        self._name, self._format, self._row_bytes = name, "", 0
        self._next: int | None = None
        self._runs: deque[_Run] = deque()
        self._markers: deque[tuple[int, str]] = deque(maxlen=MAX_WAITING_MARKERS)

    def feed(self, packets: Iterable[bytes], received_s: float) -> None:
        for packet in packets:
            kind = packet[:1]
            if kind == HEADER:
                self._header(packet[1:])
            elif kind in (DATA, MARKER) and self.info:  # other kinds are left for later versions
                if len(packet) < _PREFIX.size:
                    raise self._broken("a packet with no sample number")
                number, body = _PREFIX.unpack_from(packet)[1], packet[_PREFIX.size :]
                if kind == DATA:
                    self._data(number, body, received_s)
                elif len(body) > MAX_LABEL_BYTES:
                    raise self._broken(
                        f"a marker of {len(body):,} bytes, over the limit of {MAX_LABEL_BYTES:,}"
                    )
                else:
                    self._markers.append((number, body.decode(errors="replace")))

    def bytes_short_of(self, samples: int) -> int:
        """The least that must still come for this many samples to be waiting."""
        return (samples - self.waiting) * self._row_bytes

    def pop(self) -> Chunk | None:
        """The oldest samples, up to the next gap."""
        if not self._runs or not self.info:
            return None
        run, count = self._runs.popleft(), self.info.channel_count
        rows = np.frombuffer(run.data, self._format).reshape(-1, self._columns)
        self.waiting -= len(rows)
        markers = []
        for _ in range(len(self._markers)):
            number, label = self._markers.popleft()
            if (row := _ahead(number, run.first)) < len(rows):
                markers.append((row, label))
            else:
                self._markers.append((number, label))
        # Unlike `as_samples`, this needs no guard against overflow: every format fits float32.
        target = rows[:, count:].astype(np.float32) if self.info.target_names else None
        return Chunk(
            rows[:, :count].astype(np.float32), run.received_s, run.lost, 0.0, tuple(markers), target
        )

    def _data(self, number: int, body: bytes, received_s: float) -> None:
        rows, rest = divmod(len(body), self._row_bytes)
        if rest or not rows:
            raise self._broken(f"{len(body):,} bytes of data, though a sample takes {self._row_bytes:,}")
        lost = 0 if self._next is None else _ahead(number, self._next)
        if lost < 0:
            raise SourceLost(
                f"{self._name} went back from sample {self._next} to {number}. "
                "Check whether its sender restarted, and that it counts samples, not packets."
            )
        if lost or not self._runs:
            self._runs.append(_Run(number, lost, received_s))
        self._runs[-1].data += body
        self._runs[-1].received_s = received_s
        self.waiting += rows
        self._next = (number + rows) % _WRAP

    def _header(self, body: bytes) -> None:
        try:
            fields = json.loads(body.decode())
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict) or "version" not in fields:
            raise self._broken("a header that is not a JSON object with a version")
        if fields["version"] != VERSION:
            raise SourceLost(
                f"{self._name} uses version {fields['version']!r:.20} of the format, and this cortedge "
                f"reads {VERSION}. Upgrade cortedge, or change the sender."
            )
        rate_hz, values = fields.get("rate"), fields.get("format", "float32")
        if type(rate_hz) not in (int, float) or not MIN_RATE_HZ <= fields["rate"] <= MAX_RATE_HZ:
            raise self._broken(f"a rate that is not from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,.0f} Hz")
        if not isinstance(values, str) or values not in _FORMATS:
            raise self._broken(f"a format that is none of {', '.join(_FORMATS)}")
        channels = fields.get("channels")
        names = () if type(channels) is int else self._names(channels, "channels", blanks_repeat=True)
        count = channels if type(channels) is int else len(names)
        if not 1 <= count <= MAX_CHANNELS:
            raise self._broken(f"a channel count that is not from 1 to {MAX_CHANNELS:,}")
        targets = self._names(fields.get("targets", []), "targets")
        info = StreamInfo(self._name, as_names(names), count, float(fields["rate"]), targets)
        if self.info and (info, _FORMATS[values]) != (self.info, self._format):
            raise SourceLost(f"{self._name} changed its header. Keep its settings fixed during a run.")
        self.info, self._format, self._columns = info, _FORMATS[values], count + len(targets)
        self._row_bytes = self._columns * np.dtype(self._format).itemsize

    def _names(self, names: Any, what: str, blanks_repeat: bool = False) -> tuple[str, ...]:
        if (
            not isinstance(names, list)
            or len(names) > MAX_CHANNELS
            or not all(isinstance(name, str) for name in names)
            or any(count > 1 for name, count in Counter(names).items() if name.strip() or not blanks_repeat)
        ):
            raise self._broken(f"{what} that are not a list of at most {MAX_CHANNELS:,} distinct names")
        return tuple(name.encode(errors="replace").decode() for name in names)  # JSON allows half a surrogate

    def _broken(self, what: str) -> SourceLost:
        return SourceLost(f"{self._name} sent {what}. Make the sender follow docs/sources.md.")
