"""`train`: split, fit, score on the held-out part, and write the run folder."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .. import __version__
from ..recordings import Recording
from ..recordings.common.atomic import atomic_folder
from ..recordings.common.errors import InputError
from ..recordings.common.gaps import signal_levels
from ..recordings.common.types import Floats, Json
from .cost import multiply_adds, weight_bytes
from .dataset import Dataset, from_recordings
from .importance import electrode_importance
from .layers.step import Chain
from .models.model import Fitted
from .models.table import find_model, settings_for
from .progress import warnings_logged
from .report.page import write_report
from .run import FORMAT_VERSION, INFO, Run, RunInfo
from .scores import score
from .settings import Settings
from .targets import clean_targets

log = logging.getLogger(__name__)
MIN_ROWS, MIN_TEST_ROWS = 50, 3
MAX_CHANNELS, MAX_OUTPUTS = 4096, 256
CALIBRATION_ROWS = 3000
REPORT = "report.html"


def fit(name: str, data: Dataset, settings: Settings, seed: int) -> Fitted:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return find_model(name).fit(clean_targets(data, settings), settings, seed)


def train(
    recordings: Sequence[Recording],
    out: Path,
    name: str,
    choices: Mapping[str, Any],
    test_fraction: float,
    seed: int,
    sources: Sequence[str],
) -> Json:
    started = time.monotonic()
    settings = settings_for(name, choices)
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed is {seed}. Give one from 0 to {2**32 - 1}.")
    training, test = hold_out(from_recordings(recordings, settings.stride_ms), test_fraction)
    with atomic_folder(out, INFO) as folder:
        log.info("fitting %s on %.0f s of %d channels", name, _seconds(training), training.width)
        with warnings_logged() as warnings:
            fitted = fit(name, training, settings, seed)
        for channel, reason in fitted.details.get("bad_channels", {}).items():
            log.info("left out channel %s: %s", channel, reason)
        decoded = _baselines(name, settings, training, test, seed) if test else {}
        calibration = training.head(CALIBRATION_ROWS)
        levels = signal_levels(np.concatenate([stretch.signal for stretch in calibration.stretches]))
        importance = electrode_importance(fitted.network, calibration, levels)
        targets = training.targets
        networks = {"dense": fitted.dense or fitted.network, "pruned": fitted.network}
        info = RunInfo(
            format_version=FORMAT_VERSION,
            model=name,
            settings=asdict(settings),
            channels=training.channels,
            rate_hz=training.rate_hz,
            outputs=training.outputs,
            output_ranges=tuple(zip(targets.min(axis=0).tolist(), targets.max(axis=0).tolist(), strict=True)),
            input_levels=tuple(levels.tolist()),
            warmup_steps=fitted.warmup_steps,
            stages={stage: _stage(network, test) for stage, network in networks.items()},
            baselines={other: score(outputs, test.targets) for other, outputs in decoded.items()}
            if test
            else {},
            details=fitted.details | {"importance": importance.round(5).tolist(), "warnings": warnings},
            provenance={
                "trained_by": __version__,
                "torch": str(torch.__version__),
                "recordings": list(sources),
                "seed": seed,
                "training_s": _seconds(training),
                "test_s": _seconds(test) if test else 0.0,
            },
        )
        run = Run(info, fitted.network, calibration, test)
        run.save(folder)
        write_report(folder / REPORT, run, decoded)
    return {
        "run": str(out),
        "report": str(out / REPORT),
        "model": name,
        "outputs": list(info.outputs),
        "score": info.stages["pruned"]["score"],
        "baselines": info.baselines,
        "stages": info.stages,
        "bad_channels": fitted.details.get("bad_channels", {}),
        "training_samples": [len(stretch.signal) for stretch in training.stretches],
        "warnings": warnings,
        "seconds": time.monotonic() - started,
    }


def _seconds(data: Dataset) -> float:
    return data.labelled_rows() * data.step_s


def hold_out(data: Dataset, test_fraction: float) -> tuple[Dataset, Dataset | None]:
    """The training and test parts, if they are fit for use."""
    if not 0 <= test_fraction < 1:
        raise InputError(f"the test fraction is {test_fraction}. Give one from 0 up to, but not, 1.")
    if data.width > MAX_CHANNELS or len(data.outputs) > MAX_OUTPUTS:
        raise InputError(
            f"{data.width} channels and {len(data.outputs)} outputs are past the limits of {MAX_CHANNELS} "
            f"and {MAX_OUTPUTS}. Check that time runs down the rows, or choose fewer with --signal and "
            "--target."
        )
    training, test = data.split(test_fraction)
    if (rows := training.labelled_rows()) < MIN_ROWS:
        raise InputError(
            f"the training part has {rows} labelled strides, and {MIN_ROWS} is the least that can be fitted. "
            "Record for longer, or lower --test-fraction."
        )
    if test_fraction and test.labelled_rows() < MIN_TEST_ROWS:
        raise InputError(
            "the held-out part has too few labels to score. Raise --test-fraction, or set it to 0."
        )
    for output, span in zip(data.outputs, np.ptp(training.targets, axis=0), strict=True):
        if not span:
            raise InputError(
                f"the target {output!r} is constant in the training part. Choose others with --target."
            )
    return training, test if test_fraction else None


def _baselines(
    name: str, settings: Settings, training: Dataset, test: Dataset, seed: int
) -> dict[str, Floats]:
    """Each baseline's held-out outputs, with the settings that it shares with the model."""
    decoded = {}
    for other in find_model(name).baselines:
        log.info("fitting the baseline %s", other)
        kind = find_model(other).settings
        shared = fields(kind if isinstance(settings, kind) else Settings)
        values = {field.name: getattr(settings, field.name) for field in shared}
        decoded[other] = test.outputs_of(fit(other, training, kind(**values), seed).network.stream)
    return decoded


def _stage(network: Chain, test: Dataset | None) -> Json:
    return {
        "weight_bytes": weight_bytes(network)[0],
        "multiply_adds": multiply_adds(network),
        "score": score(test.outputs_of(network.stream), test.targets) if test else None,
    }
