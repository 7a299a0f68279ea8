"""Write reports: each is one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ....types import Floats, Json
from ...data import charts
from ...run import Run
from .. import curves
from . import drawing, figures


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["figure"] = lambda x: "–" if x is None else f"{x:.3f}" if isinstance(x, float) else x
    environment.filters["drawn"] = lambda chart: figures.render(drawing.KINDS[chart["kind"]], chart)
    return environment.get_template(template).render(**values)


def charts_page(title: str, intro: str, shown: Sequence[Json]) -> bytes:
    """A page of nothing but `charts`."""
    return _render("charts.html", title=title, intro=intro, charts=shown).encode()


def _class_charts(run: Run) -> list[Json]:
    assert run.test
    shown = [
        charts.image(
            f"Confusion: {name}", "", ("decoded", "true"), own["confusion"], own["classes"], own["classes"]
        )
        for name, own in run.info.stages["pruned"]["score"]["heads"].items()
    ]
    lengths, accuracies = curves.against_window(run.network, run.test, run.info.warmup_steps)
    unit, x = curves.time_axis(run.test, lengths)
    by_head = {head.name: (x, own) for head, own in zip(run.test.heads, accuracies.T, strict=True)}
    note = "The same network, given only this much of the newest signal."
    shown.append(
        charts.lines("Accuracy against window length", note, (f"window ({unit})", "accuracy"), by_head)
    )
    if run.test.window:
        axis, x = curves.trial_times(run.test)
        curve = {run.info.model: (x, curves.against_time(run.network, run.test))}
        note = "The same network, given the trial up to this moment."
        shown.append(charts.lines("Accuracy against time", note, (axis, "accuracy"), curve))
    return shown


def write_report(path: Path, run: Run, baselines: Mapping[str, Floats]) -> None:
    """`baselines` holds other models' outputs on the held-out part."""
    info, details = run.info, run.info.details
    channels = [run.calibration.channel_name(index) for index in range(run.network.channels)]
    pictures = {
        "importance": figures.render(
            figures.importance, np.array(details["importance"]), channels, info.outputs
        )
    }
    scores, shown = {}, []
    if run.test:
        scores = {info.model: info.stages["pruned"]["score"], **info.baselines}
        if info.heads:
            shown = _class_charts(run)
        else:
            decoded = {info.model: run.test.decoded(run.network), **baselines}
            pictures["traces"] = figures.render(
                figures.traces, run.test.targets, decoded, info.outputs, run.test.step_s
            )
    if "pruning" in details:
        pictures["pruning"] = figures.render(figures.survivors, details["pruning"])
    if details.get("history", {}).get("validation_loss"):
        pictures["history"] = figures.render(figures.learning, details["history"])
    shown += details.get("charts", [])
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
