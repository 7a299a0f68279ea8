"""XDF, as LabRecorder writes it, through pyxdf. All streams go on the main stream's time axis."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError, require
from ...types import Json
from ..contents import Contents, Variable, check_size
from ..parsing.events import Event, with_events
from ..parsing.lab_files import cut_short, parsing, tag_text, unique_names, unit_text
from ..parsing.timeline import GAP_S, GAP_SAMPLES, Timeline, align_to
from ..recording import check_rate

log = logging.getLogger(__name__)

_NEURAL_TYPES = ("eeg", "ecog", "ieeg", "seeg", "lfp", "dbs", "meg", "exg")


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
        main = _timeline(path, main_name, numeric[main_name])
        variables, unread = [], [f"{name} (empty stream)" for name in names if name not in filled]
        for name, stream in numeric.items():
            held = name != main_name and not _nominal_hz(stream)
            timeline = (
                main if name == main_name else _timeline(path, name, stream, main.rate_hz if held else None)
            )
            if held or timeline.overlaps(main):
                variables.append(
                    align_to(_variable(name, stream, timeline.rate_hz), timeline, main, held=held)
                )
            else:
                unread.append(f"{name} (not recorded at the same time as {main_name})")
        events = [
            Event(at_s, tag_text(sample), {"stream": name} if len(markers) > 1 else {})
            for name, stream in markers.items()
            for at_s, sample in zip(main.elapsed_s(stream["time_stamps"]), stream["time_series"], strict=True)
        ]
    if len(main.breaks):
        log.warning("%s: %r has %d gap(s), which are kept as breaks.", path.name, main_name, len(main.breaks))
    contents = Contents(path, "XDF", tuple(variables), unread=tuple(unread))
    return with_events(contents, events, main.duration_s, main.breaks_s)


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
            streams, _ = pyxdf.load_xdf(
                file, jitter_break_threshold_seconds=GAP_S, jitter_break_threshold_samples=GAP_SAMPLES
            )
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


def _is_markers(stream: Json) -> bool:
    """Text, or single codes that come at no fixed rate."""
    kind, values = _field(stream["info"], "type").lower(), stream["time_series"]
    if isinstance(values, list):
        return True
    named = any(word in kind for word in ("marker", "event", "trigger"))
    return not _nominal_hz(stream) and (named or (values.shape[1] == 1 and values.dtype.kind == "i"))


def _rank(stream: Json) -> tuple[bool, bool, int]:
    return _is_neural(stream["info"]), _nominal_hz(stream) > 0, stream["time_series"].size


def _timeline(path: Path, name: str, stream: Json, rate_hz: float | None = None) -> Timeline:
    """The nominal rate holds, as it does for the same stream live."""
    nominal_hz, measured_hz = _nominal_hz(stream), stream["info"]["effective_srate"]
    if nominal_hz and measured_hz and abs(measured_hz / nominal_hz - 1) > 0.02:
        log.warning("%s: %r states %g Hz but came at %g Hz.", path.name, name, nominal_hz, measured_hz)
    timeline = Timeline.stamped(stream["time_stamps"], rate_hz or nominal_hz)
    check_rate(timeline.rate_hz, f"the rate of {name!r} in {path}")
    return timeline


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
    channels = (_field(info, "desc", "channels") or {}).get("channel", [])
    if len(channels) != variable.columns or not all(_field(channel, "label") for channel in channels):
        return variable
    neural = tuple(_is_neural(channel) or not _field(channel, "type") for channel in channels)
    return replace(
        variable,
        channels=unique_names(_field(channel, "label").strip() for channel in channels),
        units=tuple(unit_text(_field(channel, "unit")) for channel in channels),
        neural=neural if any(neural) else (),
    )
