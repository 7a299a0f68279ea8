"""Try the short list on validation blocks, within the budgets, and fit the choice on all the data."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from ....errors import InputError
from ....progress import muted, progress
from ....settings import setting
from ....types import Floats, Json
from ...data import charts
from ...data.dataset import Dataset
from ...data.holdout import check_trainable
from ...data.settings import Settings
from ...data.task import any_task
from ...fitting.result import Fitted
from ...layers.chains.cost import int8_bytes
from ..model import Model
from ..table import find_model, settings_for
from .average import averaged
from .choice import Validation, choose
from .shortlist import Candidate, shortlist

log = logging.getLogger(__name__)
_FOLDS = 5
_SEARCH_SHARE = 0.5  # of the time budget; the rest is for the last fit, the baseline and the report
_SLOW_OVER_QUICK = 6.0  # about how much longer a network takes than the slowest fit without one
_HOPELESS = 4.0  # standard errors behind the best, at which a candidate is tried no further
_TOO_LARGE, _NO_TIME = "is over --max-kb", "was not tried, for lack of time"


@dataclass(frozen=True)
class AutoSettings(Settings):
    budget_s: float = setting(
        300.0, "about the most seconds to spend; with less, fewer blocks and no networks are tried", 1, 1e6
    )
    flicker_hz: tuple[float, ...] = setting((), "the rates at which the targets flicker, in Hz, if they do")


@dataclass
class _Trial:
    """One candidate's progress."""

    candidate: Candidate
    outputs: list[Floats] = field(default_factory=list)  # on each validation part
    size_bytes: int = 0
    fit_s: float = 0.0  # of its longest fit
    loss: float | None = None  # on the parts that it was tried on
    dropped: str = ""  # why


def _fit_candidate(candidate: Candidate, data: Dataset, settings: AutoSettings, seed: int) -> Fitted:
    shared = {"stride_ms": settings.stride_ms, "max_kb": settings.max_kb, "states": settings.states}
    torch.manual_seed(seed)
    return find_model(candidate.model).fit(
        data, settings_for(candidate.model, shared | candidate.settings), seed
    )


def _usable_folds(data: Dataset) -> list[tuple[Dataset, Dataset]]:
    folds = []
    for rest, held in data.folds(_FOLDS):
        try:
            check_trainable(rest)
        except InputError:  # a class lies wholly in this part
            continue
        if held.stretches and held.labelled_rows():
            folds.append((rest, held))
    return folds


def _try(trial: _Trial, fold: tuple[Dataset, Dataset], settings: AutoSettings, seed: int) -> None:
    started_s = time.monotonic()
    try:
        with muted():
            network = _fit_candidate(trial.candidate, fold[0], settings, seed).network
    except InputError as error:
        trial.dropped = f"does not suit this data: {error}"
        return
    trial.outputs.append(fold[1].decoded(network))
    trial.fit_s, trial.size_bytes = max(trial.fit_s, time.monotonic() - started_s), int8_bytes(network)
    if not np.isfinite(trial.outputs[-1]).all():
        trial.dropped = "gave outputs that are not finite"
    elif settings.max_kb is not None and trial.size_bytes > settings.max_kb * 1000:
        trial.dropped = _TOO_LARGE


def _search(data: Dataset, trials: list[_Trial], settings: AutoSettings, seed: int) -> Validation | None:
    """Try every candidate on one validation part after another. None if there is no such part."""
    end_s = time.monotonic() + _SEARCH_SHARE * settings.budget_s
    folds, validation = _usable_folds(data), None
    with progress("candidates", len(folds) * len(trials)) as bar:
        for number, fold in enumerate(folds):
            running = [trial for trial in trials if not trial.dropped]
            if number and (len(running) < 2 or time.monotonic() + sum(t.fit_s for t in running) > end_s):
                break
            for trial in running:
                tried = [other for other in trials if other.outputs and not other.dropped]
                needed_s = _SLOW_OVER_QUICK * max((t.fit_s for t in tried), default=0) * trial.candidate.slow
                if not number and tried and time.monotonic() + needed_s > end_s:
                    trial.dropped = _NO_TIME
                else:
                    _try(trial, fold, settings, seed)
                bar.update()
            if not (running := [trial for trial in running if not trial.dropped]):
                return None
            outputs = {trial.candidate.name: np.concatenate(trial.outputs) for trial in running}
            validation = Validation.of(data, [held for _, held in folds[: number + 1]], outputs)
            best = min(outputs, key=lambda name: validation.loss([name]))
            for trial in running:
                trial.loss = validation.loss([trial.candidate.name])
                if number and validation.lead([best], [trial.candidate.name]) > _HOPELESS:
                    trial.dropped = f"fell far behind after {number + 1} blocks"
        bar.total = bar.n
    return validation


def _table(data: Dataset, trials: Sequence[_Trial], chosen: Sequence[str]) -> Json:
    verdict = "chosen" if len(chosen) == 1 else "chosen, to be averaged"
    rows: list[list[str | float | None]] = [["candidate", "validation loss", "blocks", "kB", ""]]
    for trial in trials:
        name, size_kb = trial.candidate.name, f"{trial.size_bytes / 1000:.1f}" if trial.size_bytes else None
        rows.append(
            [name, trial.loss, len(trial.outputs), size_kb, verdict if name in chosen else trial.dropped]
        )
    loss = "the Brier score" if data.heads else "the share of each output's variance that is left, summed"
    note = (
        f"Each was tried on blocks inside the training part. The loss is {loss}; lower is better. "
        "A simpler candidate wins where it is within one standard error of the best."
    )
    return charts.table("What auto tried", note, rows)


def _select(data: Dataset, settings: AutoSettings, seed: int) -> tuple[list[Candidate], list[_Trial]]:
    """The candidates to average, the strongest first, and all that were tried."""
    trials = [_Trial(candidate) for candidate in shortlist(data, settings.flicker_hz)]
    validation = _search(data, trials, settings, seed)
    running = {trial.candidate.name: trial for trial in trials if not trial.dropped}
    if not running:
        reasons = "; ".join(f"{trial.candidate.name} {trial.dropped.rstrip('.')}" for trial in trials)
        remedy = "Raise --max-kb" if any(trial.dropped == _TOO_LARGE for trial in trials) else "Mend that"
        raise InputError(f"no candidate is left: {reasons}. {remedy}, or choose a --model.")

    def affordable(names: Sequence[str]) -> bool:
        size_bytes = sum(running[name].size_bytes for name in names)
        return settings.max_kb is None or size_bytes <= 0.95 * settings.max_kb * 1000

    if validation is None:
        log.warning("there is too little data to validate on, so the simplest candidate is taken untried.")
        chosen = list(running)[:1]
    else:
        families = {name: trial.candidate.family for name, trial in running.items()}
        chosen = choose(validation, families, affordable)
    return [running[name].candidate for name in chosen], trials


def fit(data: Dataset, settings: AutoSettings, seed: int) -> Fitted:
    chosen, trials = _select(data, settings, seed)
    members = [_fit_candidate(candidate, data, settings, seed) for candidate in chosen]
    fitted = averaged(members)
    # Joined, the members also need tables of which features are whose.
    while len(members) > 1 and settings.max_kb and int8_bytes(fitted.network) > 1000 * settings.max_kb:
        members.pop()
        fitted = averaged(members)
    names = [candidate.name for candidate in chosen[: len(members)]]
    log.info("auto chose %s", " averaged with ".join(names))
    if untried := [trial.candidate.name for trial in trials if trial.dropped == _NO_TIME]:
        log.info("it had no time to try %s. To try all, give a larger --set budget_s.", "; ".join(untried))
    table = _table(data, trials, names)
    return replace(fitted, details=replace(fitted.details, charts=[table, *(fitted.details.charts or ())]))


def _first_choice(data: Dataset, settings: AutoSettings, seed: int) -> tuple[str, Json]:
    first = _select(data, settings, seed)[0][0]
    return first.model, first.settings


MODEL = Model(AutoSettings, fit, any_task, baselines=("ridge",), space={}, delegate=_first_choice)
