"""Estimate how long after a cue the person's signal answers it."""

from collections.abc import Callable

import numpy as np

from ...recordings import Recording
from ...recordings.gaps import bad_samples
from ...recordings.inspection.quality import signal_kind
from ...types import Floats

_BLOCK_S = 0.05
_DELAYS_S = np.arange(-0.5, 1.51, 0.025)  # a person may also run ahead of the countdown
_SHRINKAGE = 0.1
_MOST_FEATURES = 256
USUAL_S = 0.4  # is taken where the signal shows no answer
_LEAST_OVER_CHANCE = 2.0  # of the best delay's fit, over what cues explain of white noise


def _features(recording: Recording) -> tuple[Floats, Floats]:
    """The time of each block's middle, and each channel's activity in that block. Gaps are left out."""
    size = max(1, round(_BLOCK_S * recording.rate_hz))
    signal = np.where(bad_samples(recording.signal), np.nan, recording.signal)
    if is_raw := signal_kind(recording) == "raw":
        signal = np.diff(signal, axis=0, prepend=signal[:1]) ** 2
    count = len(signal) // size
    activity = signal[: count * size].reshape(count, size, -1).mean(axis=1, dtype=float)
    activity = activity[:, np.isfinite(activity).mean(axis=0) > 0.5]
    whole = np.isfinite(activity).all(axis=1)
    activity = activity[whole]
    if is_raw:
        activity = np.log(activity + 1e-3 * activity.mean(axis=0) + 1e-300)
    return (np.flatnonzero(whole) + 0.5) * size / recording.rate_hz, activity


def estimate_reaction_s(recording: Recording, cued_at: Callable[[Floats], Floats]) -> float | None:
    """The delay at which the cues explain most of the signal's activity, or None if none stands out.

    `cued_at` gives a row for each time, with a column for each movement, and NaN where no cue counts.
    """
    time_s, activity = _features(recording)
    varying = activity[:, np.ptp(activity, axis=0) > 0][:, :_MOST_FEATURES] if len(activity) else activity
    if not varying.size:
        return None
    standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    variances, axes = np.linalg.eigh(standard.T @ standard / len(standard))
    white = standard @ axes / np.sqrt(variances.clip(0) + _SHRINKAGE)
    explained = np.array([_explained(white, cued_at(time_s - delay_s)) for delay_s in _DELAYS_S])
    best = int(explained.argmax())
    cued = cued_at(time_s)
    by_chance = white.var(axis=0).sum() * cued.shape[1] / max(1, np.isfinite(cued[:, 0]).sum())
    stands_out = 0 < best < len(_DELAYS_S) - 1 and explained[best] > _LEAST_OVER_CHANCE * by_chance
    return round(float(_DELAYS_S[best]), 3) if stands_out else None


def _explained(activity: Floats, cued: Floats) -> float:
    """The variance of `activity` that a linear map of `cued` accounts for."""
    counts = np.isfinite(cued).all(axis=1)
    if not counts.any():
        return 0.0
    activity, cued = activity[counts], cued[counts] - cued[counts].mean(axis=0)
    fitted = cued @ np.linalg.lstsq(cued.T @ cued, cued.T @ activity, rcond=None)[0]
    return float(np.square(fitted).sum() / len(fitted))
