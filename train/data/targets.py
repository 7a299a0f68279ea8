"""Clean up glove traces before fitting (Xie, section 2.2)."""

from dataclasses import replace

import numpy as np
from sklearn.isotonic import isotonic_regression

from ...errors import InputError
from ...types import Floats
from .dataset import Dataset
from .settings import Settings

_PAPER_STEP_S = 0.04


def rope_baseline(y: Floats, tension: float) -> Floats:
    """Eq. 2.1: the `b <= y` that minimises `sum(y - b) + tension * sum(diff(b)**2)`.

    Where the rope is free its curvature is `-1 / (2 * tension)`. Adding the opposite parabola therefore
    turns it into the greatest convex curve below the trace, whose slopes are an isotonic regression.
    Mirroring the trace leaves both ends free.
    """
    n = len(y)
    parabola = (np.arange(3 * n) - 1.5 * n) ** 2 / (4 * tension)
    lifted = np.concatenate([y[::-1], y, y[::-1]]) + parabola
    hull = lifted[0] + np.concatenate([[0], np.cumsum(isotonic_regression(np.diff(lifted)))])
    return np.asarray(np.minimum((hull - parabola)[n : 2 * n], y))


def clean_targets(data: Dataset, settings: Settings) -> Dataset:
    """Training targets without drift, rest jitter or coupled movement, as far as `settings` ask."""
    if data.heads or not (settings.rope or settings.rest_threshold or settings.one_at_a_time):
        return data
    original = data.targets.astype(np.float64)
    edges = np.cumsum([stretch.labelled.sum() for stretch in data.stretches])[:-1]
    if settings.rope:
        # The paper's tension suits 25 Hz and traces of about unit spread.
        tensions = settings.rope_tension * (_PAPER_STEP_S / data.step_s) ** 2 / original.std(axis=0)
        baseline = np.concatenate(
            [
                np.stack(
                    [rope_baseline(trace, tension) for trace, tension in zip(part.T, tensions, strict=True)],
                    axis=1,
                )
                for part in np.split(original, edges)
                if len(part)
            ]
        )
    else:
        baseline = np.broadcast_to(np.quantile(original, 0.1, axis=0), original.shape)
    movement = original - baseline
    share = movement / np.maximum(movement.max(axis=0), 1e-30)
    if settings.rest_threshold:
        movement[share < settings.rest_threshold] = 0
    if settings.one_at_a_time:
        movement[share < share.max(axis=1, keepdims=True)] = 0
    if len(flat := np.flatnonzero(np.ptp(movement, axis=0) == 0)):
        raise InputError(
            f"the clean-up leaves the target {data.outputs[flat[0]]!r} constant, as it never rises above its "
            "baseline. Set rope=false, rest_threshold=0 and one_at_a_time=false."
        )
    cleaned = movement + np.median(baseline, axis=0)  # so that outputs stay in the target's own units
    stretches = []
    for stretch, part in zip(data.stretches, np.split(cleaned, edges), strict=True):
        target = stretch.target.copy()
        target[stretch.labelled] = part
        stretches.append(replace(stretch, target=target))
    return replace(data, stretches=tuple(stretches))
