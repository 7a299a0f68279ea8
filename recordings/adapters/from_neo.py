"""Describe what a Neo `RawIO` has parsed as `Contents`. Its segments lie end to end."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...types import Floats
from ..contents import Contents, Variable, check_size
from ..parsing.events import Event, trigger_events, triggers, with_events
from ..parsing.lab_files import cut_short, in_blocks, parsing, tag_text, unique_names, unit_text
from ..parsing.spikes import SpikeTrains
from ..parsing.timeline import rows_in
from ..recording import check_rate

_LATEST_FIRST_SPIKE_S = 60.0  # a later one shows a clock that did not start with the recording


@dataclass(frozen=True)
class Conventions:
    """What Neo leaves to the format. The patterns are searched for in `stream name/channel name`."""

    name: str
    auxiliary: str = ""  # channels that are not neural
    digital: str = ""  # channels that hold codes, which are read without their gain
    noise_units: str = ""  # searched for in a unit's name
    # An event's label from Neo's, or None to leave the event out.
    label: Callable[[str], str | None] = str


class _Segment(NamedTuple):
    key: tuple[int, int]  # Neo's block and segment
    start_s: float  # on the file's clock
    duration_s: float
    elapsed_s: float  # before it, with the segments end to end


def neo_contents(path: Path, io: Any, conventions: Conventions, keep: object = None) -> Contents:
    """The largest neural stream sets the time axis. `keep` must outlive the reading, as an alias must."""
    with parsing(path, conventions.name):
        io.parse_header()
        streams = [_Stream(path, io, index, conventions, keep) for index in range(io.signal_streams_count())]
        streams = [stream for stream in streams if stream.size]
        streams.sort(key=lambda stream: (any(stream.neural), stream.size), reverse=True)
        segments = _segments(io, streams[0] if streams else None)
        if not segments:
            raise cut_short(path, "before its first sample")
        duration_s = segments[-1].elapsed_s + segments[-1].duration_s
        breaks_s = _breaks_s(segments, streams[0].rate_hz if streams else np.inf)
        names = ["signal"] if len(streams) == 1 else unique_names(stream.name for stream in streams)
        variables = [
            variable
            for stream, name in zip(streams, names, strict=True)
            for variable in stream.variables(name, segments)
        ]
        if trains := _spike_trains(io, segments, conventions):
            times_s = list(trains.values())
            variables.append(SpikeTrains(path, tuple(trains), times_s, duration_s, breaks_s).binned())
        by_segment = listed_events(io, [segment.key for segment in segments], conventions)
        events = [
            Event(float(_elapsed_s(segment, at_s)), label)
            for segment, listed in zip(segments, by_segment, strict=True)
            for at_s, label in listed
        ]
    contents = Contents(path, conventions.name, tuple(variables))
    return with_events(contents, events + trigger_events(variables), duration_s, breaks_s)


def all_segments(io: Any) -> list[tuple[int, int]]:
    return [(block, part) for block in range(io.block_count()) for part in range(io.segment_count(block))]


def listed_events(
    io: Any, indexes: Sequence[tuple[int, int]], conventions: Conventions
) -> list[list[tuple[float, str]]]:
    """Each segment's events, on the file's clock. Where several channels have codes, they are prefixed."""
    found = []
    for place, index in enumerate(indexes):
        for channel, name in enumerate(io.header["event_channels"]["name"]):
            stamps, _, texts = io.get_event_timestamps(*index, channel)
            times_s = io.rescale_event_timestamp(stamps, "float64", channel) if len(stamps) else []
            for at_s, text in zip(times_s, texts, strict=False):
                if (label := conventions.label(tag_text(text))) is not None:
                    found.append((place, str(name), float(at_s), label or str(name)))
    several = len({name for _, name, _, label in found if label.isdigit()}) > 1
    events: list[list[tuple[float, str]]] = [[] for _ in indexes]
    for place, name, at_s, label in found:
        events[place].append((at_s, f"{name}/{label}" if several and label.isdigit() else label))
    return events


def _matches(pattern: str, text: str) -> bool:
    return bool(pattern and re.search(pattern, text))


class _Stream:
    """Channels that Neo reads together, at one rate."""

    def __init__(self, path: Path, io: Any, index: int, conventions: Conventions, keep: object) -> None:
        self._path, self._io, self._index, self._format, self._keep = path, io, index, conventions.name, keep
        stream, channels = io.header["signal_streams"][index], io.header["signal_channels"]
        self.name, self._channels = str(stream["name"]), channels[channels["stream_id"] == stream["id"]]
        self.rate_hz = check_rate(io.get_signal_sampling_rate(index), f"the rate in {path}")
        self.size = len(self._channels) * sum(map(self.rows, all_segments(io)))
        full_names = [f"{self.name}/{name}" for name in self._channels["name"]]
        self._digital = np.array([_matches(conventions.digital, name) for name in full_names], bool)
        self.neural = tuple(
            not (is_digital or _matches(conventions.auxiliary, name))
            for name, is_digital in zip(full_names, self._digital, strict=True)
        )

    def rows(self, segment: tuple[int, int]) -> int:
        return int(self._io.get_signal_size(*segment, self._index))

    def start_s(self, segment: tuple[int, int]) -> float:
        return float(self._io.get_signal_t_start(*segment, self._index))

    def variables(self, name: str, segments: Sequence[_Segment]) -> list[Variable]:
        """The sampled channels together, and each digital one as a trigger."""
        found = []
        if (sampled := np.flatnonzero(~self._digital)).size:
            found.append(self._variable(name, sampled, segments))
        if (digital := np.flatnonzero(self._digital)).size:
            found += triggers(self._variable(name, digital, segments), range(len(digital)))
        return found

    def _variable(self, name: str, picks: Any, segments: Sequence[_Segment]) -> Variable:
        rows = rows_in(segments[-1].elapsed_s + segments[-1].duration_s, self.rate_hz)

        def load(columns: Sequence[int]) -> Floats:
            check_size(self._path, 4 * rows * len(columns))
            with parsing(self._path, self._format):
                return self._load(picks[list(columns)], segments, rows)

        neural = tuple(self.neural[pick] for pick in picks)
        variable = Variable(
            name,
            rows,
            len(picks),
            load,
            rate_hz=self.rate_hz,
            channels=unique_names(str(name).strip() for name in self._channels["name"][picks]),
            units=tuple(unit_text(str(unit)) for unit in self._channels["units"][picks]),
        )
        return replace(variable, role="signal", neural=neural) if any(neural) else variable

    def _load(self, picks: Any, segments: Sequence[_Segment], rows: int) -> Floats:
        """On the time axis of `segments`, with NaN where this stream has no sample."""
        gains = np.where(self._digital, 1, self._channels["gain"])[picks]
        offsets = np.where(self._digital, 0, self._channels["offset"])[picks]
        edges = [*(round(segment.elapsed_s * self.rate_hz) for segment in segments), rows]
        firsts = [  # the row at which each segment's samples start
            edge + round((self.start_s(segment.key) - segment.start_s) * self.rate_hz)
            if self.rows(segment.key)
            else edge
            for segment, edge in zip(segments, edges, strict=False)
        ]

        def read(start: int, stop: int) -> Floats:
            values = np.full((stop - start, len(picks)), np.nan)
            for place in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
                segment, first = segments[place], firsts[place]
                low = max(start, edges[place], first)
                high = min(stop, edges[place + 1], first + self.rows(segment.key))
                if low < high:
                    steps = self._io.get_analogsignal_chunk(
                        *segment.key, low - first, high - first, self._index, picks.tolist()
                    )
                    values[low - start : high - start] = steps * gains + offsets
            return values

        return in_blocks(rows, len(picks), len(self._channels), read)


def _segments(io: Any, main: _Stream | None) -> list[_Segment]:
    segments, elapsed_s = [], 0.0
    for index in all_segments(io):
        if main is not None:
            duration_s = main.rows(index) / main.rate_hz
            start_s = main.start_s(index) if duration_s else 0.0
        else:  # Neo takes the first and the last spike as the limits
            start_s = float(io.segment_t_start(*index))
            if not elapsed_s and 0 < start_s < _LATEST_FIRST_SPIKE_S:
                start_s = 0.0
            duration_s = float(io.segment_t_stop(*index)) - start_s + 1e-5
        if duration_s > 0:
            segments.append(_Segment(index, start_s, duration_s, elapsed_s))
            elapsed_s += duration_s
    return segments


def _breaks_s(segments: Sequence[_Segment], rate_hz: float) -> list[float]:
    """A segment that starts where the last one ended is no break."""
    return [
        later.elapsed_s
        for earlier, later in pairwise(segments)
        if abs(later.start_s - earlier.start_s - earlier.duration_s) > 0.5 / rate_hz
    ]


def _elapsed_s(segment: _Segment, times_s: Floats | float) -> Floats:
    """Times on the file's clock as seconds of samples, or NaN outside the segment."""
    within_s = np.round(np.asarray(times_s) - segment.start_s, 6)
    return np.where((within_s >= 0) & (within_s < segment.duration_s), segment.elapsed_s + within_s, np.nan)


def _spike_trains(io: Any, segments: Sequence[_Segment], conventions: Conventions) -> dict[str, Floats]:
    """The times of each unit, unless none of them fires."""
    trains = {}
    for unit, name in enumerate(unique_names(map(str, io.header["spike_channels"]["name"]))):
        if not _matches(conventions.noise_units, name):
            stamps = [io.get_spike_timestamps(*segment.key, unit, None, None) for segment in segments]
            trains[name] = np.concatenate(
                [
                    _elapsed_s(segment, io.rescale_spike_timestamp(part, "float64"))
                    for segment, part in zip(segments, stamps, strict=True)
                ]
            )
    return trains if any(map(len, trains.values())) else {}
