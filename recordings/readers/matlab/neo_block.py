"""Neo blocks of spike trains in MATLAB files. The segments lie end to end.

SciPy reads the structs. Neo's reader builds an object a spike train, and takes five times as long.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require
from ....types import Floats, Json
from ...contents import Contents
from ...parsing.events import Event, with_events
from ...parsing.lab_files import parsing, tag_text
from ...parsing.spikes import BIN_RATE_HZ, SpikeTrains
from ...parsing.timeline import rows_in
from ..table import FORMATS

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_SLACK_S = 1e-3  # times are often float32, and a segment includes its end


def scan(path: Path) -> Contents:
    require("formats", "reading Neo blocks", "scipy")
    import scipy.io

    with parsing(path, "Neo block"):
        block = scipy.io.loadmat(str(path), variable_names=["block"], simplify_cells=True)["block"]
        segments = [segment for segment in _children(block, "segments") if _children(segment, "spiketrains")]
        if segments:
            return _contents(path, segments)
    return FORMATS["matlab"].scan.load()(path)  # a block without spike trains is read as plain arrays


def _contents(path: Path, segments: list[Json]) -> Contents:
    pieces: dict[str, list[Floats]] = {}
    events, starts_s, bins = [], [], 0
    for segment in segments:
        trains = _children(segment, "spiketrains")
        names = [_name(train) for train in trains]
        if len(set(names)) < len(names) or not all(names):
            names = [f"unit_{number}" for number in range(len(trains))]
            if pieces and list(pieces) != names:
                raise InputError(
                    f"{path} has {len(pieces)} spike trains in one segment and {len(names)} in another, "
                    "with no names to match them by. Give each spike train the name of its unit."
                )
        first_s = min(float(_seconds(train, "t_start")[0]) for train in trains)
        last_s = max(float(_seconds(train, "t_stop")[0]) for train in trains)
        count = rows_in(last_s - first_s, BIN_RATE_HZ)
        starts_s.append(bins / BIN_RATE_HZ)
        bins += count
        placed = partial(_placed, first_s, count / BIN_RATE_HZ, starts_s[-1])
        for name, train in zip(names, trains, strict=True):
            pieces.setdefault(name, []).append(placed(train))
        tags = _tags(segment)
        for item in _children(segment, "events") + _children(segment, "epochs"):
            times_s, labels = placed(item), np.ravel(item.get("labels", ())).tolist()
            labels = labels if len(labels) == len(times_s) else [_name(item) or "event"] * len(times_s)
            events += [Event(at, tag_text(label), tags) for at, label in zip(times_s, labels, strict=True)]
    duration_s = bins / BIN_RATE_HZ
    spikes = SpikeTrains(
        path,
        tuple(pieces),
        [np.concatenate(unit_pieces) for unit_pieces in pieces.values()],
        duration_s,
        starts_s[1:],
    )
    unread = ("analogsignals (Neo)",) if _children(segments[0], "analogsignals") else ()
    contents = Contents(path, "Neo block", (spikes.binned(),), unread=unread)
    return with_events(contents, events, duration_s, starts_s[1:])


def _placed(first_s: float, length_s: float, start_s: float, item: Json) -> Floats:
    """The item's times on the recording's axis, or NaN outside their segment."""
    times_s = _seconds(item, "times") - first_s
    inside = (times_s >= -_SLACK_S) & (times_s <= length_s + _SLACK_S)
    return np.where(inside, start_s + np.clip(times_s, 0, length_s - 2e-6), np.nan)


def _children(parent: Json, key: str) -> list[Json]:
    """MATLAB keeps no difference between one struct and a list of one."""
    value: Any = parent.get(key, ())
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def _name(item: Json) -> str:
    return tag_text(item.get("name", ""))


def _seconds(item: Json, key: str) -> Floats:
    unit = item[f"{key}_units"]
    if unit not in _SECONDS:
        raise ValueError(f"times in {unit!r}, where {', '.join(_SECONDS)} are known")
    return np.atleast_1d(np.asarray(item[key], np.float64)) * _SECONDS[unit]


def _tags(segment: Json) -> dict[str, str]:
    notes = next(iter(_children(segment, "annotations")), {})
    return {name: tag_text(value) for name, value in notes.items() if np.ndim(value) == 0}
