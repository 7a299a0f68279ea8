"""The page that shows a search: loss against trial, against size and against each setting."""

from collections.abc import Callable, Sequence

import numpy as np

from ...train.data import charts
from ...train.evaluation.report.page import charts_page
from ...train.models.space import Choice, Space
from ...types import Json
from .objective import Budget, Trial

_LISTED = 10


def search_page(title: str, loss_name: str, trials: Sequence[Trial], space: Space, budget: Budget) -> bytes:
    scored = sorted((trial for trial in trials if trial.loss is not None), key=lambda trial: trial.number)
    admitted = [trial for trial in scored if budget.admits(trial)]
    groups = {"trials": admitted, "over budget": [trial for trial in scored if not budget.admits(trial)]}

    def against(what: str, axis: str, position: Callable[[Trial], float | None], note: str = "") -> Json:
        curves = {}
        for name, group in groups.items():
            if points := [(position(trial), trial.loss) for trial in group if position(trial) is not None]:
                curves[name] = tuple(np.array(points).T)
        return charts.lines(f"Loss against {what}", note, (axis, loss_name), curves, joined=False)

    def against_setting(name: str) -> Json:
        dimension = space[name]

        def position(trial: Trial) -> float | None:
            if not trial.settings:  # the model's defaults, which may lie outside the space
                return None
            value = trial.settings[name]
            if isinstance(dimension, Choice):
                return dimension.place(value)
            return float(np.log10(value) if dimension.log else value)

        if isinstance(dimension, Choice):
            legend = ", ".join(f"{place}: {value}" for place, value in enumerate(dimension.samples))
            return against(name, name, position, legend)
        return against(name, f"log₁₀ {name}" if dimension.log else name, position)

    shown = []
    if scored:
        shown = [_history(scored, admitted, loss_name), _leaders(scored, space, budget, loss_name)]
        shown.append(against("size", "int8 weights (kB)", lambda trial: (trial.int8_bytes or 0) / 1000))
    if scored and budget.max_step_us:
        shown.append(against("step time", "step (µs)", lambda trial: trial.step_us))
    if any(trial.settings for trial in scored):
        shown += map(against_setting, space)
    if failed := [(trial.number, str(trial.settings), trial.error) for trial in trials if trial.loss is None]:
        shown.append(charts.table("Failed trials", "", [("trial", "settings", "cause"), *failed]))
    intro = (
        f"{len(trials)} trials. Losses are on validation folds of the training part; none is a test score."
    )
    return charts_page(title, intro, shown)


def _history(scored: Sequence[Trial], admitted: Sequence[Trial], loss_name: str) -> Json:
    numbers, losses = np.array([(trial.number, trial.loss) for trial in scored]).T
    curves = {"each trial": (numbers, losses)}
    if admitted:
        numbers, losses = np.array([(trial.number, trial.loss) for trial in admitted]).T
        curves["best so far"] = numbers, np.minimum.accumulate(losses)
    note = "A trial over budget never counts as the best."
    return charts.lines("Loss against trial", note, ("trial", loss_name), curves)


def _leaders(scored: Sequence[Trial], space: Space, budget: Budget, loss_name: str) -> Json:
    rows: list[list[str | float | None]] = [["trial", loss_name, "kB", "in budget", *space]]
    for trial in sorted(scored, key=budget.rank)[:_LISTED]:
        cost = [f"{(trial.int8_bytes or 0) / 1000:.1f}", "yes" if budget.admits(trial) else "no"]
        settings = [str(trial.settings.get(name, "default")) for name in space]
        rows.append([trial.number, f"{trial.loss:.4f}", *cost, *settings])
    return charts.table("The best trials", "", rows)
