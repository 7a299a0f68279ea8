"""The Berlin BCI group's `cnt` and `mrk`, as in its toolbox and in BCI Competitions III and IV.

The signal is `cnt`, described by `nfo`, or else `cnt.x`. Markers lie at `mrk.pos`, in samples from 1, or at
`mrk.time`, in ms. `mrk.y` has a code for each, or a row of 0 and 1 for each class.
"""

from itertools import compress
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....types import Floats
from .marks import Fields, Marks, class_tag, code_labels, numbers, texts

FORMAT = "BBCI"
_HEADERS = {"cnt": "nfo", "cnt.x": "cnt", "dat.x": "dat"}  # a signal, and the struct that describes it
_TIME_SLACK_SAMPLES = 0.01  # as in the toolbox's proc_segmentation


def find(path: Path, fields: Fields) -> tuple[Fields, Marks] | None:
    """The fields without the markers, and the marks. None if the file has another layout."""
    signal = next((name for name in _HEADERS if getattr(fields.get(name), "ndim", 0) in (1, 2)), None)
    if signal is None:
        return None
    header = _HEADERS[signal]
    placed = next((name for name in ("mrk.pos", "mrk.time") if name in fields), None)
    if placed is None and f"{header}.clab" not in fields:
        return None
    others = {name: value for name, value in fields.items() if not name.startswith("mrk.")}
    if names := texts(fields.get(f"{header}.clab")):
        others["channels"] = names
        del others[f"{header}.clab"]
    if placed is None:
        return others, Marks(FORMAT, signal)
    rate_hz = _rate(fields, f"{header}.fs") or _rate(fields, "fs") or _rate(fields, "mrk.fs")
    if rate_hz:
        others[f"{header}.fs"] = rate_hz
    samples = _samples(path, fields, placed, rate_hz)
    classes = texts(fields.get("mrk.className")) or texts(fields.get(f"{header}.classes"))
    labels = _labels(path, fields, len(samples), classes)
    return others, Marks(FORMAT, signal, samples, labels, "mrk.y", class_tag(labels, classes))


def _rate(fields: Fields, name: str) -> float | None:
    values = numbers(fields.get(name))
    return float(values.item()) if values is not None and values.size == 1 else None


def _samples(path: Path, fields: Fields, placed: str, rate_hz: float | None) -> Floats:
    """Each marker's sample, from 0. It is the first that ends at or after the marker."""
    places = numbers(fields[placed])
    if places is None:
        raise InputError(f"{path}: '{placed}' holds no numbers. Save one for each marker.")
    if placed == "mrk.time" and not rate_hz:
        raise InputError(f"{path} has its markers in ms, but states no rate. Save the rate as 'cnt.fs'.")
    clock_hz = 1000.0 if placed == "mrk.time" else _rate(fields, "mrk.fs")
    ratio = rate_hz / clock_hz if rate_hz and clock_hz else 1.0
    places = places.ravel().astype(float)
    samples = np.ceil(places * ratio - _TIME_SLACK_SAMPLES) - 1
    return np.asarray(np.where(places == 0, 0, samples) if placed == "mrk.time" else samples)


def _labels(path: Path, fields: Fields, count: int, classes: list[str]) -> tuple[str, ...]:
    """A marker's code, or the name of its row. One that is in no class has no label."""
    name = next((name for name in ("mrk.y", "mrk.toe", "mrk.event.desc") if name in fields), None)
    if name is None:
        return ("",) * count
    values = numbers(fields[name])
    if values is not None and values.shape == (count,):
        return code_labels(values)
    if values is not None and count and values.ndim <= 2 and values.size % count == 0:
        rows = values.T if values.ndim == 2 and values.shape[1] != count else values
        if count == 1 or rows.shape[1:] == (count,):
            members = rows.reshape(-1, count) > 0
            names = classes if len(classes) == len(members) else list(map(str, range(1, len(members) + 1)))
            return tuple("+".join(compress(names, marker)) for marker in members.T)
    raise InputError(f"{path}: '{name}' does not have a class for each of {count:,} markers. Give one each.")
