"""From a regression on one-hot rows to probabilities that are about as sure as they are right."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from ...types import Floats, Ints
from ..data.dataset import Dataset
from .lasso import FOLDS

_GAIN_SPREAD, _MIXING_SPREAD = 10.0, 0.3  # of the priors, for scores of targets with unit spread
_LEAST_GAIN = 0.01  # so that scores which say nothing still give outputs that vary


def class_folds(data: Dataset) -> list[Ints]:
    """The labelled rows that each fold holds out: a share of every class, contiguous in time."""
    by_class = [np.array_split(np.flatnonzero(column), FOLDS) for column in data.targets.T]
    folds = [np.sort(np.concatenate(parts)) for parts in zip(*by_class, strict=True)]
    return [held for held in folds if 0 < len(held) < data.labelled_rows()]


def without_labels(data: Dataset, rows: Ints) -> Dataset:
    """The same signal, with these of its labelled rows unlabelled."""
    target = np.concatenate([stretch.target for stretch in data.stretches])
    target[np.flatnonzero(np.isfinite(target).any(axis=1))[rows]] = np.nan
    parts = np.split(target, np.cumsum([len(stretch.target) for stretch in data.stretches])[:-1])
    return data.with_stretches(
        [replace(stretch, target=part) for stretch, part in zip(data.stretches, parts, strict=True)]
    )


def fit_logits(scores: Floats, one_hot: Floats, examples: float) -> tuple[Floats, Floats]:
    """The weight and bias from held-out `scores` (rows, classes) to logits, by logistic regression.

    The weight is one gain for all classes, and a mixing that stays small unless there are many `examples`:
    the number of rows that are independent of each other.
    """
    classes = scores.shape[1]

    def unpack(values: Floats) -> tuple[Floats, Floats]:
        mixing = values[1 + classes :].reshape(classes, classes)
        return values[0] * np.eye(classes) + mixing, values[1 : 1 + classes]

    spreads = np.repeat([_GAIN_SPREAD, _MIXING_SPREAD], [1 + classes, classes**2])
    precisions = 1 / (examples * spreads**2)

    def loss_and_gradient(values: Floats) -> tuple[float, Floats]:
        weight, bias = unpack(values)
        log_probabilities = log_softmax(scores @ weight + bias, axis=1)
        errors = (np.exp(log_probabilities) - one_hot) / len(scores)
        by_weight = scores.T @ errors
        gradient = np.concatenate([[by_weight.trace()], errors.sum(axis=0), by_weight.ravel()])
        loss = -(one_hot * log_probabilities).sum() / len(scores) + precisions @ values**2 / 2
        return float(loss), gradient + precisions * values

    start = np.eye(1, len(spreads))[0]
    bounds = [(_LEAST_GAIN, None)] + [(None, None)] * (len(spreads) - 1)
    return unpack(minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds).x)
