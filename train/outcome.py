"""Score a fitted network on the held-out part, and write its run folder and report."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch

from .. import __version__
from ..recordings.gaps import signal_levels
from ..types import Floats, Json
from .data.dataset import Dataset
from .evaluation.importance import electrode_importance
from .evaluation.report.page import write_report
from .evaluation.scores import score
from .fitting.result import Fitted
from .layers.cost import multiply_adds, weight_bytes
from .layers.step import Chain
from .run import FORMAT_VERSION, Run, RunInfo

CALIBRATION_ROWS = 3000
REPORT = "report.html"


@dataclass(frozen=True)
class Outcome:
    model: str
    settings: Json
    fitted: Fitted
    training: Dataset
    test: Dataset | None
    baselines: Mapping[str, Floats]  # other models' outputs on the test part
    warnings: list[str] = field(default_factory=list)
    provenance: Json = field(default_factory=dict)
    ranges: tuple[tuple[float, float], ...] = ()  # by default, those of the training targets


def _stage(network: Chain, test: Dataset | None) -> Json:
    return {
        "weight_bytes": weight_bytes(network)[0],
        "multiply_adds": multiply_adds(network),
        "score": score(test.decoded(network), test.targets, test.heads) if test else None,
    }


def _ranges(data: Dataset) -> tuple[tuple[float, float], ...]:
    if data.heads:
        return ((0.0, 1.0),) * len(data.outputs)
    return tuple(zip(data.targets.min(axis=0).tolist(), data.targets.max(axis=0).tolist(), strict=True))


def _with_offline(outcome: Outcome) -> Outcome:
    fitted = outcome.fitted
    if not (fitted.offline and outcome.test):
        return outcome
    decoded, shown = fitted.offline(outcome.test)
    details = fitted.details | {"charts": [*shown, *fitted.details.get("charts", [])]}
    return replace(
        outcome, fitted=replace(fitted, details=details), baselines={**decoded, **outcome.baselines}
    )


def write_run(outcome: Outcome, folder: Path, out: Path) -> Json:
    """Fill `folder`, which is to become `out`, and return the summary."""
    outcome = _with_offline(outcome)
    fitted, training, test = outcome.fitted, outcome.training, outcome.test
    calibration = training.calibration_subset(CALIBRATION_ROWS)
    signal = np.concatenate([stretch.signal for stretch in calibration.stretches])
    levels = signal_levels(signal)
    importance = electrode_importance(fitted.network, calibration, levels)
    networks = ({"dense": fitted.dense} if fitted.dense else {}) | {"pruned": fitted.network}
    info = RunInfo(
        format_version=FORMAT_VERSION,
        model=outcome.model,
        settings=outcome.settings,
        channels=training.channels,
        rate_hz=training.rate_hz,
        rate_known=training.rate_known,
        outputs=training.outputs,
        output_ranges=outcome.ranges or _ranges(training),
        heads=training.heads,
        window=training.window,
        input_levels=tuple(levels.tolist()),
        warmup_steps=fitted.warmup_steps,
        stages={stage: _stage(network, test) for stage, network in networks.items()},
        baselines={
            name: score(rows, test.targets, test.heads) for name, rows in outcome.baselines.items() if test
        },
        details=fitted.details | {"importance": importance.round(5).tolist(), "warnings": outcome.warnings},
        provenance={
            "trained_by": __version__,
            "torch": str(torch.__version__),
            "trained_on": training.amount,
            "tested_on": test.amount if test else None,
            **outcome.provenance,
        },
    )
    run = Run(info, fitted.network, calibration, test)
    run.save(folder)
    write_report(folder / REPORT, run, outcome.baselines)
    ends = {source: stop for source, _, stop in sorted(stretch.origin for stretch in training.stretches)}
    return {
        "run": str(out),
        "report": str(out / REPORT),
        "model": outcome.model,
        "outputs": list(info.outputs),
        "score": info.stages["pruned"]["score"],
        "baselines": info.baselines,
        "stages": info.stages,
        "bad_channels": fitted.details.get("bad_channels", {}),
        "training_samples": list(ends.values()),
        "warnings": outcome.warnings,
    }
