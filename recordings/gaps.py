"""Find and bridge bad samples and measure levels, the same way at the desk and on the device."""

import numpy as np

from ..types import Bools, Floats

LARGEST_SAMPLE = 1e30  # beyond this, a difference of two float32 samples could overflow


def bad_samples(samples: Floats) -> Bools:
    """True where a sample is NaN, infinite or absurdly large."""
    return ~(np.abs(samples) < LARGEST_SAMPLE)


def mostly_bad(bad: Bools) -> Bools:
    """The channels that are bad in half of the samples or more, and far more often than the best one."""
    share = bad.mean(axis=0)
    return np.asarray(share >= max(0.5, share.min() + 0.25))


def hold_last_good(samples: Floats, bad: Bools, before: Floats) -> Floats:
    """A copy in which each bad sample repeats its channel's last good one. `before` precedes row 0."""
    filled = samples.copy()
    rows = np.arange(len(samples))
    for channel in np.flatnonzero(bad.any(axis=0)):
        source = np.maximum.accumulate(np.where(bad[:, channel], -1, rows))
        filled[:, channel] = np.where(source < 0, before[channel], samples[source, channel])
    return filled


def signal_levels(samples: Floats) -> Floats:
    """Each channel's mean absolute change from sample to sample: a scale that ignores offsets."""
    return np.asarray(np.abs(np.diff(samples, axis=0)).mean(axis=0, dtype=np.float64))


def true_runs(mask: Bools) -> list[tuple[int, int]]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
