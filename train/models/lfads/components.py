"""Principal components of raw and denoised features: the variance they explain, and their trajectories."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from sklearn.decomposition import PCA

from ....types import Floats, Json
from ...data import charts
from ...data.dataset import Dataset

RAW, OFFLINE, CAUSAL = "raw", "offline LFADS (looks ahead)", "causal LFADS"
_COMPONENTS, _MOST_ROWS = 3, 20_000
_SHOWN_ROWS, _SHOWN_TRIALS = 400, 8


def _pca(data: Dataset) -> PCA:
    rows = np.concatenate([stretch.signal for stretch in data.stretches])
    rows = rows[:: len(rows) // _MOST_ROWS + 1].astype(np.float64)
    with np.errstate(invalid="ignore"):  # constant features explain no share of anything
        return PCA(min(_COMPONENTS, *rows.shape), random_state=0).fit(rows)


def _padded(values: Floats) -> Floats:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, _COMPONENTS - values.shape[-1])])


def variance_shares(data: Dataset) -> list[float]:
    """Return the share of the variance that each of the first three components explains."""
    return list(_padded(np.nan_to_num(_pca(data).explained_variance_ratio_)).tolist())


def variance_chart(shares: Mapping[str, Sequence[float]], note: str) -> Json:
    rows = [[name, *values, sum(values)] for name, values in shares.items()]
    return charts.table(
        "Variance explained by principal components",
        f"{note} Any model with few factors raises these shares, so they are no evidence of better decoding.",
        [["features", "PC 1", "PC 2", "PC 3", "all three"], *rows],
    )


def _examples(data: Dataset) -> dict[str, list[Floats]]:
    """Pick a few evenly spaced trials and group them by class, or take the start of the longest stretch."""
    if not data.by_trial:
        return {"path": [max((stretch.signal for stretch in data.stretches), key=len)[:_SHOWN_ROWS]]}
    found: dict[str, list[Floats]] = {}
    for stretch in data.stretches[:: math.ceil(len(data.stretches) / _SHOWN_TRIALS)]:
        found.setdefault(stretch.label or "trials", []).append(stretch.signal[:_SHOWN_ROWS])
    return found


def trajectory_charts(versions: Mapping[str, Dataset], note: str) -> list[Json]:
    """Plot each version of the same stretches in its own principal components."""
    shown, first_components = [], dict[str, tuple[Floats, Floats]]()
    gap = np.full((1, _COMPONENTS), np.nan)  # breaks the line between two trials
    reference = None
    for name, data in versions.items():
        pca, paths = _pca(data), {}
        for label, signals in _examples(data).items():
            path = np.vstack([part for signal in signals for part in (_padded(pca.transform(signal)), gap)])
            paths[label] = path[:, 0], path[:, 1]
        shown.append(charts.lines(f"Trajectories: {name}", note, ("PC 1", "PC 2"), paths))
        course = np.concatenate([first for first, _ in paths.values()])
        # A component's sign means nothing, so each is turned to agree with the first version's.
        if reference is None:
            reference = course
        sign = -1 if np.nansum(course * reference) < 0 else 1
        first_components[name] = np.arange(float(len(course))), sign * course
    return [charts.lines("The first component over time", note, ("stride", "PC 1"), first_components), *shown]
