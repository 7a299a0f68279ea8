"""One trial: a model's validation loss, size and step time with some settings."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...train.data.dataset import Dataset
from ...train.evaluation.protocols import Plan, splits
from ...train.evaluation.scores import ClassScore, Score, score
from ...train.layers.chains.cost import int8_bytes
from ...train.layers.step import Chain
from ...train.models.table import settings_for
from ...train.training import fit
from ...types import Json

SPLIT_VERSION = 2  # raise it when the folds or their scoring change, as losses then no longer compare


@dataclass(frozen=True)
class Trial:
    number: int  # from 1
    settings: dict[str, Any]  # the searched ones; none for the model's defaults
    loss: float | None = None  # None if it failed
    int8_bytes: int | None = None
    step_us: float | None = None  # measured only under a latency budget
    error: str | None = None
    seconds: float = 0.0
    node: str = ""  # Ray's id of the node that ran it
    split_version: int = 1  # under which the loss was measured; the first release logged none


@dataclass(frozen=True)
class Budget:
    max_kb: float | None = None
    max_step_us: float | None = None

    def share(self, int8_bytes: int | None, step_us: float | None) -> float:
        """How much of the tighter limit is used: over 1 is over budget."""
        size = (int8_bytes or 0) / 1000 / (self.max_kb or math.inf)
        return max(size, (step_us or 0) / (self.max_step_us or math.inf))

    def admits(self, trial: Trial) -> bool:
        return trial.loss is not None and self.share(trial.int8_bytes, trial.step_us) <= 1

    def rank(self, trial: Trial) -> tuple[float, float]:
        """Least first: trials within budget by loss, then the others by their excess, then failures."""
        if trial.loss is None:
            return math.inf, math.inf
        return max(1, self.share(trial.int8_bytes, trial.step_us)), trial.loss

    def step_us(self, network: Chain, data: Dataset) -> float | None:
        if self.max_step_us is None:
            return None
        from ...export.timing import deployed

        return deployed(network, data).step_us


def _loss(result: Score) -> float:
    """Return a classifier's log loss, or else 1 − R²."""
    if isinstance(result, ClassScore):
        assert result.log_loss is not None
        return result.log_loss
    assert result.r2 is not None
    return 1 - result.r2


@dataclass(frozen=True)
class Objective:
    """All that is sent to Ray."""

    model: str
    fixed: Json
    training: Dataset
    plan: Plan
    seed: int
    budget: Budget

    @property
    def loss_name(self) -> str:
        return "log loss" if self.training.heads else "1 − R²"

    def __call__(self, chosen: Mapping[str, Any]) -> Json:
        """The measured fields of a `Trial`."""
        started = time.monotonic()
        try:
            measured = self._measure(chosen)
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            measured = {"error": str(error)}
        return measured | {"seconds": round(time.monotonic() - started, 3), "split_version": SPLIT_VERSION}

    def _measure(self, chosen: Mapping[str, Any]) -> Json:
        settings = settings_for(self.model, {**chosen, **self.fixed})
        losses, networks = [], []
        for repeat, parts in enumerate(splits(self.training, self.plan, self.seed)):
            fitted = [fit(self.model, rest, settings, self.seed + repeat).network for rest, _ in parts]
            held_out = [held for _, held in parts]
            decoded = np.concatenate(
                [held.decoded(network) for network, held in zip(fitted, held_out, strict=True)]
            )
            if not np.isfinite(decoded).all():
                raise InputError("the fit diverged. Search lower learning rates.")
            # The folds are scored together: R² within one in which an output hardly moves is all noise.
            true = np.concatenate([held.targets for held in held_out])
            losses.append(_loss(score(decoded, true, self.training.heads)))
            networks += fitted
        largest = max(networks, key=int8_bytes)
        return {
            "loss": float(np.mean(losses)),
            "int8_bytes": int8_bytes(largest),
            "step_us": self.budget.step_us(largest, self.training),
        }
