"""XDF, as LabRecorder writes it, through pyxdf. All streams go on the main stream's time axis."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...types import Floats, Json
from ..contents import Contents, Variable, check_size
from ..parsing.clock import Clock, fit_clock
from ..parsing.events import TRIGGER_NAME, Event, triggers, with_events
from ..parsing.lab_files import cut_short, parsing, tag_text, unique_names, unit_text
from ..parsing.timeline import EARLY_SAMPLES, Timeline, align_to
from ..recording import check_rate

log = logging.getLogger(__name__)

_NEURAL_TYPES = ("eeg", "ecog", "ieeg", "seeg", "lfp", "dbs", "meg", "exg")
_EVENT_TYPES = ("marker", "event", "trig", "stim")
_FEWEST_LINE_SAMPLES, _FASTEST_MARKERS_HZ = 50, 20


def scan(path: Path) -> Contents:
    require("formats", "reading XDF files", "pyxdf")
    check_size(path, path.stat().st_size)
    with parsing(path, "XDF"):
        streams = _streams(path)
        names = unique_names(_field(stream["info"], "name") or "stream" for stream in streams)
        filled = {
            name: stream for name, stream in zip(names, streams, strict=True) if len(stream["time_stamps"])
        }
        markers = {name: stream for name, stream in filled.items() if _is_markers(stream)}
        numeric = {name: stream for name, stream in filled.items() if name not in markers}
        if not numeric:
            raise InputError(
                f"{path} holds no recording: its {len(streams)} streams are empty or markers. "
                "Check that the amplifier's stream was ticked in the recorder."
            )
        main_name = max(numeric, key=lambda name: _rank(numeric[name]))
        clock = _clock(path, main_name, numeric[main_name])
        main = Timeline.of(clock)
        variables, unread = [], [f"{name} (empty stream)" for name in names if name not in filled]
        for name, stream in numeric.items():
            if name == main_name:
                variables += _variables(name, stream, main.rate_hz)
            elif placed := _beside(path, name, stream, main):
                variables += placed
            else:
                unread.append(f"{name} (not recorded at the same time as {main_name})")
        events = [
            Event(at_s, tag_text(sample), {"stream": name} if len(markers) > 1 else {})
            for name, stream in markers.items()
            for at_s, sample in zip(
                main.elapsed_s(stream["time_stamps"], EARLY_SAMPLES), stream["time_series"], strict=True
            )
        ]
    contents = Contents(
        path,
        "XDF",
        tuple(variables),
        unread=tuple(unread),
        clock=clock.with_doubt() if len(filled) > 1 else clock,
        label_source="by the timestamps of their streams",
    )
    return with_events(contents, events, main.duration_s, main.breaks_s)


def _beside(path: Path, name: str, stream: Json, main: Timeline) -> list[Variable]:
    """Another stream on the time axis of `main`. Empty if the two do not overlap."""
    if held := not _nominal_hz(stream):
        clock = Clock(main.rate_hz, times_s=np.fmax.accumulate(stream["time_stamps"]))
    else:
        clock = _clock(path, name, stream)
    timeline = Timeline.of(clock)
    if not (held or timeline.overlaps(main)):
        return []
    return [
        align_to(variable, timeline, main, held=held, clock=clock)
        for variable in _variables(name, stream, timeline.rate_hz)
    ]


class _ErrorCounter(logging.Handler):
    """pyxdf logs the damage that it skips, and does not raise."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += record.levelno >= logging.ERROR


class _FirstBytes(io.FileIO):
    """A file that seems to end early."""

    def __init__(self, path: Path, end: int) -> None:
        super().__init__(path)
        self._end = end

    def readinto(self, buffer: Any) -> int:
        return super().readinto(memoryview(buffer)[: max(0, self._end - self.tell())]) or 0


def _whole_bytes(path: Path) -> int:
    """Where the last whole chunk ends. pyxdf would fill a cut sample with the bytes of the one before."""
    size, end = path.stat().st_size, 4
    with path.open("rb") as file:
        while end < size:
            file.seek(end)
            width = file.read(1)[0]
            if width not in (1, 4, 8):  # damage, past which pyxdf finds its own way
                return size
            following = end + 1 + width + int.from_bytes(file.read(width), "little")
            if following > size:
                break
            end = following
    return end


def _streams(path: Path) -> list[Json]:
    import pyxdf

    logger, errors, end = logging.getLogger("pyxdf"), _ErrorCounter(), _whole_bytes(path)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(errors)
    try:
        with io.BufferedReader(_FirstBytes(path, end)) as file:
            # pyxdf's dejittering would move markers and smooth over drops.
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        logger.removeHandler(errors)
        logger.propagate = propagate
    if errors.count:
        log.warning("%s is damaged in %d place(s), which are left out.", path.name, errors.count)
    if end < path.stat().st_size or not all("footer" in stream for stream in streams):
        if not any(len(stream["time_stamps"]) and not _is_markers(stream) for stream in streams):
            raise cut_short(path, "before its first sample")
        log.warning("%s is cut short, or its recorder was not stopped. Reading what is there.", path.name)
    return list(streams)


def _field(node: Any, *keys: str) -> Any:
    """The first element along `keys` in pyxdf's XML, or an empty text."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _nominal_hz(stream: Json) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _is_neural(node: Any) -> bool:
    return _field(node, "type").strip().lower() in _NEURAL_TYPES


def _is_for_events(node: Any) -> bool:
    return any(word in _field(node, "type").lower() for word in _EVENT_TYPES)


def _is_markers(stream: Json) -> bool:
    """Text, or codes that are sent when something happens, whatever rate their stream states."""
    values, nominal_hz = stream["time_series"], _nominal_hz(stream)
    if isinstance(values, list):
        return True
    if not _is_for_events(stream["info"]):
        return not nominal_hz and values.shape[1] == 1 and values.dtype.kind == "i"
    # A trigger line is sampled all the time, and mostly stays as it is.
    fewest = max(_FEWEST_LINE_SAMPLES, 0.5 * nominal_hz * np.ptp(stream["time_stamps"]))
    return not nominal_hz or len(values) < fewest or _mostly_changes(values, nominal_hz)


def _mostly_changes(values: Floats, nominal_hz: float) -> bool:
    """At a fast rate, that is an analogue line's noise rather than a run of markers."""
    return nominal_hz <= _FASTEST_MARKERS_HZ and np.diff(values, axis=0).any(axis=1).mean() > 0.5


def _rank(stream: Json) -> tuple[bool, bool, bool, int]:
    info = stream["info"]
    return _is_neural(info), not _is_for_events(info), _nominal_hz(stream) > 0, stream["time_series"].size


def _clock(path: Path, name: str, stream: Json) -> Clock:
    """The nominal rate holds, as it does for the same stream live."""
    stamps_s = stream["time_stamps"]
    clock = fit_clock(stamps_s, nominal_hz=_nominal_hz(stream) or None, name=f"the timestamps of {name!r}")
    rate_hz = check_rate(clock.rate_hz or 1, f"the rate of {name!r} in {path}")
    if clock.times_s is not None:
        return clock
    doubt = f"the timestamps of {name!r} do not run forward, so its samples are counted from the first"
    times_s = stamps_s[0] + np.arange(len(stamps_s)) / rate_hz
    return replace(clock, rate_hz=rate_hz, times_s=times_s, doubt=doubt if len(stamps_s) > 1 else "")


def _variables(name: str, stream: Json, rate_hz: float) -> list[Variable]:
    """The stream's measurements, and each of its trigger channels by itself."""
    whole = _variable(name, stream, rate_hz)
    if _is_for_events(stream["info"]):
        return triggers(whole, range(whole.columns))
    lines = [
        column
        for column, (label, channel) in enumerate(zip(whole.channels, _channels(stream), strict=False))
        if _is_for_events(channel) or TRIGGER_NAME.fullmatch(label)
    ]
    if not lines:
        return [whole]
    kept = [column for column in range(whole.columns) if column not in lines]
    rest = replace(
        whole,
        columns=len(kept),
        load=lambda columns: whole.load([kept[column] for column in columns]),
        channels=tuple(whole.channels[column] for column in kept),
        units=tuple(whole.units[column] for column in kept),
        neural=tuple(whole.neural[column] for column in kept) if whole.neural else (),
    )
    return ([rest] if kept else []) + triggers(whole, lines)


def _channels(stream: Json) -> list[Any]:
    return list((_field(stream["info"], "desc", "channels") or {}).get("channel", []))


def _variable(name: str, stream: Json, rate_hz: float) -> Variable:
    values, info = stream["time_series"], stream["info"]
    variable = Variable(
        name,
        len(values),
        values.shape[1],
        lambda columns: values if list(columns) == list(range(values.shape[1])) else values[:, columns],
        rate_hz,
        "signal" if _is_neural(info) else None,
    )
    channels = _channels(stream)
    if len(channels) != variable.columns or not all(_field(channel, "label") for channel in channels):
        return variable
    neural = tuple(_is_neural(channel) or not _field(channel, "type") for channel in channels)
    return replace(
        variable,
        channels=unique_names(_field(channel, "label").strip() for channel in channels),
        units=tuple(unit_text(_field(channel, "unit")) for channel in channels),
        neural=neural if any(neural) else (),
    )
