"""`train`: split, fit, and score beside the baselines."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..recordings import Recording
from ..recordings.common.atomic import atomic_folder
from ..recordings.common.errors import InputError
from ..recordings.common.types import Floats, Json
from .cost import int8_bytes
from .dataset import Dataset
from .front_end import FrontSettings
from .models.model import Fitted
from .models.table import find_model, settings_for
from .outcome import Outcome, write_run
from .progress import warnings_logged
from .run import INFO
from .settings import Settings
from .targets import clean_targets

log = logging.getLogger(__name__)
MIN_ROWS, MIN_TRIALS, MIN_TEST_ROWS = 50, 4, 2
MAX_CHANNELS, MAX_OUTPUTS = 4096, 256


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed is {seed}. Give one from 0 to {2**31 - 1}.")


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
    check_seed(seed)
    with warnings_logged() as warnings:
        training, test = hold_out(find_model(name).labels(recordings, settings), test_fraction)
    with atomic_folder(out, INFO) as folder:
        log.info("fitting %s on %s of %d channels", name, training.amount, training.width)
        with warnings_logged() as later:
            fitted = fit(name, training, settings, seed)
            if settings.max_kb is not None and (size := int8_bytes(fitted.network) / 1000) > settings.max_kb:
                log.warning(
                    "%s does not prune to a budget, and needs about %.1f kB. "
                    "Give it fewer inputs, or choose compact.",
                    name,
                    size,
                )
        for channel, reason in fitted.details.get("bad_channels", {}).items():
            log.info("left out channel %s: %s", channel, reason)
        decoded = _baselines(name, settings, training, test, seed) if test else {}
        provenance = {"recordings": list(sources), "seed": seed}
        outcome = Outcome(
            name, asdict(settings), fitted, training, test, decoded, warnings + later, provenance
        )
        summary = write_run(outcome, folder, out)
    return summary | {"seconds": time.monotonic() - started}


def hold_out(data: Dataset, test_fraction: float) -> tuple[Dataset, Dataset | None]:
    """The training and test parts, if they are fit for use."""
    if not 0 <= test_fraction < 1:
        raise InputError(f"the test fraction is {test_fraction}. Give one from 0 up to, but not, 1.")
    training, test = data.split(test_fraction) if test_fraction else (data, None)
    check_trainable(training)
    if test and test.labelled_rows() < MIN_TEST_ROWS:
        raise InputError(
            "the held-out part has too few labels to score. Raise --test-fraction, or set it to 0."
        )
    return training, test


def check_trainable(data: Dataset) -> None:
    least, what = (MIN_TRIALS, "trials") if data.window else (MIN_ROWS, "labelled strides")
    if (rows := data.labelled_rows()) < least:
        raise InputError(
            f"the training part has {rows} {what}, and {least} is the least that can be fitted. "
            "Record for longer, or lower --test-fraction."
        )
    if data.width > MAX_CHANNELS or len(data.outputs) > MAX_OUTPUTS:
        raise InputError(
            f"{data.width} channels and {len(data.outputs)} outputs are past the limits of {MAX_CHANNELS} "
            f"and {MAX_OUTPUTS}. Check that time runs down the rows, or choose fewer with --signal and "
            "--target."
        )
    for output, span in zip(data.outputs, np.ptp(np.nan_to_num(data.targets), axis=0), strict=True):
        if not span and data.heads:
            raise InputError(
                f"the training part has no example of the class {output!r}, or of any other. Lower "
                "--test-fraction, or choose the classes with --classes."
            )
        if not span:
            raise InputError(
                f"the target {output!r} is constant in the training part. Choose others with --target."
            )


def _baselines(
    name: str, settings: Settings, training: Dataset, test: Dataset, seed: int
) -> dict[str, Floats]:
    """Each baseline's held-out outputs, with the settings that it shares with the model."""
    decoded = {}
    for other in find_model(name).baselines:
        log.info("fitting the baseline %s", other)
        kind = find_model(other).settings
        common = next(
            k for k in (kind, FrontSettings, Settings) if isinstance(settings, k) and issubclass(kind, k)
        )
        values = {field.name: getattr(settings, field.name) for field in fields(common)}
        try:
            decoded[other] = test.decoded(fit(other, training, kind(**values), seed).network)
        except InputError as error:  # the model itself has been fitted, and must not be lost
            log.warning("the baseline %s is left out: %s", other, error)
    return decoded
