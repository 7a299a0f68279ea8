"""What following drift compares a stream with, and the measures that the desk and the device share.

Signal is measured in *bins* of about half a second. A channel's *activity* in a bin is the logarithm of its
level if the signal is raw, and else its mean. Training groups its bins into *states* of like activity, such
as rest and each gesture. docs/drift.md explains how they are used.
"""

from dataclasses import dataclass, fields

import numpy as np

from ..types import Bools, Floats, Ints

BIN_S = 0.5
FEWEST_BINS = 30  # of training signal, for a reference
_TINY = 1e-30

PerChannel = tuple[float, ...]


@dataclass(frozen=True)
class DriftReference:
    bin_steps: int  # strides in a bin
    raw: bool  # whether the person's activity is in the signal's power, and not in its value
    counts: bool  # whether it is spike counts
    followed: tuple[bool, ...]  # False for a channel that the decoder does not read, or that never changed
    may_be_flat: tuple[bool, ...]  # for a whole bin, as a sparse unit may
    means: PerChannel
    spreads: PerChannel  # standard deviations
    bin_variances: PerChannel  # the mean of the variance within a bin
    state_shares: tuple[float, ...]  # of the training bins
    state_activities: tuple[PerChannel, ...]  # unless raw, as distances from `means`
    state_variances: tuple[PerChannel, ...]  # of the samples in each state; empty if raw
    scatters: PerChannel  # the standard deviation of a bin's activity about its state's
    shapes: tuple[PerChannel, ...]  # the means of the two of `Bins.shapes`; empty unless raw
    shape_spreads: tuple[PerChannel, ...]

    def fits(self, channel_count: int) -> bool:
        """Whether the sizes agree, and all that is divided by is positive."""
        states, shapes = len(self.state_shares), 2 * self.raw
        rows = (
            *(self.followed, self.may_be_flat, self.means, self.spreads, self.bin_variances, self.scatters),
            *(*self.state_activities, *self.state_variances, *self.shapes, *self.shape_spreads),
        )
        return (
            all(len(row) == channel_count for row in rows)
            and len(self.state_activities) == states > 0
            and len(self.state_variances) == (0 if self.raw else states)
            and len(self.shapes) == len(self.shape_spreads) == shapes
            and any(self.followed)
            and min(self.bin_steps, *self.state_shares, *self.spreads, *self.scatters) > 0
        )


@dataclass(frozen=True, eq=False)
class Bins:
    """Measures of some bins, each as (bins, channels) unless said otherwise."""

    means: Floats
    variances: Floats
    levels: Floats  # the root mean square of the changes from sample to sample
    shapes: Floats  # (bins, 2, channels): two log ratios that follow the spectrum, and ignore gain and offset
    sound: Bools  # False where samples were missing, or the channel is otherwise not to be learnt from

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, rows: slice | Bools) -> "Bins":
        return Bins(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Bins"]) -> "Bins":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def activities(self, raw: bool) -> Floats:
        return np.log(self.levels + _TINY) if raw else self.means


def measure_bins(samples: Floats) -> Bins:
    """`samples` is (bins, samples, channels)."""
    means = samples.mean(axis=1, dtype=np.float64)
    centred = samples - means[:, None]
    changes = np.diff(centred, axis=1)
    variances, first, second = map(_mean_square, (centred, changes, np.diff(changes, axis=1)))
    shapes = np.diff(np.log(np.stack([variances, first, second], axis=1) + _TINY), axis=1) / 2
    return Bins(means, variances, np.sqrt(first), shapes, np.isfinite(means))


def _mean_square(values: Floats) -> Floats:
    return np.asarray(np.einsum("bsc,bsc->bc", values, values) / max(1, values.shape[1]))


def nearest_states(activities: Floats, states: Floats, weights: Floats) -> Ints:
    """The state nearest to each bin. `weights` multiplies each squared difference, as (bins, channels)."""
    return np.asarray((weights @ np.square(states).T - 2 * (weights * activities) @ states.T).argmin(axis=1))
