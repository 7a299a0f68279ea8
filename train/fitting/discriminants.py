"""Project a trial's features onto the directions that tell its classes apart.

With a few hundred trials, gradient descent learns the loudest directions by heart before it finds the quiet
ones that carry the class. A shrunk covariance finds those at once, as in LDA.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from sklearn.covariance import ledoit_wolf

from ...types import Floats, Ints
from ..features.front_end import FrontEnd
from ..layers.basic import Linear
from ..layers.chains.apply import apply_layers
from ..layers.chains.folding import append_linear
from ..layers.step import Step
from .inputs import rank_inputs

_TIME_BINS, _MAX_INPUTS = 16, 2000


def discriminants(trials: Floats, classes: Ints, count: int) -> Floats:
    """Find (features, count) directions in (trials, rows, features), best first. They whiten the noise.

    The classes' means are taken along the few time courses in which they differ most, which averages out
    the noise of the other moments.
    """
    width = trials.shape[2]
    parts = np.array_split(trials, min(_TIME_BINS, trials.shape[1]), axis=1)
    binned = np.stack([part.mean(axis=1, dtype=np.float64) for part in parts], axis=1)
    means = np.array([binned[classes == label].mean(axis=0) for label in range(classes.max() + 1)])
    within = ledoit_wolf((binned - means[classes]).reshape(-1, width), assume_centered=True)[0]
    variances, axes = eigh(within + 1e-3 * binned.var() * np.eye(width))
    whitening = axes / np.sqrt(variances)
    contrasts = ((means - means.mean(axis=0)) @ whitening).transpose(1, 0, 2)  # (bins, classes, features)
    courses = np.linalg.svd(contrasts.reshape(len(parts), -1), full_matrices=False)[0]
    needed = math.ceil(count / (len(means) - 1))  # each course gives one direction fewer than the classes
    between = np.tensordot(courses[:, :needed].T, contrasts, 1).reshape(-1, width)
    return np.asarray(whitening @ eigh(between.T @ between)[1][:, ::-1][:, :count])


def projected(front: FrontEnd, count: int | None) -> FrontEnd:
    """Project a front end on its first `count` discriminants. With 0, or too few features, leave it be."""
    front = front.settled()
    data = front.data
    count = len(data.outputs) - 1 if count is None else count
    if not 0 < count < data.width:
        return front
    inputs = np.sort(rank_inputs(data, _MAX_INPUTS)) if data.width > _MAX_INPUTS else np.arange(data.width)
    trials = np.stack([stretch.signal[:, inputs] for stretch in data.stretches])
    weight = np.zeros((data.width, count))
    weight[inputs] = discriminants(trials, data.targets.argmax(axis=1), count)
    weight /= (trials @ weight[inputs]).std(axis=(0, 1)).clip(1e-12)

    def cut(picks: Ints) -> list[Step]:
        return append_linear(front.cut(inputs), Linear.of(weight[inputs][:, picks]))

    return replace(front, data=apply_layers(data, Linear.of(weight)), cut=cut)
