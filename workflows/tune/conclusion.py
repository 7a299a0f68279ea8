"""End a search: draw it, write the best settings, and train and test those once."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ...atomic import atomic_file
from ...errors import InputError
from ...settings import toml_value
from ...train import train
from ...train.layers.chains.cost import int8_bytes
from ...train.run import Run
from ...types import Json
from .objective import SPLIT_VERSION, Objective, Trial
from .plot import search_page
from .task import Request, Task

log = logging.getLogger(__name__)
PAGE, BEST, RUN = "search.html", "best.toml", "run"
MEASURED_AGAIN = 3  # of the trials whose losses come from another split


def comparable(trials: Sequence[Trial], objective: Objective) -> list[Trial]:
    """The trials whose losses may be ranked against each other.

    Where the log mixes two ways of splitting, the best of the older trials and the one with the model's
    defaults are measured again, and the other older ones are left out.
    """
    current = [trial for trial in trials if trial.split_version == SPLIT_VERSION]
    older = [trial for trial in trials if trial.split_version != SPLIT_VERSION and trial.loss is not None]
    if not older:
        return list(trials)
    cause = f"{len(older)} trials were scored by another release, which split the data differently"
    if not current:
        log.warning("%s. They are ranked as they were; search in a new folder for today's split.", cause)
        return list(trials)
    older.sort(key=objective.budget.rank)
    again = older[:MEASURED_AGAIN] + [trial for trial in older[MEASURED_AGAIN:] if not trial.settings]
    log.warning(
        "%s. %d of them, the best included, are scored again, and any others are not ranked.",
        cause,
        len(again),
    )
    return current + [Trial(trial.number, trial.settings, **objective(trial.settings)) for trial in again]


def conclude(
    request: Request, task: Task, trials: Sequence[Trial], out: Path, page: bytes | None = None
) -> Json:
    """`ok` is false if no trial is within budget, or if the trained winner is not."""
    budget, loss_name = task.objective.budget, task.objective.loss_name
    ranked = comparable(trials, task.objective)
    with atomic_file(out / PAGE) as file:
        file.write(page or search_page(f"Search: {request.model}", loss_name, ranked, task.space, budget))
    best = min(ranked, key=lambda trial: (budget.rank(trial), trial.number))
    if best.loss is None:
        raise InputError(f"all {len(trials)} trials failed, the first because {best.error}")
    result = {
        "model": request.model,
        "trials": len(trials),
        "failed": sum(trial.loss is None for trial in trials),
        "over_budget": sum(trial.loss is not None and not budget.admits(trial) for trial in trials),
        "budget": asdict(budget),
        "loss_name": loss_name,
        "default_loss": next((trial.loss for trial in ranked if not trial.settings), None),
        "plot": str(out / PAGE),
    }
    if not budget.admits(best):
        return result | {"ok": False, "best": None, "nearest": asdict(best), "score": None}
    settings = best.settings | request.fixed
    lines = [f"# For cortedge train --model {request.model} --config {BEST}"]
    lines += [f"{name} = {toml_value(value)}" for name, value in settings.items()]
    with atomic_file(out / BEST) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
    trained = train(
        request.recordings,
        out / RUN,
        model=request.model,
        settings=settings,
        test_fraction=request.plan.test_fraction,
        seed=request.seed,
        sources=request.sources,
    )
    network = Run.open(out / RUN).network
    size, step_us = int8_bytes(network), budget.step_us(network, task.objective.training)
    return result | {
        "ok": budget.share(size, step_us) <= 1,
        "best": asdict(best),
        "config": str(out / BEST),
        "run": str(out / RUN),
        "score": trained["score"],
        "int8_bytes": size,
        "step_us": step_us,
    }
