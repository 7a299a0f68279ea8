"""Choose among candidates by their validation losses, and prefer the simpler within the noise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....types import Floats, Ints
from ...data.dataset import Dataset

_BLOCK_S = 5.0  # of a stream; errors this far apart are nearly unrelated
_GAIN_TO_AVERAGE = 0.5  # standard errors; an average seldom does harm, so it needs less proof


@dataclass(frozen=True)
class Validation:
    """The labelled rows of all the validation parts so far, and each candidate's outputs at them."""

    targets: Floats
    blocks: Ints  # each row's trial, or span of the stream
    weights: Floats  # (rows, outputs): of each squared error
    outputs: Mapping[str, Floats]

    @classmethod
    def of(cls, training: Dataset, parts: Sequence[Dataset], outputs: Mapping[str, Floats]) -> "Validation":
        targets = np.concatenate([part.targets for part in parts])
        block_rows = (
            1 if training.window else max(1, min(round(_BLOCK_S / training.step_s), len(targets) // 10))
        )
        if not training.heads:
            weights = np.ones_like(targets) / training.targets.var(axis=0).clip(1e-30)
        elif training.window:
            weights = np.ones_like(targets)
        else:  # every state counts alike, however rare
            weights = (
                np.ones_like(targets) * (targets @ (1 / training.targets.mean(axis=0).clip(1e-9)))[:, None]
            )
            weights /= len(training.outputs)
        return cls(targets, np.arange(len(targets)) // block_rows, weights, outputs)

    def block_losses(self, names: Sequence[str]) -> Floats:
        """Of these candidates' average: the Brier score of classes, or else the share of variance left."""
        errors = np.mean([self.outputs[name] for name in names], axis=0) - self.targets
        row_losses = (self.weights * np.square(errors, dtype=np.float64)).sum(axis=1)
        sums = np.bincount(self.blocks, row_losses)
        return np.asarray(sums * len(sums) / len(row_losses))

    def loss(self, names: Sequence[str]) -> float:
        return float(self.block_losses(names).mean())

    def lead(self, better: Sequence[str], worse: Sequence[str]) -> float:
        """By how many standard errors of their paired difference the first has the lower loss."""
        differences = self.block_losses(worse) - self.block_losses(better)
        error = differences.std() / max(1, len(differences) - 1) ** 0.5
        return float(differences.mean() / error) if error > 0 else 0.0


def choose(
    validation: Validation, families: Mapping[str, str], affordable: Callable[[Sequence[str]], bool]
) -> list[str]:
    """The candidates to average, often just one. `families` lists the candidates with the simplest first."""

    def simplest_near_best(names: Sequence[str]) -> str:
        best = min(names, key=lambda name: validation.loss([name]))
        return next(name for name in names if validation.lead([best], [name]) <= 1)

    finalists = [
        simplest_near_best([name for name in families if families[name] == family])
        for family in dict.fromkeys(families.values())
    ]
    chosen = [simplest_near_best(finalists)]
    while others := [name for name in finalists if name not in chosen and affordable([*chosen, name])]:
        wider = min(([*chosen, name] for name in others), key=validation.loss)
        if validation.lead(wider, chosen) <= _GAIN_TO_AVERAGE:
            break
        chosen = wider
    # An average must also be no worse than the best of its members would be alone.
    best_alone = [min(chosen, key=lambda name: validation.loss([name]))]
    return chosen if validation.loss(chosen) <= validation.loss(best_alone) else best_alone
