"""Shrinkage linear discriminant analysis, whose shrinkage and confidence are cross-validated."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from ...errors import InputError
from ...types import Floats, Ints
from ..data.dataset import Dataset

SHRINKAGES = (0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9)
FOLDS = 5


@dataclass(frozen=True)
class Discriminant:
    """`rows @ weight + bias` gives log posteriors, up to a constant."""

    weight: Floats
    bias: Floats
    shrinkage: float


def _scores(
    rows: Floats, classes: Ints, count: int, shrinkages: tuple[float, ...]
) -> list[tuple[Floats, Floats]]:
    """The weights and biases of the log likelihoods, for each shrinkage towards unrelated features."""
    members = classes[:, None] == np.arange(count)
    means = members.T @ rows / members.sum(axis=0).clip(1)[:, None]
    residuals = rows - means[classes]
    spread = residuals.std(axis=0).clip(1e-3)
    residuals = residuals / spread
    if len(rows) < rows.shape[1]:  # the directions that the rows do not span have no variance
        _, strengths, axes = np.linalg.svd(residuals, full_matrices=False)
        variances, axes = strengths**2 / len(rows), axes.T
    else:
        variances, axes = np.linalg.eigh(residuals.T @ residuals / len(rows))
    scaled = (means / spread).T
    along = axes.T @ scaled
    solutions = []
    for shrinkage in shrinkages:
        weight = axes @ (along / ((1 - shrinkage) * variances + shrinkage)[:, None])
        weight = (weight + (scaled - axes @ along) / shrinkage) / spread[:, None]
        solutions.append((weight, -0.5 * (means.T * weight).sum(axis=0)))
    return solutions


def _calibrate(scores: Floats, classes: Ints, log_priors: Floats, weights: Floats) -> tuple[float, float]:
    """The factor on `scores` that gives the least log loss, and that loss."""

    def loss(log_factor: float) -> float:
        log_posteriors = log_softmax(np.exp(log_factor) * scores + log_priors, axis=1)
        return float(-np.average(log_posteriors[np.arange(len(classes)), classes], weights=weights))

    best = minimize_scalar(loss, bounds=(-9, 0), method="bounded", options={"xatol": 0.02})
    return float(np.exp(best.x)), float(best.fun)


def _runs(data: Dataset) -> tuple[Ints, Ints]:
    """For each labelled row, the number of its trial or held state, and the strides since that began."""
    classes = data.targets.argmax(axis=1)
    firsts = np.cumsum([0, *(stretch.labelled.sum() for stretch in data.stretches)])[:-1]
    begins = np.concatenate([[True], classes[1:] != classes[:-1]])
    begins[firsts[firsts < len(classes)]] = True
    runs = np.cumsum(begins) - 1
    return runs, np.arange(len(classes)) - np.flatnonzero(begins)[runs]


def fit_discriminant(features: Dataset, memory_steps: int, balance: bool) -> Discriminant:
    """`features` has one row a stride, each of which draws on the last `memory_steps` strides."""
    rows, classes = features.outputs_of(np.asarray), features.targets.argmax(axis=1)
    if len(rows) <= len(features.outputs):
        raise InputError("LDA needs more trials than classes. Record more.")
    runs, ages = _runs(features)
    folds = np.zeros(len(rows), int)
    for members in (classes == label for label in np.unique(classes)):
        _, places = np.unique(runs[members], return_inverse=True)
        if places.max() == 0:  # a class that was held only once is validated on spans of that
            places = np.arange(members.sum())
        folds[members] = places * FOLDS // (places.max() + 1)
    # Just after a change, a row still shows the state before. At least the later half of each state is used.
    settled = ages >= np.minimum(memory_steps, np.bincount(runs)[runs] // 2)
    return _fit(rows[settled], classes[settled], len(features.outputs), folds[settled], balance)


def _fit(rows: Floats, classes: Ints, count: int, folds: Ints, balance: bool) -> Discriminant:
    """`folds` gives each row's validation block. With `balance`, all classes have the same prior."""
    rows = rows.astype(np.float64)
    shares = (np.bincount(classes, minlength=count) + 0.5) / (len(classes) + 0.5 * count)
    log_priors = np.zeros(count) if balance else np.log(shares)
    held_out = np.zeros((len(SHRINKAGES), len(rows), count))
    judged = np.zeros(len(rows), bool)
    for fold in np.unique(folds):
        held = folds == fold
        if len(np.unique(classes[~held])) == len(np.unique(classes)):
            judged |= held
            for scores, (weight, bias) in zip(
                held_out, _scores(rows[~held], classes[~held], count, SHRINKAGES), strict=True
            ):
                scores[held] = rows[held] @ weight + bias
    shrinkage, factor = 0.3, 0.3  # where nothing can be held out
    if judged.any():
        weights = 1 / shares[classes[judged]] if balance else np.ones(judged.sum())
        tried = [_calibrate(scores[judged], classes[judged], log_priors, weights) for scores in held_out]
        best = int(np.argmin([loss for _, loss in tried]))
        shrinkage, factor = SHRINKAGES[best], tried[best][0]
    ((weight, bias),) = _scores(rows, classes, count, (shrinkage,))
    weight, bias = factor * weight, factor * bias + log_priors
    return Discriminant(weight - weight.mean(axis=1, keepdims=True), bias - bias.mean(), shrinkage)
