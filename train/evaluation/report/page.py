"""Write reports: each is one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ....types import Floats, Json
from ...data import charts
from ...data.dataset import Dataset
from ...layers.step import Chain
from .. import curves
from ..run_info import RunInfo
from ..scores import ClassScore
from . import drawing, figures


def _cell(value: object) -> object:
    if value is None:
        return "–"
    return f"{value:.3f}" if isinstance(value, float) else value


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["figure"] = _cell
    environment.filters["drawn"] = lambda chart: figures.render(drawing.KINDS[chart["kind"]], chart)
    return environment.get_template(template).render(**values)


def charts_page(title: str, intro: str, shown: Sequence[Json]) -> bytes:
    """Return a page that holds nothing but the charts `shown`."""
    return _render("charts.html", title=title, intro=intro, charts=shown).encode()


def _class_charts(info: RunInfo, score: ClassScore, network: Chain, test: Dataset) -> list[Json]:
    shown = [
        charts.image(
            f"Confusion: {name}", "", ("decoded", "true"), head.confusion, head.classes, head.classes
        )
        for name, head in score.heads.items()
        if head.confusion and head.classes
    ]
    if network.opaque:  # it reads nothing but whole windows
        return shown
    lengths, accuracies = curves.against_window(network, test, info.warmup_steps)
    unit, durations = curves.time_axis(test, lengths)
    by_head = {head.name: (durations, curve) for head, curve in zip(test.heads, accuracies.T, strict=True)}
    note = "The same network, given only this much of the newest signal."
    shown.append(
        charts.lines("Accuracy against window length", note, (f"window ({unit})", "accuracy"), by_head)
    )
    if test.window:
        axis, times = curves.trial_times(test)
        in_time = {info.model: (times, curves.against_time(network, test))}
        note = "The same network, given the trial up to this moment."
        shown.append(charts.lines("Accuracy against time", note, (axis, "accuracy"), in_time))
    return shown


def write_report(
    path: Path,
    info: RunInfo,
    network: Chain,
    calibration: Dataset,
    test: Dataset | None,
    baselines: Mapping[str, Floats],
) -> None:
    """Write a run's report. `baselines` holds other models' outputs on the held-out part."""
    details = info.details
    channels = [calibration.channel_name(index) for index in range(network.channels)]
    pictures = {
        "importance": figures.render(figures.importance, np.array(details.importance), channels, info.outputs)
    }
    scores, shown = {}, []
    if test:
        scores = {info.model: info.score, **info.baselines}
        if isinstance(info.score, ClassScore):
            shown = _class_charts(info, info.score, network, test)
        else:
            decoded = {info.model: test.decoded(network), **baselines}
            pictures["traces"] = figures.render(
                figures.traces, test.targets, decoded, info.outputs, test.step_s
            )
    if details.pruning:
        pictures["pruning"] = figures.render(figures.survivors, details.pruning)
    if details.history and details.history.validation_loss:
        pictures["history"] = figures.render(figures.learning, details.history)
    shown += details.charts or ()
    page = _render(
        "report.html",
        title=info.model,
        info=info,
        channels=channels,
        scores=scores,
        pictures=pictures,
        charts=shown,
    )
    path.write_text(page, "utf-8")
