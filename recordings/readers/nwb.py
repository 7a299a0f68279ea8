"""NWB 2, through pynwb: time series, units as binned spikes, and interval tables as events."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, require
from ...types import Floats
from ..contents import Contents, Role, Variable, check_size, format_choices
from ..parsing.bad_spans import annotation
from ..parsing.clock import Clock, fit_clock
from ..parsing.events import CLOCK_HZ, Event, with_events
from ..parsing.lab_files import in_blocks, parsing, tag_text, unique_names
from ..parsing.spikes import SpikeTrains
from ..parsing.timeline import EARLY_SAMPLES, Timeline, align_to
from ..recording import check_rate

_WIDE = 10  # a series with this many times more columns than rows has time along its second axis


class _Stream(NamedTuple):
    variable: Variable
    timeline: Timeline
    clock: Clock | None  # None for a series that states a rate and has no timestamps


def scan(path: Path) -> Contents:
    require("formats", "reading NWB files", "pynwb", "h5py")
    os.environ.setdefault("PYNWB_NO_CACHE_DIR", "1")  # or else pynwb unpickles a cached copy of its schema
    import h5py
    import pynwb

    with parsing(path, "NWB"), h5py.File(path, "r") as file:
        if "nwb_version" not in file.attrs:
            raise InputError(f"{path} is HDF5 but not NWB 2. Save its arrays as .npz or .mat.")
        with pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True) as reader:
            return _contents(path, reader.read())


def _contents(path: Path, nwb: Any) -> Contents:
    import pynwb

    everything = sorted(nwb.objects.values(), key=_path_in_file)
    series = [item for item in everything if isinstance(item, pynwb.TimeSeries)]
    names = [item.name for item in series]
    streams, unread = [], []
    events = [event for item in everything for event in _events(item)]
    for item in series:
        name = item.name if names.count(item.name) == 1 else _path_in_file(item)
        if stream := _stream(path, name, item):
            streams.append(stream)
        elif item.neurodata_type != "AnnotationSeries":
            unread.append(f"{name} ({item.neurodata_type}, not a matrix of samples in order of time)")
    units, trains = _units(nwb.units)
    main = _main_timeline(streams, trains, events)
    if main is None:
        rest = f", only {format_choices(unread)}" if unread else ""
        raise InputError(f"{path} holds no recording{rest}. Give a file with time series or spike times.")
    variables = [
        align_to(variable, timeline, main, clock=clock)
        for variable, timeline, clock in streams
        if timeline.overlaps(main)
    ]
    unread += [
        f"{variable.name} (not recorded with the signal)"
        for variable, timeline, _ in streams
        if not timeline.overlaps(main)
    ]
    if units:
        times_s = [main.elapsed_s(train) for train in trains]
        variables.append(SpikeTrains(path, units, times_s, main.duration_s, main.breaks_s).binned())
    at_s = main.elapsed_s([event.at_s for event in events], EARLY_SAMPLES)
    events = [event._replace(at_s=at) for event, at in zip(events, at_s, strict=True)]
    clock = next((stream.clock for stream in streams if stream.timeline is main), None)
    contents = Contents(
        path,
        "NWB",
        tuple(variables),
        unread=tuple(unread),
        clock=clock.with_doubt() if clock and (events or len(variables) > 1) else clock,
        label_source="by their times in the file",
    )
    return with_events(contents, events, main.duration_s, main.breaks_s)


def _path_in_file(item: Any) -> str:
    return f"{_path_in_file(item.parent)}/{item.name}".lstrip("/") if item.parent else ""


def _main_timeline(
    streams: Sequence[_Stream], trains: Sequence[Floats], events: Sequence[Event]
) -> Timeline | None:
    """That of the largest electrical series, or else of the spikes, or else of the largest series."""
    electrical = [stream for stream in streams if stream.variable.role == "signal"]
    if trains and not electrical:
        times_s = np.concatenate([*trains, [event.at_s for event in events]])
        start_s = math.floor(np.nanmin(times_s))
        return Timeline.regular([start_s], round((np.nanmax(times_s) - start_s) * CLOCK_HZ) + 1, CLOCK_HZ)
    return (
        max(electrical or streams, key=lambda stream: stream.variable.rows * stream.variable.columns).timeline
        if streams
        else None
    )


def _stream(path: Path, name: str, series: Any) -> _Stream | None:
    """None unless the series is a matrix of samples in order of time."""
    data = series.data
    sampled = series.neurodata_type not in ("SpikeEventSeries", "IntervalSeries", "ImageSeries")
    if (
        not sampled
        or getattr(data, "ndim", 0) not in (1, 2)
        or data.dtype.kind not in "biuf"
        or not data.size
    ):
        return None
    transposed = _is_transposed(series)
    rows = data.shape[1 if transposed else 0]
    if series.timestamps is None:
        rate_hz = float(series.rate)
        if np.float32(rate_hz) == rate_hz:  # the schema stores 999.41 as a float32
            rate_hz = float(str(np.float32(rate_hz)))
        if not rate_hz:
            return None
        check_rate(rate_hz, f"the rate of {series.name!r} in {path}")
        timeline = Timeline.regular([series.starting_time or 0], rows, rate_hz)
        return _Stream(_variable(path, name, series, rate_hz, transposed), timeline, None)
    check_size(path, 32 * len(series.timestamps))
    if len(series.timestamps) != rows:
        return None
    clock = fit_clock(np.asarray(series.timestamps[:], np.float64), name=f"the timestamps of {name!r}")
    if clock.rate_hz is None or clock.restarts:
        return None
    return _Stream(_variable(path, name, series, clock.rate_hz, transposed), Timeline.of(clock), clock)


def _is_transposed(series: Any) -> bool:
    """The schema puts time first, but pynwb only warns a writer who does not."""
    if series.data.ndim != 2:
        return False
    first, second = series.data.shape
    if series.timestamps is not None:
        return bool(first != len(series.timestamps) == second)
    electrodes = getattr(series, "electrodes", None)
    if electrodes is not None and len(electrodes.data) in (first, second):
        return bool(len(electrodes.data) != second)
    return bool(second > _WIDE * first)


def _variable(path: Path, name: str, series: Any, rate_hz: float, transposed: bool) -> Variable:
    import h5py
    from pynwb.ecephys import ElectricalSeries

    rows, count = len(series.data), math.prod(series.data.shape[1:])
    if transposed:
        rows, count = count, rows
    file_name, key, offset = series.data.file.filename, series.data.name, series.offset
    electrical = isinstance(series, ElectricalSeries)
    gains = np.full(count, float(series.conversion))
    if electrical and series.channel_conversion is not None:
        gains *= series.channel_conversion[:]

    def load(columns: Sequence[int]) -> Floats:
        check_size(path, 4 * rows * len(columns))
        chosen = list(columns)
        with parsing(path, "NWB"), h5py.File(file_name, "r", rdcc_nbytes=128 << 20) as file:
            data = file[key]

            def block(start: int, stop: int) -> Any:
                stored = data[:, start:stop].T if transposed else data[start:stop].reshape(-1, count)
                return stored[:, chosen] * gains[chosen] + offset

            return in_blocks(rows, len(chosen), count, block)

    channels: tuple[str, ...] = ()
    if electrical and len(series.electrodes.data) == count:
        labels = _row_names(series.electrodes.table, "electrode", "label", "channel_name")
        channels = unique_names(labels[row] for row in series.electrodes.data[:])
    role: Role | None = "signal" if electrical else None
    return Variable(
        name, rows, count, load, rate_hz, role, channels, (str(series.unit),) * count, transposed=transposed
    )


def _row_names(table: Any, prefix: str, *columns: str) -> tuple[str, ...]:
    for column in columns:
        if column in table.colnames:
            return tuple(tag_text(name) for name in table[column][:])
    return tuple(f"{prefix}_{number}" for number in table.id[:])


def _units(table: Any) -> tuple[tuple[str, ...], Sequence[Floats]]:
    if table is None or "spike_times" not in table.colnames or not len(table.spike_times.data):
        return (), []
    trains = np.split(np.asarray(table.spike_times.data[:], np.float64), table.spike_times_index.data[:-1])
    return unique_names(_row_names(table, "unit", "unit_name", "label")), trains


def _events(item: Any) -> Iterator[Event]:
    """A row gives an event at its start and one for each further `*_time`. Its other columns are tags."""
    from pynwb.core import VectorData
    from pynwb.epoch import TimeIntervals

    kind = getattr(item, "neurodata_type", "")
    if kind == "AnnotationSeries":
        for at_s, text in zip(item.get_timestamps()[:], item.data[:], strict=True):
            yield Event(float(at_s), tag_text(text))
    if not isinstance(item, TimeIntervals) and kind != "EventsTable":
        return
    if item.name == "invalid_times":
        for start_s, stop_s in zip(item["start_time"][:], item["stop_time"][:], strict=True):
            yield annotation(start_s, "BAD_invalid_times", stop_s - start_s)
        return
    first = "timestamp" if kind == "EventsTable" else "start_time"
    times, tags = {item.name: np.asarray(item[first][:], np.float64)}, {}
    for name in item.colnames if len(item) else ():
        column = item[name]
        flat = getattr(column, "target", column)  # a ragged column is an index into another
        if name in (first, "stop_time") or type(flat) is not VectorData:  # others point to objects
            continue
        values = column[:]
        if flat is column and name.endswith("_time") and _are_moments(np.asarray(values), times[item.name]):
            times[name] = values
        else:
            tags[name] = [tag_text(value) for value in values]
    for label, times_s in times.items():
        for row in np.flatnonzero(np.isfinite(times_s)):
            yield Event(float(times_s[row]), label, {name: texts[row] for name, texts in tags.items()})


def _are_moments(values: NDArray[Any], starts_s: Floats) -> bool:
    """Moments mostly follow their rows' starts, which durations such as `reaction_time` do not."""
    return (
        values.shape == starts_s.shape
        and values.dtype.kind == "f"
        and (values >= starts_s).sum() > (values < starts_s).sum()
    )
