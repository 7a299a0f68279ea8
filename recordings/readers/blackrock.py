"""Blackrock NSx 2.1 to 3.0 and NEV, through Neo. The stretches between pauses lie end to end."""

import logging
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, require
from ...text import decode
from ...types import Floats
from ..adapters.from_neo import Conventions, all_segments, listed_events, neo_contents
from ..contents import Contents, Variable, check_size
from ..parsing.clock import Clock, fit_clock
from ..parsing.events import Event, with_events
from ..parsing.lab_files import Alias, cut_short, file_beside, in_blocks, parsing, unique_names, unit_text
from ..parsing.timeline import Timeline

log = logging.getLogger(__name__)

_PACKET = struct.Struct("<BII")  # 1, time, samples
_PTP_PACKET = struct.Struct("<BQI")
_PTP_HEADER = struct.Struct("<10xI276xI")  # bytes in the headers, ticks a second
_NEV_HEADER = struct.Struct("<12xII")  # bytes in the headers, bytes in a packet
_NEV = Conventions(
    "Blackrock NEV",
    auxiliary="/",  # the spikes are the signal, and the NSx files are there to be chosen from
    noise_units="#255$",
    label=lambda text: None if text == "0" else text.partition("\0")[0],  # zero ends a code
)


def _neo_reader(path: Path, **options: Any) -> Any:
    """Neo's reader, which would otherwise decode whatever follows the end of a label, and fail on it."""
    from neo.rawio import BlackrockRawIO

    io = BlackrockRawIO(str(path), gap_tolerance_ms=0, **options)
    read_header = io._read_nsx_header  # Neo has no public way to this

    def with_clean_texts(spec: str, number: int) -> tuple[Any, Any]:
        basic, channels = read_header(spec, number)
        channels = np.array(channels)
        for field in {"electrode_label", "units"} & set(channels.dtype.names or ()):
            texts = (decode(text.partition(b"\0")[0]).encode() for text in channels[field])
            width = channels.dtype[field].itemsize
            channels[field] = [text[:width].decode(errors="ignore").encode() for text in texts]
        return basic, channels

    io._read_nsx_header = with_clean_texts
    return io


class _File:
    def __init__(self, path: Path) -> None:
        self._alias = Alias(path, ".ns5")  # also keeps Neo from the files beside it
        self._neo = _neo_reader(self._alias.path, load_nev=False)
        self._neo.parse_header()
        self.channels = self._neo.header["signal_channels"]
        self._bare = _bare_samples(path, len(self.channels))
        self._is_ptp = self._bare is None and _check_ptp(path, len(self.channels))
        sizes = [self._neo.get_signal_size(0, part, 0) for part in range(self._neo.segment_count(0))]
        self.edges = np.cumsum([0, *(sizes if self._bare is None else [len(self._bare)])]).tolist()

    def timing(self, rate_hz: float) -> tuple[Timeline, Clock | None]:
        """Where the samples lie on the file's clock. PTP files stamp each sample, and others each packet."""
        parts = range(len(self.edges) - 1)
        if self._is_ptp:
            stamps_s = [self._neo._get_blackrock_timestamps(0, part, None, None, 0) for part in parts]
            clock = fit_clock(np.concatenate(stamps_s), nominal_hz=rate_hz, name="the PTP timestamps")
            if clock.times_s is not None:
                return Timeline.of(clock), clock
        starts_s = np.array([self._neo.get_signal_t_start(0, part, 0) for part in parts], float)
        edges = np.array(self.edges)
        # A packet that starts where the last one ended is no pause.
        paused = np.abs(np.diff(starts_s) * rate_hz - np.diff(edges[:-1])) > 0.5
        return Timeline(starts_s, edges, np.full(len(parts), 1 / rate_hz), rate_hz, edges[1:-1][paused]), None

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self._bare is not None:
            return self._bare[start:stop]
        return np.concatenate(
            [
                self._neo.get_analogsignal_chunk(
                    0, part, max(start, first) - first, min(stop, end) - first, 0
                )
                for part, (first, end) in enumerate(zip(self.edges, self.edges[1:], strict=False))
                if first < stop and start < end
            ]
        )


def scan(path: Path) -> Contents:
    require("formats", "reading Blackrock files", "neo")
    with parsing(path, "Blackrock NSx"):
        file = _File(path)
        channels, rows = file.channels, file.edges[-1]
        if not rows:
            raise cut_short(path, "before its first sample")
        file.read(rows - 1, rows)  # fails if the file is cut
        rate_hz = float(channels["sampling_rate"][0])
        timeline, clock = file.timing(rate_hz)

    def load(columns: Sequence[int]) -> Floats:
        chosen = list(columns)
        check_size(path, 4 * rows * len(chosen))
        gains, offsets = channels["gain"][chosen], channels["offset"][chosen]
        with parsing(path, "Blackrock NSx"):
            return in_blocks(
                rows,
                len(chosen),
                len(channels),
                lambda start, stop: file.read(start, stop)[:, chosen] * gains + offsets,
            )

    names = unique_names(str(name).partition("\0")[0].strip() for name in channels["name"])
    neural = tuple(not name.startswith("ainp") for name in names)  # the analogue inputs
    signal = Variable(
        "signal",
        rows,
        len(names),
        load,
        rate_hz=rate_hz,
        role="signal",
        channels=names,
        units=tuple(unit_text(str(unit).partition("\0")[0]) for unit in channels["units"]),
        neural=neural if any(neural) else (),
    )
    contents = Contents(path, "Blackrock NSx", (signal,), breaks=tuple(timeline.breaks.tolist()), clock=clock)
    if events := _events_beside(path, timeline, clock):
        return with_events(contents, events, timeline.duration_s, timeline.breaks_s)
    return contents


def scan_nev(path: Path) -> Contents:
    """The spikes and events, and the NSx files of the same name."""
    require("formats", "reading Blackrock files", "neo")
    with parsing(path, _NEV.name):
        alias = _whole_nev(path)
        for suffix in (f".ns{number}" for number in range(1, 7)):
            if sampled := file_beside(path, path.stem + suffix):
                alias.add(sampled, suffix)
        io = _neo_reader(alias.path)
    return neo_contents(path, io, _NEV, alias)


def _whole_nev(path: Path) -> Alias:
    with path.open("rb") as file:
        header_bytes, packet_bytes = _NEV_HEADER.unpack(file.read(_NEV_HEADER.size))
    if (path.stat().st_size - header_bytes) % packet_bytes:
        log.warning("%s is cut short inside a packet, which is left out.", path.name)
    return Alias(path, ".nev")


def _events_beside(path: Path, timeline: Timeline, clock: Clock | None) -> list[Event]:
    """The events of the `.nev` of the same name. The samples are of use even if it cannot be read."""
    if (nev := file_beside(path, path.stem + ".nev")) is None:
        return []
    try:
        with parsing(nev, _NEV.name):
            alias = _whole_nev(nev)
            io = _neo_reader(alias.path)
            io.parse_header()
            segments = listed_events(io, all_segments(io), _NEV)
    except InputError as error:
        log.warning("%s is read without events: %s", path.name, error)
        return []
    listed = [event for segment in segments for event in segment]
    restarts = clock.restarts if clock else (np.diff(timeline.starts_s) <= 0).any()
    if listed and (restarts or len(segments) > 1):
        log.warning(
            "%s is read without events, as its clock restarts. Give %s with --signal to have them.",
            *(path.name, nev.name),
        )
        return []
    elapsed_s = timeline.elapsed_s([at_s for at_s, _ in listed])
    return [Event(at_s, label) for at_s, (_, label) in zip(elapsed_s, listed, strict=True)]


def _check_ptp(path: Path, count: int) -> bool:
    """Whether each sample is a packet with its own time. Neo passes over a cut in such a file."""
    with path.open("rb") as file:
        start, ticks_hz = _PTP_HEADER.unpack(file.read(_PTP_HEADER.size))
        file.seek(start)
        if ticks_hz != 10**9 or _PTP_PACKET.unpack(file.read(_PTP_PACKET.size))[2] != 1:
            return False
    rows, spare = divmod(path.stat().st_size - start, _PTP_PACKET.size + 2 * count)
    if spare:
        log.warning("%s is cut short inside a sample. Reading the first %d.", path.name, rows)
    return True


def _bare_samples(path: Path, count: int) -> NDArray[Any] | None:
    """The samples of version 2.1. Neo loses the last, and misreads all if a packet header precedes them."""
    start, size = 32 + 4 * count, path.stat().st_size
    with path.open("rb") as file:
        if file.read(8) != b"NEURALSG":
            return None
        file.seek(start)
        flag, _, stated = _PACKET.unpack(file.read(_PACKET.size))
    if flag == 1 and size == start + _PACKET.size + 2 * count * stated:
        start += _PACKET.size
    rows, spare = divmod(size - start, 2 * count)
    if spare:
        log.warning("%s is cut short inside a sample. Reading the first %d.", path.name, rows)
    return np.memmap(path, "<i2", "r", start, (rows, count))
