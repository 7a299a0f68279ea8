"""`ridge`: ridge regression on the last second of features, spike counts or, of a raw signal, band power."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ...recordings.classes import head_columns
from ...settings import setting
from ...types import Floats
from ..data.dataset import Dataset
from ..data.task import any_task
from ..features.front_end import FrontSettings, fit_front_end
from ..features.lagged import Lagged
from ..fitting.inputs import rank_inputs
from ..fitting.lasso import FOLDS
from ..fitting.networks import last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Linear, TargetUnits
from ..layers.chains.apply import apply_layers
from ..layers.step import Chain
from ..layers.window import Lags, MovingMean, select_columns
from .model import Model
from .space import Range, Space, input_counts

_MAX_COLUMNS = 2000
_MAX_LAGS = 10
_PENALTIES = np.geomspace(1e-4, 100, 25)


@dataclass(frozen=True)
class RidgeSettings(FrontSettings):
    window_s: float = setting(
        1.0, "the seconds of past features to regress on; a trial uses its whole window instead", 0.001, 20
    )
    max_inputs: int = setting(
        _MAX_COLUMNS, "the most features to use; those that predict the target best are kept", 1, _MAX_COLUMNS
    )


def ridge(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Return weights, bias and mean square errors, at each output's best penalty over contiguous folds.

    `x` is centred in place, as it can be as large as the recording.
    """
    means = x.mean(axis=0)
    x -= means
    centred = (y - y.mean(axis=0)).astype(np.float32)
    gram, moment = x.T @ x, x.T @ centred

    def solutions(gram: Floats, moment: Floats, count: int) -> Floats:
        """Return the weights at every penalty, as (penalties, columns, outputs)."""
        variances, axes = eigh(gram, driver="evd")
        shrink = 1 / (variances.clip(0)[:, None] + count * _PENALTIES[:, None, None])
        return np.asarray(axes @ (shrink * (axes.T @ moment)).astype(np.float32))

    errors = np.zeros((len(_PENALTIES), y.shape[1]))
    for held, truth in zip(np.array_split(x, FOLDS), np.array_split(centred, FOLDS), strict=True):
        weights = solutions(gram - held.T @ held, moment - held.T @ truth, len(x) - len(held))
        errors += np.square(held @ weights - truth).sum(axis=1)
    weight = solutions(gram, moment, len(x))[errors.argmin(axis=0), :, np.arange(y.shape[1])].T
    return weight, y.mean(axis=0) - means @ weight, errors.min(axis=0) / len(x)


def _class_scores(design: Floats, data: Dataset) -> tuple[Floats, Floats]:
    """Regress on each head's one-hot rows, and scale so that the softmax is about as sure as it is right."""
    weights, biases = [], []
    for _, columns in head_columns(data.heads):
        rows = np.flatnonzero(np.isfinite(data.targets[:, columns.start]))
        if data.window:  # trials may be sorted by class
            rows = np.random.default_rng(0).permutation(rows)
        weight, bias, errors = ridge(design[rows], data.targets[rows, columns])
        gain = 0.5 / max(float(errors.mean()), 0.01)
        weights.append(gain * weight)
        biases.append(gain * bias)
    return np.hstack(weights), np.concatenate(biases)


def fit(data: Dataset, settings: RidgeSettings, seed: int) -> Fitted:
    front = fit_front_end(data, settings, spoc=True)
    overlap, front = front.warmup_steps, front.settled()
    length = front.data.longest_strides if data.window else max(1, round(settings.window_s / data.step_s))
    inputs = np.arange(front.data.width)
    if len(inputs) > settings.max_inputs:
        inputs = np.sort(rank_inputs(front.data, settings.max_inputs))
    # Wide inputs get fewer lags. A stream's spectra overlap, so they can be skipped; other rows are averaged.
    signed = settings.front_end in ("low-frequency", "both")
    skipping = front.raw and not signed and not data.window
    width = len(inputs)
    every = math.ceil(length / min(_MAX_LAGS, _MAX_COLUMNS // width))
    every = max(every, overlap) if skipping else every
    smoothing = [MovingMean(width, every)] if every > 1 and not skipping else []
    length = max(1, length - every + 1) if smoothing else length
    rows = np.arange((length - 1) % every, length, every)  # of the window; the newest is always among them
    picks = (rows[:, None] * width + np.arange(width)).ravel()
    layers = [*select_columns(front.data.width, inputs.tolist()), *smoothing]
    design = Lagged.of(apply_layers(front.data, *layers), length).columns(picks)
    last = last_layer(data)
    if isinstance(last, TargetUnits):
        weight, bias, _ = ridge(design, last.standardise(data.targets))
    else:
        weight, bias = _class_scores(design, data)
    lags = Lags(width, length, picks.tolist() if every > 1 else None)
    network = Chain([*front.cut(inputs), *smoothing, lags, Linear.of(weight, bias), last])
    warmup = data.longest_strides if data.window else length + every + (overlap if signed else 0)
    return Fitted(network, warmup, details=Details.of(front))


def _space(data: Dataset, settings: RidgeSettings) -> Space:
    window = {} if data.window else {"window_s": Range(data.step_s, min(20.0, 50 * data.step_s), log=True)}
    return {**input_counts(data, settings, _MAX_COLUMNS), **window}


MODEL = Model(RidgeSettings, fit, any_task, space=_space)
