"""Rank a front end's features by where they enter the LassoLars path."""

import numpy as np
from scipy.signal import lfilter

from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..features.lagged import Lagged
from .lasso import LassoLimits, lasso_paths, rank_groups

_MEMORIES_S = (0.1, 0.5)
_MAX_ROWS, _SCREEN, _MAX_OUTPUTS = 20_000, 1000, 32


def _smoothed(data: Dataset, steps: float) -> Floats:
    """The labelled rows, smoothed with a time constant of `steps` strides, thinned and standardised."""
    keep = np.float32(np.exp(-1 / steps))
    rows = data.outputs_of(lambda x: lfilter([1 - keep], np.array([1, -keep], np.float32), x, axis=0))
    rows = rows[:: len(rows) // _MAX_ROWS + 1]
    rows = rows - rows.mean(axis=0)
    return np.asarray(rows / rows.std(axis=0).clip(1e-6), np.float32)


def rank_inputs(features: Dataset, most: int) -> Ints:
    """Up to `most` features, best first. Constant ones are left out.

    Each feature enters twice, smoothed over a short and a long past, as a recurrent layer could smooth it.
    The L2 term lets correlated features in together, where the plain Lasso would take only one.
    """
    memories = (
        (features.longest_strides / 6, features.longest_strides / 2)
        if features.window
        else np.divide(_MEMORIES_S, features.step_s)
    )
    x = np.hstack([_smoothed(features, steps) for steps in memories])
    y = features.targets[:: features.labelled_rows() // _MAX_ROWS + 1, :_MAX_OUTPUTS]
    y = y[:, (np.nan_to_num(y) != 0).any(axis=0)]
    y = np.nan_to_num((y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0).clip(1e-30))
    design = Lagged(x, np.arange(len(x)), 1)
    feature_of_column = np.tile(np.arange(features.width), len(memories))
    search = LassoLimits(screen=_SCREEN, max_features=min(most, 150), ridge=len(x) / 2)
    entered = rank_groups(list(lasso_paths(design, y, search)), feature_of_column)
    # Features that never enter a path follow, by their strongest covariance with any output.
    strength = np.abs(design.covariances(y)).reshape(len(memories), features.width, -1).max(axis=(0, 2))
    rest = np.argsort(-strength, kind="stable")
    ranking = np.concatenate([entered, rest[~np.isin(rest, entered)]])
    varies = np.any([stretch.signal.any(axis=0) for stretch in features.stretches], axis=0)
    return np.asarray(ranking[varies[ranking]][:most])
