"""LassoLars over lagged features: the penalty by cross-validation, and groups ranked along the path."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from ...errors import InputError
from ...progress import progress
from ...types import Bools, Floats, Ints
from ..features.lagged import Lagged

log = logging.getLogger(__name__)
FOLDS = 3  # contiguous in time, as neighbouring rows share most of their window
FALLBACK_PENALTY = 0.2  # of the penalty that keeps nothing
_PENALTIES = np.geomspace(1, 0.002, 50)  # for targets and features of unit spread
_BLOCK_EXAMPLES = 10_000  # 40 MB of 1,000 screened columns, however long the recording
_PREDICTED_EXAMPLES = 1000  # at a time, as their columns are also copied to float64


@dataclass(frozen=True)
class LassoLimits:
    """The limits of a LassoLars fit."""

    screen: int  # only this many best-correlated columns enter a fit
    max_features: int  # for each output
    ridge: float = 0.0  # an L2 penalty, as this many examples' worth: it fades as recordings grow


@dataclass(frozen=True, eq=False)
class LassoPath:
    """One output's weights at each knot of the Lasso path, on the screened columns `picks`."""

    picks: Ints
    penalties: Floats  # falling
    weights: Floats  # (picks, penalties)
    column_means: Floats
    target_mean: float

    def at(self, penalty: float) -> tuple[Floats, float]:
        """Weights and bias. The path is linear between its knots, and stays put past its end."""
        place = np.interp(-penalty, -self.penalties, np.arange(len(self.penalties)))
        knot, share = int(place), place % 1
        weights = self.weights[:, knot] * (1 - share) + self.weights[:, int(np.ceil(place))] * share
        return weights, float(self.target_mean - self.column_means @ weights)

    def at_or_fallback(self, penalty: float) -> tuple[Floats, float]:
        """Like `at`, but a penalty that is NaN or would keep nothing gives way to the fallback."""
        keeps_nothing = self.penalties[0]
        return self.at(penalty if penalty < keeps_nothing else FALLBACK_PENALTY * keeps_nothing)


@dataclass(frozen=True, eq=False)
class Fold:
    """The examples to hold out of a design matrix. Folds may each have their own features."""

    design: Lagged
    held: Ints

    def paths(self, y: Floats, search: LassoLimits, allowed: Bools | None = None) -> Iterator[LassoPath]:
        """One path an output, fitted on the examples that are not held out."""
        rest = np.setdiff1d(np.arange(len(y)), self.held)
        return lasso_paths(self.design.examples(rest), y[rest], search, allowed)

    def held_columns(self, picks: Ints) -> Floats:
        return self.design.examples(self.held).columns(picks)


@dataclass(frozen=True, eq=False)
class SparseDecoder:
    """A linear decoder on the union of all outputs' features."""

    picks: Ints  # sorted
    weight: Floats  # (picks, outputs)
    bias: Floats


def _blocks(examples: int, size: int = _BLOCK_EXAMPLES) -> list[Ints]:
    return np.split(np.arange(examples), range(size, examples, size))


def _centred_products(design: Lagged, picks: Ints, target: Floats) -> tuple[Floats, Floats, Floats]:
    """The means of the columns `picks`, and `x.T @ x` and `x.T @ target` for those columns less their means.

    Each block of examples is centred by itself, and the scatter of the blocks' means is added at the end.
    """
    gram, moment = np.zeros((len(picks), len(picks))), np.zeros(len(picks))
    blocks, block_means = _blocks(len(target)), []
    for block in blocks:
        x = design.examples(block).columns(picks)
        block_means.append(x.mean(axis=0))
        x -= block_means[-1]
        gram += x.T @ x
        moment += x.T @ target[block]
        del x  # or two blocks would be held at once
    counts = np.array([len(block) for block in blocks])
    means = np.average(block_means, axis=0, weights=counts)
    offsets = np.array(block_means) - means  # (blocks, picks)
    gram += (offsets.T * counts) @ offsets
    moment += offsets.T @ [target[block].sum() for block in blocks]
    return means, gram, moment


def lasso_paths(
    design: Lagged, y: Floats, search: LassoLimits, allowed: Bools | None = None
) -> Iterator[LassoPath]:
    """One path an output, over the `allowed` features."""
    strength = np.abs(design.covariances(y))
    if allowed is not None:
        strength *= np.tile(allowed, design.length)[:, None]
    for output, target in enumerate(y.T):
        picks = np.sort(np.argsort(-strength[:, output])[: search.screen])
        picks = picks[strength[picks, output] > 0] if strength[:, output].any() else picks
        means, gram, moment = _centred_products(design, picks, (target - target.mean()).astype(np.float32))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # it drops collinear columns, and says so
            penalties, _, weights = lars_path_gram(
                moment,
                gram + search.ridge * np.eye(len(picks)),
                n_samples=len(target),
                method="lasso",
                max_iter=2 * search.max_features,
                alpha_min=_PENALTIES[-1] / 2,
            )
        within = np.maximum.accumulate((weights != 0).sum(axis=0)) <= search.max_features
        yield LassoPath(picks, penalties[within], weights[:, within], means, float(target.mean()))


def cross_validate(design: Lagged, y: Floats, search: LassoLimits, folds: Sequence[Fold] = ()) -> Floats:
    """Each output's best penalty, or NaN where none beats a constant. Screening happens inside each fold.

    Without `folds`, equal spans of `design` are held out in turn.
    """
    folds = folds or [Fold(design, held) for held in np.array_split(np.arange(len(y)), FOLDS)]
    errors = np.zeros((y.shape[1], len(_PENALTIES)))
    with progress("LassoLars", len(folds) * y.shape[1]) as bar:
        for fold in folds:
            for output, path in enumerate(fold.paths(y, search)):
                weights, biases = zip(*map(path.at, _PENALTIES), strict=True)
                for block in _blocks(len(fold.held), _PREDICTED_EXAMPLES):
                    held = fold.held[block]
                    predicted = (
                        fold.design.examples(held).columns(path.picks) @ np.transpose(weights) + biases
                    )
                    errors[output] += np.square(predicted - y[held, output, None]).sum(axis=0)
                bar.update()
    return np.where(errors.min(axis=1) < 0.98 * errors[:, 0], _PENALTIES[errors.argmin(axis=1)], np.nan)


def solve(paths: list[LassoPath], penalties: Floats) -> SparseDecoder:
    """All outputs at their penalties. One that would keep nothing takes the fallback penalty."""
    solutions = []
    for path, penalty in zip(paths, penalties, strict=True):
        weights, bias = path.at_or_fallback(penalty)
        if not weights.any():
            raise InputError(
                "no feature varies with the target, so the decoder would be constant. Check --signal."
            )
        solutions.append((path.picks[weights != 0], weights[weights != 0], bias))
    picks = np.unique(np.concatenate([columns for columns, _, _ in solutions]))
    weight = np.zeros((len(picks), len(paths)), np.float32)
    for output, (columns, weights, _) in enumerate(solutions):
        weight[np.searchsorted(picks, columns), output] = weights
    return SparseDecoder(picks, weight, np.array([bias for _, _, bias in solutions], np.float32))


def rank_groups(paths: list[LassoPath], groups: Ints) -> Ints:
    """Groups of features, in the order in which they enter the paths. `groups` gives each feature's.

    Each output's first group comes before any output's second, so that a budget starves none.
    """
    entry_penalties = np.zeros((len(paths), groups.max() + 1))
    for of_output, path in zip(entry_penalties, paths, strict=True):
        penalties = ((path.weights[:, 1:] != 0) * path.penalties[:-1]).max(axis=1, initial=0)
        np.maximum.at(of_output, groups[path.picks % len(groups)], penalties)
        of_output[of_output.argmax()] += 1  # lifts this output's first group above all later ones
    best = entry_penalties.max(axis=0)
    return np.argsort(-best, kind="stable")[: np.count_nonzero(best)]
