"""Scores of decoded against true outputs."""

import numpy as np

from ..recordings import Recording
from ..recordings.common.types import Floats, Json
from .dataset import stretch_of


def score(decoded: Floats, true: Floats) -> Json:
    """Means over outputs, and each output's own under `outputs`. What is undefined is None.

    Smoothness is Xie's mean quadratic variation and mean square curvature, with each output scaled to unit
    spread during movement: where the target is over a fifth of its range away from its median.
    """
    decoded, true = decoded.astype(np.float64), true.astype(np.float64)
    each = [_score_one(ours, theirs) for ours, theirs in zip(decoded.T, true.T, strict=True)]
    means = {}
    for name in each[0]:
        values = [value for scores in each if (value := scores[name]) is not None]
        means[name] = float(np.mean(values)) if values else None
    return {**means, "outputs": each}


def score_stream(decoded: Floats, recording: Recording, stride: int) -> Json:
    """Score the rows that a decoder gave from the start of a labelled recording on."""
    stretch = stretch_of(recording, stride).cut(0, len(decoded))
    return score(decoded[stretch.labelled], stretch.target[stretch.labelled])


def _score_one(decoded: Floats, true: Floats) -> dict[str, float | None]:
    scores = dict.fromkeys(("r", "r2", "quadratic_variation", "square_curvature"))
    if len(true) < 3 or not np.ptp(true):
        return scores
    scores["r"] = float(np.corrcoef(decoded, true)[0, 1]) if np.ptp(decoded) else 0.0
    scores["r2"] = float(1 - np.mean((decoded - true) ** 2) / true.var())
    if spread := decoded[np.abs(true - np.median(true)) > 0.2 * np.ptp(true)].std():
        scores["quadratic_variation"] = float(np.mean(np.diff(decoded / spread) ** 2))
        scores["square_curvature"] = float(np.mean(np.diff(decoded / spread, 2) ** 2))
    return scores
