"""Draw a recording for `inspect --plot`: its channels, target, events and spectra."""

import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...atomic import atomic_file
from ...types import Floats
from ..gaps import bad_samples, true_runs
from ..recording import Recording
from .quality import missing, signal_kind, suspect_channels

MOST_CHANNELS, MOST_TARGETS, MOST_CLASSES = 32, 6, 14
_POINTS = 1500  # across the picture
_INK, _SUSPECT = "#24476b", "#c8372d"
_STYLE: Any = {"text.parse_math": False, "font.size": 8, "axes.spines.top": False, "axes.spines.right": False}


def plot(recording: Recording, title: str, path: Path) -> None:
    """Write the picture, whole or not at all, in the format that `path` ends in."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), atomic_file(path) as file:
        warnings.simplefilter("ignore")  # about missing glyphs and channels that are all NaN
        _figure(recording, title).savefig(file, format=path.suffix[1:].lower(), dpi=120)


def _figure(recording: Recording, title: str) -> Figure:
    share, gaps = missing(recording.signal)
    suspects, width = suspect_channels(recording, share), len(share)
    spread = np.linspace(0, width - 1, min(width, MOST_CHANNELS), dtype=int).tolist()
    shown = sorted(list(dict.fromkeys([*list(suspects)[: MOST_CHANNELS // 4], *spread]))[:MOST_CHANNELS])
    names = recording.channels or [str(column) for column in range(width)]
    classes = sorted(label for label, _ in Counter(recording.event_labels).most_common(MOST_CLASSES))
    heights = {"signal": 1 + 0.2 * len(shown)}
    if recording.target is not None:
        heights["target"] = 0.6 + 0.3 * min(MOST_TARGETS, recording.target.shape[1])
    if classes:
        heights["events"] = 0.4 + 0.16 * len(classes)
    if signal_kind(recording) == "raw" and len(recording.signal) >= recording.rate_hz:
        heights["spectra"] = 1.8
    figure = Figure((11, 1 + sum(heights.values())), layout="constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=list(heights.values()))
    axes = {name: figure.add_subplot(grid[row]) for row, name in enumerate(heights)}
    is_suspect = [column in suspects for column in shown]
    labels = {column: names[column] for column in shown}
    _traces(axes["signal"], recording.signal, recording.rate_hz, labels, is_suspect)
    note = "; suspect ones in red" if any(is_suspect) else ""
    if gaps.any():
        note += "; NaN shaded"
    axes["signal"].set_title(
        f"{title}: {len(shown)} of {width} channels, each to its own scale{note}", loc="left"
    )
    for start, stop in true_runs(gaps)[:200]:
        axes["signal"].axvspan(
            start / recording.rate_hz, stop / recording.rate_hz, color="#f2c14e", alpha=0.4
        )
    if recording.target is not None and recording.target_rate_hz:
        outputs = dict(enumerate(recording.target_names[:MOST_TARGETS]))
        _traces(axes["target"], recording.target, recording.target_rate_hz, outputs, [False] * len(outputs))
    if classes and recording.event_samples is not None:
        times, kinds = recording.event_samples / recording.rate_hz, np.array(recording.event_labels)
        axes["events"].eventplot(
            [times[kinds == label] for label in classes], color=_INK, linewidths=0.6, linelengths=0.7
        )
        axes["events"].set_yticks(range(len(classes)), [label[-28:] for label in classes])
    timed = [name for name in axes if name != "spectra"]
    for name in timed:
        axes[name].set(xlim=(0, recording.duration_s), ylabel=name)
    axes[timed[-1]].set_xlabel("time (s)" if recording.rate_known else "sample")
    if "spectra" in axes:
        _spectra(axes["spectra"], recording, shown, is_suspect)
    return figure


def _traces(
    axes: Axes, values: Floats, rate_hz: float, names: Mapping[int, str], is_suspect: list[bool]
) -> None:
    """Each column's lowest and highest value at each point, so that no spike falls between two."""
    starts = np.arange(0, len(values), max(1, len(values) // _POINTS))
    for row, column in enumerate(names):
        trace = np.where(bad_samples(values[:, column]), np.nan, values[:, column])
        edges = np.array([np.fmin.reduceat(trace, starts), np.fmax.reduceat(trace, starts)], dtype=float)
        low, high = np.nanquantile(edges, (0.01, 0.99))
        edges = np.clip(0.8 * (edges - (low + high) / 2) / (high - low or 1), -0.7, 0.7) - row
        axes.plot(
            starts.repeat(2) / rate_hz,
            edges.T.ravel(),
            color=_SUSPECT if is_suspect[row] else _INK,
            linewidth=0.5,
        )
    axes.set_yticks([-row for row in range(len(names))], [name[-28:] for name in names.values()])
    axes.set_ylim(0.2 - len(names), 0.8)


def _spectra(axes: Axes, recording: Recording, shown: list[int], is_suspect: list[bool]) -> None:
    """Median power over up to a hundred windows of one second."""
    length, rows = round(recording.rate_hz), len(recording.signal)
    taper, powers = np.hanning(length)[:, None], []
    for start in np.linspace(0, rows - length, min(100, rows // length), dtype=int):
        window = recording.signal[start : start + length, shown].astype(float)
        powers.append(np.abs(np.fft.rfft((window - window.mean(axis=0)) * taper, axis=0)) ** 2)
    density = 2 * np.nanmedian(powers, axis=0) / (recording.rate_hz * (taper**2).sum())
    hz = np.fft.rfftfreq(length, 1 / recording.rate_hz)
    for power, suspect in zip(density.T, is_suspect, strict=True):
        axes.plot(
            hz[1:], 10 * np.log10(power[1:]), color=_SUSPECT if suspect else _INK, linewidth=0.6, alpha=0.6
        )
    axes.set(xlim=(0, hz[-1]), xlabel="frequency (Hz)", ylabel="power (dB)")
