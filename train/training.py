"""Split the recordings, fit a model and its baselines, and write the run folder."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import torch

from ..atomic import atomic_folder
from ..errors import InputError
from ..progress import warnings_logged
from ..recordings import Recording
from ..settings import from_table
from ..types import Floats, Json
from .data.dataset import Dataset
from .data.holdout import hold_out
from .data.settings import Settings
from .data.targets import clean_targets
from .evaluation.protocols import other_session
from .features.front_end import FrontSettings
from .fitting.heap import trim_heap
from .fitting.result import Fitted
from .layers.chains.cost import int8_bytes
from .models.model import Model
from .models.table import find_model, settings_for
from .outcome import Outcome, write_run
from .run import INFO

log = logging.getLogger(__name__)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed is {seed}. Give one from 0 to {2**31 - 1}.")


def fit(name: str, data: Dataset, settings: Settings, seed: int) -> Fitted:
    return _fit(find_model(name), data, settings, seed)


def _fit(model: Model, data: Dataset, settings: Settings, seed: int) -> Fitted:
    """Fit a model, leaving PyTorch's global random state as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return model.fit(clean_targets(data, settings), settings, seed)


def default_for(recordings: Sequence[Recording], usual: str, choices: Mapping[str, Any]) -> str:
    """The model to fit where none is named: `usual` for a continuous target, and `auto` for classes."""
    only_events = any(first.target is None and first.event_labels for first in recordings[:1])
    return "auto" if only_events or choices.get("trial_s") or choices.get("states") else usual


def train(
    recordings: Sequence[Recording],
    out: Path,
    name: str,
    choices: Mapping[str, Any],
    test_fraction: float,
    seed: int,
    sources: Sequence[str],
    test_on: Sequence[Recording] = (),
    unlisted: Model | None = None,
) -> Json:
    """With `test_on`, the score is of those recordings, and no share of the others is held out for it.

    `unlisted` is a model that is not in the table, for which `name` is only a title.
    """
    started = time.monotonic()
    model = unlisted or find_model(name)
    settings = from_table(model.settings, dict(choices), name) if unlisted else settings_for(name, choices)
    check_seed(seed)
    with warnings_logged() as label_warnings:
        data = model.labels(recordings, settings)
        training, test = hold_out(data, 0 if test_on else test_fraction)
        test = other_session(name, settings, test_on, data) if test_on else test
    with atomic_folder(out, INFO) as folder:
        log.info("fitting %s on %s of %d channels", name, training.amount, training.width)
        with warnings_logged() as fit_warnings:
            fitted = _fit(model, training, settings, seed)
            budget_kb = None if fitted.network.opaque else settings.max_kb  # export measures an opaque one
            if budget_kb is not None and (size := int8_bytes(fitted.network) / 1000) > budget_kb:
                log.warning(
                    "%s does not prune to a budget, and needs about %.1f kB. "
                    "Give it fewer inputs, or choose compact.",
                    name,
                    size,
                )
        for channel, reason in fitted.details.bad_channels.items():
            log.info("left out channel %s: %s", channel, reason)
        decoded = _baselines(model, settings, training, test, seed) if test else {}
        provenance = {"recordings": list(sources), "seed": seed}
        outcome = Outcome(
            name, asdict(settings), fitted, training, test, decoded, label_warnings + fit_warnings, provenance
        )
        summary = write_run(outcome, folder, out)
    return summary | {"seconds": time.monotonic() - started}


def _baselines(
    model: Model, settings: Settings, training: Dataset, test: Dataset, seed: int
) -> dict[str, Floats]:
    """Fit each baseline with the settings that it shares with the model, and return its held-out outputs."""
    decoded = {}
    for baseline in model.baselines:
        log.info("fitting the baseline %s", baseline)
        trim_heap()
        shared = _shared_settings(settings, find_model(baseline).settings)
        try:
            decoded[baseline] = test.decoded(fit(baseline, training, shared, seed).network)
        except InputError as error:  # the model itself has been fitted, and must not be lost
            log.warning("the baseline %s is left out: %s", baseline, error)
    return decoded


def _shared_settings(settings: Settings, kind: type[Settings]) -> Settings:
    """Build `kind` with the values of the nearest base class that it has in common with `settings`."""
    bases = kind, FrontSettings, Settings
    common = next(base for base in bases if isinstance(settings, base) and issubclass(kind, base))
    return kind(**{field.name: getattr(settings, field.name) for field in fields(common)})
