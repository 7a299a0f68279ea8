"""Fit the reference against which the device follows drift, from the training part alone."""

import numpy as np

from ...recordings.drift_reference import (
    BIN_S,
    FEWEST_BINS,
    Bins,
    DriftReference,
    PerChannel,
    measure_bins,
    nearest_states,
)
from ...recordings.input_limits import InputLimits
from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..features.front_end import is_counts, is_raw

_MOST_STATES, _FEWEST_BINS_A_STATE = 24, 5  # on average
_MOST_STATE_VALUES = 12_000  # states × channels, which bounds the manifest's size and the device's work
_MOST_BINS = 4000
_CLUSTERING_ROUNDS = 20
_LEAST_SCATTER = 0.1  # of the spread of a channel's activity
_RARELY_FLAT = 0.01  # the share of bins
_DIGITS = 5


def fit_drift_reference(data: Dataset, limits: InputLimits) -> DriftReference | None:
    """None if there is too little signal."""
    raw = is_raw(data)
    bin_steps = min(max(1, round(BIN_S / data.step_s)), data.longest_strides)
    bins = _measure(data, bin_steps * data.stride)
    flat = bins.levels == 0
    followed = np.array([level is not None for level in limits.loud_levels])
    if raw:  # a flat bin has no logarithm, and is a fault of the recording
        followed &= flat.mean(axis=0) < 0.5
        bins = bins[~flat[:, followed].any(axis=1)]
    if len(bins) < FEWEST_BINS:
        return None
    activities = bins.activities(raw)
    followed &= activities.std(axis=0) > 1e-6 * np.abs(activities.mean(axis=0))
    if not followed.any():
        return None
    scales = np.where(followed, activities.std(axis=0), 1)
    state_of_bin = _cluster(((activities - activities.mean(axis=0)) / scales)[:, followed])
    members = [state_of_bin == state for state in np.unique(state_of_bin)]
    states = np.array([activities[rows].mean(axis=0) for rows in members])
    squares = sum(rows.sum() * activities[rows].var(axis=0) for rows in members)
    scatters = np.maximum(np.sqrt(squares / (len(bins) - len(members))), _LEAST_SCATTER * scales)
    # A raw signal's offset may wander far, and says nothing of its size.
    variances = bins.variances.mean(axis=0) + (0 if raw else bins.means.var(axis=0))
    state_variances = [bins.variances[rows].mean(axis=0) + bins.means[rows].var(axis=0) for rows in members]
    return DriftReference(
        bin_steps=bin_steps,
        raw=raw,
        counts=is_counts(data),
        followed=tuple(followed.tolist()),
        may_be_flat=tuple(((flat.mean(axis=0) > _RARELY_FLAT) & (not raw)).tolist()),
        means=tuple(bins.means.mean(axis=0).tolist()),
        spreads=_rounded(np.where(followed, np.sqrt(variances), 1)),
        bin_variances=_rounded(bins.variances.mean(axis=0)),
        state_shares=_rounded(np.mean(members, axis=1)),
        state_activities=tuple(map(_rounded, states - (0 if raw else bins.means.mean(axis=0)))),
        state_variances=() if raw else tuple(map(_rounded, state_variances)),
        scatters=_rounded(scatters),
        shapes=tuple(map(_rounded, bins.shapes.mean(axis=0))) if raw else (),
        shape_spreads=tuple(map(_rounded, bins.shapes.std(axis=0))) if raw else (),
    )


def _measure(data: Dataset, bin_samples: int) -> Bins:
    """Each stretch's whole bins, thinned evenly if there are very many."""
    pieces = [
        stretch.signal[start : start + bin_samples]
        for stretch in data.stretches
        for start in range(0, len(stretch.signal) - bin_samples + 1, bin_samples)
    ]
    return Bins.joined([measure_bins(piece[None]) for piece in pieces[:: len(pieces) // _MOST_BINS + 1]])


def _cluster(points: Floats) -> Ints:
    """Each point's cluster by k-means, which starts by halving the widest cluster until there are enough."""
    count = min(
        _MOST_STATES, len(points) // _FEWEST_BINS_A_STATE, max(2, _MOST_STATE_VALUES // points.shape[1])
    )
    clusters: Ints = np.zeros(len(points), np.int64)
    for new in range(1, count):
        widths = [points[clusters == old].var(axis=0).sum() * (clusters == old).sum() for old in range(new)]
        rows = np.flatnonzero(clusters == np.argmax(widths))
        centred = points[rows] - points[rows].mean(axis=0)
        far_side = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
        if far_side.all() or not far_side.any():
            break
        clusters[rows[far_side]] = new
    for _ in range(_CLUSTERING_ROUNDS):
        centres = np.array([points[clusters == cluster].mean(axis=0) for cluster in np.unique(clusters)])
        clusters = nearest_states(points, centres, np.ones_like(points))
    return clusters


def _rounded(values: Floats) -> PerChannel:
    return tuple(float(f"{value:.{_DIGITS}g}") for value in values.tolist())
