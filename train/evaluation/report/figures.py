"""The report's figures. Users' text is drawn as it stands, never as TeX."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ....types import Floats
from ...fitting.adam import History
from ...fitting.result import Pruning

MAX_TRACES, TRACE_S = 8, 40.0
_DPI = 120
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_COLOURS = ("#0b62a4", "#e08214", "#5aae61", "#9970ab")


def render(draw: Callable[..., Figure], *arguments: Any) -> str:
    """Draw a figure, and return it as a data URL."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure, picture = draw(*arguments), io.BytesIO()
        figure.set_dpi(_DPI)
        # `savefig` would draw it twice.
        FigureCanvasAgg(figure).print_png(picture)  # type: ignore[no-untyped-call]
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def blank(height: float, width: float = 9.0) -> Figure:
    return Figure((width, height), layout="constrained")


def short(names: Sequence[str], most: int = 20) -> list[str]:
    return [name if len(name) <= most else name[: most - 1] + "…" for name in names]


def traces(true: Floats, decoded: Mapping[str, Floats], names: Sequence[str], step_s: float) -> Figure:
    rows, count = min(len(true), round(TRACE_S / step_s)), min(len(names), MAX_TRACES)
    figure = blank(0.9 + 1.15 * count)
    axes = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    time_s = np.arange(rows) * step_s
    for output, (plot, name) in enumerate(zip(axes, short(names), strict=False)):
        plot.plot(time_s, true[:rows, output], color="0.15", linewidth=1.2, label="true")
        for rank, (model, outputs) in enumerate(decoded.items()):
            style = {"linewidth": 0.6, "alpha": 0.6, "zorder": 1} if rank else {"linewidth": 1.2}
            plot.plot(time_s, outputs[:rows, output], color=_COLOURS[rank % 4], label=model, **style)
        plot.set_ylabel(name)
        plot.margins(x=0)
    axes[-1].set_xlabel("seconds into the held-out part")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def survivors(pruning: Pruning) -> Figure:
    counts = np.array(list(pruning.kept.values())).T
    figure = blank(3.4)
    plot = figure.subplots()
    columns = np.arange(counts.shape[1] + 1) - 0.5
    mesh = plot.pcolormesh(
        columns, pruning.band_edges_hz, np.where(counts, counts, np.nan), cmap="Blues", vmin=-3
    )
    plot.set_xticks(range(counts.shape[1]), list(pruning.kept), rotation=60, ha="right")
    plot.set_ylabel("band (Hz)")
    figure.colorbar(mesh, label="lags kept", boundaries=np.arange(0.5, counts.max() + 1), format="%.0f")
    return figure


def importance(shares: Floats, channels: Sequence[str], outputs: Sequence[str]) -> Figure:
    figure = blank(1.6 + 0.25 * min(len(outputs), 20))
    plot = figure.subplots()
    image = plot.imshow(shares, aspect="auto", cmap="Blues", vmin=0, interpolation="nearest")
    every = math.ceil(len(channels) / 64)
    plot.set_xticks(range(0, len(channels), every), short(channels[::every]), rotation=90, fontsize=7)
    plot.set_yticks(range(len(outputs)), short(outputs))
    figure.colorbar(image, label="share")
    return figure


def learning(history: History) -> Figure:
    figure = blank(2.2)
    plot = figure.subplots()
    losses, best = history.validation_loss, history.best_epoch
    plot.plot(losses, color=_COLOURS[0])
    plot.plot(best, losses[best], "o", color=_COLOURS[1], label="kept")
    plot.set(xlabel="epoch", ylabel="validation loss")
    plot.legend()
    return figure
