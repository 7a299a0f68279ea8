"""Principal components of raw and denoised features: the variance they explain, and their trajectories."""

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
    """Of the first three components."""
    return list(_padded(np.nan_to_num(_pca(data).explained_variance_ratio_)).tolist())


def variance_chart(shares: Mapping[str, Sequence[float]], note: str) -> Json:
    rows = [[name, *own, sum(own)] for name, own in shares.items()]
    return charts.table(
        "Variance explained by principal components",
        f"{note} Any model with few factors raises these shares, so they are no evidence of better decoding.",
        [["features", "PC 1", "PC 2", "PC 3", "all three"], *rows],
    )


def _examples(data: Dataset) -> dict[str, list[Floats]]:
    """A few trials from all over, by class, or else the start of the longest stretch."""
    if not data.by_trial:
        return {"path": [max((stretch.signal for stretch in data.stretches), key=len)[:_SHOWN_ROWS]]}
    found: dict[str, list[Floats]] = {}
    for stretch in data.stretches[:: -(-len(data.stretches) // _SHOWN_TRIALS)]:
        found.setdefault(stretch.label or "trials", []).append(stretch.signal[:_SHOWN_ROWS])
    return found


def trajectory_charts(versions: Mapping[str, Dataset], note: str) -> list[Json]:
    """`versions` are the same stretches, each in its own components."""
    shown, first = [], dict[str, tuple[Floats, Floats]]()
    gap = np.full((1, _COMPONENTS), np.nan)
    for name, data in versions.items():
        pca, paths = _pca(data), {}
        for label, signals in _examples(data).items():
            path = np.vstack([part for own in signals for part in (_padded(pca.transform(own)), gap)])
            paths[label] = path[:, 0], path[:, 1]
        shown.append(charts.lines(f"Trajectories: {name}", note, ("PC 1", "PC 2"), paths))
        course = np.concatenate([x for x, _ in paths.values()])
        leading = next(iter(first.values()), (None, course))[1]
        flip = -1 if np.nansum(course * leading) < 0 else 1  # a component's sign means nothing
        first[name] = np.arange(float(len(course))), flip * course
    return [charts.lines("The first component over time", note, ("stride", "PC 1"), first), *shown]
