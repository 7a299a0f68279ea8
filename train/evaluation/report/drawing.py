"""Draw the charts that `data.charts` describes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....types import Json
from .figures import blank, short

_MOST_TICKS, _MOST_NUMBERED, _MOST_MARKED = 40, 12, 20


def _lines(chart: Json) -> Figure:
    figure = blank(3.2)
    plot = figure.subplots()
    drawn: list[Any] = []
    for name, curve in chart["curves"].items():
        x, y = np.array(curve, float)
        errors = np.array(chart["errors"][name], float) if name in chart["errors"] else None
        line = "o-" if len(x) <= _MOST_MARKED else "-"
        style = line if chart["joined"] else "o"
        drawn.append(plot.errorbar(x, y, errors, fmt=style, markersize=4, linewidth=1.2, capsize=2))
    plot.set(xlabel=chart["axes"][0], ylabel=chart["axes"][1])
    figure.legend(drawn, short(list(chart["curves"]), 32), loc="outside right upper")
    return figure


def _image(chart: Json) -> Figure:
    values = np.array(chart["values"], float)
    small = max(values.shape) <= _MOST_NUMBERED
    figure = blank(3.4 if small else 5.0, 5.0 if small else 9.0)
    plot = figure.subplots()
    top, signed = np.nanmax(np.abs(values), initial=1e-12), bool((values < 0).any())
    shown = plot.imshow(
        values,
        "RdBu_r" if signed else "Blues",
        aspect="auto",
        interpolation="nearest",
        vmin=-top * signed,
        vmax=top,
    )
    for names, ticks, rotation in (
        (chart["columns"], plot.set_xticks, 60),
        (chart["rows"], plot.set_yticks, 0),
    ):
        if names:
            every = math.ceil(len(names) / _MOST_TICKS)
            ticks(range(0, len(names), every), short(names[::every]), rotation=rotation, ha="right")
    plot.set(xlabel=chart["axes"][0], ylabel=chart["axes"][1])
    if not small:
        figure.colorbar(shown)
        return figure
    for (row, column), value in np.ndenumerate(values):
        text = f"{value:.0f}" if value == np.round(value) else f"{value:.2f}"
        plot.text(
            column, row, text, ha="center", va="center", size=7, color="w" if abs(value) > 0.6 * top else "k"
        )
    return figure


KINDS: dict[str, Callable[[Json], Figure]] = {"lines": _lines, "image": _image}
