"""Write a run's report: one HTML file that needs nothing else."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from ...recordings.common.types import Floats
from ..run import Run
from . import figures


def write_report(path: Path, run: Run, baselines: Mapping[str, Floats]) -> None:
    """`baselines` holds other models' outputs on the held-out part."""
    info, details = run.info, run.info.details
    channels = [run.calibration.channel_name(index) for index in range(run.network.channels)]
    pictures = {
        "importance": figures.render(
            figures.importance, np.array(details["importance"]), channels, info.outputs
        )
    }
    scores = {}
    if run.test:
        scores = {info.model: info.stages["pruned"]["score"], **info.baselines}
        decoded = {info.model: run.test.outputs_of(run.network.stream), **baselines}
        pictures["traces"] = figures.render(
            figures.traces, run.test.targets, decoded, info.outputs, run.test.step_s
        )
    for name, draw in (("pruning", figures.survivors), ("history", figures.learning)):
        if name in details:
            pictures[name] = figures.render(draw, details[name])
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["figure"] = lambda value: "–" if value is None else f"{value:.3f}"
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    path.write_text(template.render(info=info, channels=channels, scores=scores, pictures=pictures), "utf-8")
