"""Score a fitted network on the held-out part, and write its run folder and report."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch

from .. import __version__
from ..recordings.gaps import signal_levels
from ..types import Floats, Json
from .data import charts
from .data.dataset import Dataset
from .data.records import to_json
from .data.timeline import MARGIN_S
from .evaluation.drift_reference import fit_drift_reference
from .evaluation.importance import electrode_importance
from .evaluation.input_limits import fit_input_limits
from .evaluation.intervals import score_with_intervals
from .evaluation.report.page import write_report
from .evaluation.run_info import RunInfo, Stage
from .evaluation.scores import headline, score
from .fitting.result import Fitted
from .layers.chains.cost import multiply_adds, weight_bytes
from .layers.step import Chain
from .run import FORMAT_VERSION, Run

CALIBRATION_ROWS = 3000
REPORT = "report.html"


@dataclass(frozen=True)
class Outcome:
    """A fitted model, with all that its run folder is written from."""

    model: str
    settings: Json
    fitted: Fitted
    training: Dataset
    test: Dataset | None
    baselines: Mapping[str, Floats]  # other models' outputs on the test part
    warnings: list[str] = field(default_factory=list)
    provenance: Json = field(default_factory=dict)
    ranges: tuple[tuple[float, float], ...] = ()  # by default, those of the training targets


def _stage(network: Chain, test: Dataset | None, cost: tuple[int, int] | None) -> Stage:
    held_out = score_with_intervals(test.decoded(network), test) if test else None
    return Stage(*(cost or (weight_bytes(network)[0], multiply_adds(network))), held_out)


def _ranges(data: Dataset) -> tuple[tuple[float, float], ...]:
    if data.heads:
        return ((0.0, 1.0),) * len(data.outputs)
    return tuple(zip(data.targets.min(axis=0).tolist(), data.targets.max(axis=0).tolist(), strict=True))


def _with_offline(outcome: Outcome) -> Outcome:
    """Add the model's offline form, if it has one, to the baselines, and table it beside the network."""
    fitted, offline, test = outcome.fitted, outcome.fitted.offline, outcome.test
    if not (offline and test):
        return outcome
    decoded = offline.decode(test)
    figure, offline_value = headline(score(decoded, test.targets, test.heads))
    _, causal_value = headline(score(test.decoded(fitted.network), test.targets, test.heads))
    table = charts.table(
        "Offline and causal scores",
        "Both are held out. The offline model reads signal from after the moment that it decodes.",
        [
            ["model", figure, "can be deployed"],
            [offline.name, offline_value, "no"],
            [offline.causal_name, causal_value, "yes: this run"],
        ],
    )
    details = replace(fitted.details, charts=[table, *(fitted.details.charts or ())])
    baselines = {offline.name: decoded, **outcome.baselines}
    return replace(outcome, fitted=replace(fitted, details=details), baselines=baselines)


def _training_samples(training: Dataset, test: Dataset | None) -> list[int]:
    """Where each recording's training part ends, with its margin. Nothing from there on was fitted."""
    ends = {source: stop for source, _, stop in sorted(stretch.origin for stretch in training.stretches)}
    if test and not (test.by_trial or test.joined_trials):
        margin = round(MARGIN_S / test.step_s) * test.stride
        for stretch in test.stretches:
            source, start, _ = stretch.origin
            first_scored = start + int(stretch.labelled.argmax()) * test.stride
            if source in ends and 0 < first_scored - ends[source] <= margin:
                ends[source] = first_scored
    return list(ends.values())


def write_run(outcome: Outcome, folder: Path, out: Path) -> Json:
    """Fill `folder`, which is to become `out`, and return the summary."""
    outcome = _with_offline(outcome)
    fitted, training, test = outcome.fitted, outcome.training, outcome.test
    calibration = training.calibration_subset(CALIBRATION_ROWS)
    signal = np.concatenate([stretch.signal for stretch in calibration.stretches])
    levels = signal_levels(signal)
    importance = electrode_importance(fitted.network, calibration, levels)
    networks = ({"dense": fitted.dense} if fitted.dense else {}) | {"pruned": fitted.network}
    ranges = outcome.ranges or _ranges(training)
    limits = fit_input_limits(fitted.network, training, fitted.warmup_steps, np.ptp(ranges, axis=1))
    info = RunInfo(
        format_version=FORMAT_VERSION,
        model=outcome.model,
        settings=outcome.settings,
        channels=training.channels,
        rate_hz=training.rate_hz,
        rate_known=training.rate_known,
        outputs=training.outputs,
        output_ranges=ranges,
        heads=training.heads,
        window=training.window,
        input_levels=tuple(levels.tolist()),
        warmup_steps=fitted.warmup_steps,
        stages={stage: _stage(network, test, fitted.cost) for stage, network in networks.items()},
        baselines={
            name: score_with_intervals(rows, test) for name, rows in outcome.baselines.items() if test
        },
        details=replace(fitted.details, importance=importance.round(5).tolist(), warnings=outcome.warnings),
        provenance={
            "trained_by": __version__,
            "torch": str(torch.__version__),
            "trained_on": training.amount,
            "tested_on": test.amount if test else None,
            **outcome.provenance,
        },
        input_limits=limits,
        drift_reference=fit_drift_reference(training, limits),
    )
    Run(info, fitted.network, calibration, test).save(folder)
    write_report(folder / REPORT, info, fitted.network, calibration, test, outcome.baselines)
    return {
        "run": str(out),
        "report": str(out / REPORT),
        "model": outcome.model,
        "outputs": list(info.outputs),
        "score": to_json(info.score),
        "baselines": to_json(info.baselines),
        "stages": to_json(info.stages),
        "bad_channels": dict(fitted.details.bad_channels),
        "training_samples": _training_samples(training, test),
        "warnings": outcome.warnings,
    }
