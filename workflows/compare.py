"""Fit any models on the same splits, and measure each one's score, size and step time."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..export.timing import deployed
from ..export.verify import run_graph
from ..progress import muted, progress, quietly
from ..recordings import Recording
from ..train.data import charts
from ..train.data.dataset import Dataset
from ..train.data.holdout import warn_of_divided_holds
from ..train.data.records import OPTIONAL, to_json
from ..train.data.settings import Settings
from ..train.evaluation import curves
from ..train.evaluation.intervals import score_with_intervals
from ..train.evaluation.protocols import Plan, first_of_each_class, other_session, splits
from ..train.evaluation.scores import Score, headline, mean_scores
from ..train.models.table import find_model, settings_for
from ..train.training import check_seed, fit
from ..types import Json

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    seed: int = 0
    int8: bool = False  # score each fit's int8 graph, and not its PyTorch network
    train_trials: tuple[int, ...] = ()  # trials a class to train on; each number is tried in turn


@dataclass(frozen=True)
class _Entry:
    label: str
    model: str
    settings: Settings
    data: Dataset
    test: Dataset | None


@dataclass(frozen=True)
class _Row:
    """One model's result with one amount of training. It has either a score or an error."""

    model: str
    train_trials: int | None
    score: Score | None = None
    standard_error: float | None = None
    weight_bytes: int | None = None
    step_us: float | None = None
    error: str | None = None
    accuracy_in_time: tuple[list[float], list[float]] | None = field(default=None, metadata=OPTIONAL)


def compare(
    recordings: Sequence[Recording],
    models: Mapping[str, tuple[str, Mapping[str, Any]]],
    comparison: Comparison,
    test_on: Sequence[Recording] = (),
) -> Json:
    """`models` gives a model's name and settings for each row's label."""
    check_seed(comparison.seed)
    with quietly():  # every mistake shows before the first fit, and each warning only once
        entries = [
            _checked_entry(label, model, choices, recordings, test_on, comparison)
            for label, (model, choices) in models.items()
        ]
    if len({(entry.data.outputs, entry.data.by_trial, not entry.data.window) for entry in entries}) > 1:
        raise InputError("these models would decode different labels here. Compare those of one task.")
    rows = [
        _row(entry, comparison, count) for count in comparison.train_trials or [None] for entry in entries
    ]
    if not (scored := [row for row in rows if row.score]):
        raise InputError(f"no model could be scored. {rows[0].model}: {rows[0].error}")
    return {
        "rows": to_json(rows),
        "precision": "int8" if comparison.int8 else "float32",
        "charts": [*_charts(scored, entries[0].data), *_failures(rows)],
    }


def _checked_entry(
    label: str,
    model: str,
    choices: Mapping[str, Any],
    recordings: Sequence[Recording],
    test_on: Sequence[Recording],
    comparison: Comparison,
) -> _Entry:
    """Label the recordings for one row, and check its splits."""
    plan, settings = comparison.plan, settings_for(model, choices)
    data = find_model(model).labels(recordings, settings)
    test = other_session(model, settings, test_on, data) if test_on else None
    parts, *_ = splits(data, plan, comparison.seed, test)  # a later repeat may have a warning of its own
    if not parts:
        raise InputError("no class has two trials, so none can be held out. Record more of each.")
    first_of_each_class(parts[0][0], max(comparison.train_trials, default=None), bool(plan.folds))
    if plan.folds and data.heads and not data.by_trial:
        warn_of_divided_holds(data, data.timeline().folds(plan.folds))
    return _Entry(label, model, settings, data, test)


def _row(entry: _Entry, comparison: Comparison, count: int | None) -> _Row:
    """A model that cannot be fitted or deployed gets an `error`, and must not cost the others their rows."""
    try:
        return _measured(entry, comparison, count)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return _Row(entry.label, count, error=str(error))


def _measured(entry: _Entry, comparison: Comparison, count: int | None) -> _Row:
    with muted():  # `_checked_entry` has given the warnings
        repeats = list(splits(entry.data, comparison.plan, comparison.seed, entry.test))
    scores, timelines, trials, cost = [], [], [], None
    with progress(entry.label[:14], sum(map(len, repeats))) as bar, quietly():
        for repeat, parts in enumerate(repeats):
            decoded = []
            for rest, held in parts:
                training = first_of_each_class(rest, count, bool(comparison.plan.folds))
                network = fit(entry.model, training, entry.settings, comparison.seed + repeat).network
                if comparison.int8 or cost is None:
                    cost = deployed(network, training)
                decoded.append(
                    run_graph("onnx", cost.graph, held) if comparison.int8 else held.decoded(network)
                )
                if held.window:
                    timelines.append(curves.against_time(network, held))
                    trials.append(len(held.stretches))
                bar.update()
            scores.append(score_with_intervals(np.concatenate(decoded), *(held for _, held in parts)))
    assert cost
    figures = [headline(repeat_score)[1] for repeat_score in scores]
    in_time = None
    if timelines:
        times = curves.trial_times(entry.data)[1]
        in_time = times.tolist(), np.average(timelines, axis=0, weights=trials).tolist()
    return _Row(
        entry.label,
        count,
        score=mean_scores(scores),
        standard_error=float(np.std(figures, ddof=1) / len(figures) ** 0.5) if len(figures) > 1 else None,
        weight_bytes=cost.weight_bytes,
        step_us=cost.step_us,
        accuracy_in_time=in_time,
    )


def _failures(rows: Sequence[_Row]) -> list[Json]:
    cells = [(row.model, row.train_trials, row.error) for row in rows if row.error]
    return [charts.table("Not scored", "", [("model", "trials a class", "cause"), *cells])] if cells else []


def _confidence(result: Score | None, figure: str) -> tuple[str | None, str]:
    """The cells for a figure's interval, and for whether the score is above chance."""
    if not (result and result.intervals and figure in result.intervals):
        return None, "too little to tell"
    interval = result.intervals[figure]
    return f"[{interval.low:.2f}, {interval.high:.2f}]", "yes" if result.above_chance else "no"


def _charts(rows: Sequence[_Row], data: Dataset) -> list[Json]:
    """Table the scored rows, and plot them against training trials and time where those vary."""
    figure = headline(rows[0].score)[0]
    headings = [figure, "95% interval", "above chance", "standard error", "int8 weights (kB)", "step (µs)"]
    cells: list[Sequence[str | float | None]] = [["model", "trials a class", *headings]]
    by_model: dict[str, list[_Row]] = {}
    for row in rows:
        cost = f"{(row.weight_bytes or 0) / 1000:.1f}", f"{row.step_us:.0f}"
        scored = getattr(row.score, figure), *_confidence(row.score, figure), row.standard_error
        cells.append([row.model, row.train_trials, *scored, *cost])
        by_model.setdefault(row.model, []).append(row)
    shown = [
        charts.table("Held-out scores", "Step times are medians in ONNX Runtime, on this machine.", cells)
    ]
    if len(rows) > len(by_model):
        learning, errors = {}, {}
        for label, series in by_model.items():
            learning[label] = (
                [row.train_trials or 0 for row in series],
                [getattr(row.score, figure) for row in series],
            )
            errors[label] = [row.standard_error or 0 for row in series]
        note = "Bars are standard errors over the repeats."
        axes = "trials a class", figure
        shown.append(charts.lines("Accuracy against training trials", note, axes, learning, errors))
    if data.window:
        # Each model's last row, which has the most training trials, replaces its earlier ones.
        in_time = {row.model: row.accuracy_in_time for row in rows if row.accuracy_in_time}
        note = "Each model is fitted on whole windows, and given the trial up to this moment."
        shown.append(
            charts.lines("Accuracy against time", note, (curves.trial_times(data)[0], figure), in_time)
        )
    return shown
