"""Compare bins of the stream with the states of training, and find the correction that makes them agree.

Matching the stream's mean and spread to those of all training would take a change of habit for drift. So each
bin is matched to its nearest state, and the stream is compared with that mix of states. The correction
changes which states are nearest, so the two are found in turn.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...recordings.drift_reference import Bins, DriftReference, nearest_states
from ...types import Bools, Floats
from .correction import MOST_GAIN, Correction

_MOST_ROUNDS, _SETTLED = 5, 0.03  # a search ends once no more than this share of the bins changes state
_CLEARLY_BETTER = 0.8  # as a ratio of misfits
_MOST_AXES, _CHANNELS_AN_AXIS = 8, 4
_HABIT_SHARE = 0.005  # of the activity's variance along an axis: what matching states leaves of a new habit
_FEWEST_SOUND_BINS = 10  # a channel with fewer keeps its correction
_SHAPE_SPREADS, _LEAST_SHAPE_CHANGE = 1.5, 0.1  # a spectrum has changed if a shape is off by more than both
_MOST_SILENT = 0.2  # the share of the units
_LEAST_VARIANCE = 0.01  # of that in training, so that a silent unit's gain stays finite


@dataclass(frozen=True, eq=False)
class Estimate:
    wanted: Correction  # without bounds
    misfits: Floats  # each channel's mean squared distance from the nearest states; about 1 in training
    known: Bools  # the channels that had enough sound bins

    @property
    def misfit(self) -> float:
        """That of the median channel."""
        return _median(self.misfits[self.known])


class Estimator:
    def __init__(self, reference: DriftReference) -> None:
        self.raw, self.followed = reference.raw, np.array(reference.followed)
        self.spreads = np.array(reference.spreads)
        self._counts, self._may_be_flat = reference.counts, np.array(reference.may_be_flat)
        self._means, self._scatters = np.array(reference.means), np.array(reference.scatters)
        self._shares, self._states = np.array(reference.state_shares), np.array(reference.state_activities)
        self._state_variances = np.array(reference.state_variances)
        self._bin_variances = np.array(reference.bin_variances)
        self._shapes = np.array(reference.shapes)
        self._shape_reaches = np.maximum(
            _SHAPE_SPREADS * np.array(reference.shape_spreads), _LEAST_SHAPE_CHANGE
        )
        # From the mean of training to each state, in scatters: the directions in which the person moves it.
        self._directions = (self._states - self._shares @ self._states) / self._scatters * self.followed
        _, sizes, axes = np.linalg.svd(np.sqrt(self._shares)[:, None] * self._directions, full_matrices=False)
        count = min(_MOST_AXES, int(self.followed.sum()) // _CHANNELS_AN_AXIS)
        self._axes, self._axis_variances = axes[:count], np.square(sizes[:count])  # the main ones of those

    def without_faults(self, bins: Bins) -> Bins:
        """Mark as unsound what no gain or offset explains: a flat channel, or one with another spectrum."""
        flat = (bins.levels == 0) & self.followed & ~self._may_be_flat
        if self._counts:  # losing a few units is drift, but losing many at once is a fault
            silent = flat & (bins.means == 0)
            few = silent.sum(axis=1, keepdims=True) <= max(1, _MOST_SILENT * self.followed.sum())
            flat &= ~(silent & few)
        sound = bins.sound & self.followed & ~flat
        if self.raw:
            shapes = _mean(bins.shapes, sound[:, None])
            sound &= (np.abs(shapes - self._shapes) <= self._shape_reaches).all(axis=0)
        return replace(bins, sound=sound)

    def variety(self, bins: Bins, correction: Correction) -> float:
        """How much the activity varies between the states of training: about 1 there, and near 0 in one pose.

        Drift that is yet to be corrected must not look like rest, so it ignores offsets and a loss of gain.
        """
        activities = self._activities(bins, correction)
        changes = np.where(bins.sound, activities - _mean(activities, bins.sound), 0) / self._scatters
        directions = self._directions * bins.sound.any(axis=0)
        seen = np.square(changes @ directions.T).mean(axis=0) @ self._shares
        usual = self._shares @ np.square(directions @ directions.T) @ self._shares
        return float(seen / usual / self._faintness(bins, correction)) if usual else 0.0

    def _faintness(self, bins: Bins, correction: Correction) -> float:
        """The share of the variance within bins that is left. A raw signal's gain only shifts its log."""
        judged = bins.sound.any(axis=0) & (self._bin_variances > 0)
        if self.raw or not judged.any():
            return 1.0
        variances = _mean(bins.variances, bins.sound) * np.square(correction.gains)
        return min(1.0, max(MOST_GAIN**-2, _median(variances[judged] / self._bin_variances[judged])))

    def estimate(self, bins: Bins, present: Correction) -> Estimate:
        """Search from the present correction, unless a search from training's own mix fits clearly better."""
        known = bins.sound.sum(axis=0) >= _FEWEST_SOUND_BINS
        sound = bins.sound & known
        weights, centres = sound / np.square(self._scatters), _mean(bins.means, sound)
        counted, totals = sound.astype(np.float64), sound.sum(axis=0).clip(1)
        activity = _mean(bins.activities(self.raw), sound)
        variances = _mean(bins.variances + np.square(bins.means - centres), sound)

        def matching(shares: Floats) -> Correction:
            """`shares` is each state's share of each channel's sound bins, as (states, channels)."""
            expected = (shares * self._states).sum(axis=0)
            if self.raw:
                gains, shifts = np.exp(expected - activity), self._means - centres
            else:
                usual = (shares * (self._state_variances + np.square(self._states - expected))).sum(axis=0)
                least = _LEAST_VARIANCE * np.square(self.spreads)
                gains = np.where(variances > 0, np.sqrt((usual + least) / (variances + least)), present.gains)
                shifts = self._without_habit(self._means + expected - centres, known)
            return Correction(
                np.where(known, centres, present.centres),
                np.where(known, gains, present.gains),
                np.where(known, shifts, present.shifts),
            )

        estimates = []
        for correction in (present, matching(self._shares[:, None])):
            nearest = np.full(len(bins), -1)
            for _ in range(_MOST_ROUNDS):
                activities, before = self._activities(bins, correction), nearest
                nearest = nearest_states(activities, self._states, weights)
                if np.count_nonzero(nearest != before) <= _SETTLED * len(bins):
                    break
                counts = np.eye(len(self._states))[nearest].T @ counted
                correction = matching(counts / totals)
            distances = (self._activities(bins, correction) - self._states[nearest]) / self._scatters
            estimates.append(Estimate(correction, _mean(np.square(distances), sound), known))
        nearby, afresh = estimates
        return afresh if afresh.misfits.sum() < _CLEARLY_BETTER * nearby.misfits.sum() else nearby

    def _without_habit(self, shifts: Floats, known: Bools) -> Floats:
        """Believe a shift along the axes of the person's own activity only as far as other axes show drift.

        Channels drift each on its own, and so along all axes alike. A new habit shows along those few alone.
        """
        scaled = np.where(known, shifts / self._scatters, 0)
        along = self._axes @ scaled
        drift = np.square(scaled - along @ self._axes).sum() / max(1, known.sum() - len(along))
        habit = _HABIT_SHARE * self._axis_variances
        return np.asarray(shifts - (along * habit / (habit + drift + 1e-12)) @ self._axes * self._scatters)

    def _activities(self, bins: Bins, correction: Correction) -> Floats:
        """As the decoder would see them, in the terms of the states."""
        if self.raw:
            return np.asarray(bins.activities(raw=True) + np.log(correction.gains))
        return np.asarray(bins.means * correction.gains + (correction.biases - self._means))


def _mean(values: Floats, counted: Bools) -> Floats:
    """Over the first axis, and 0 where nothing is counted."""
    return np.asarray(np.where(counted, values, 0).sum(axis=0) / counted.sum(axis=0).clip(1))


def _median(values: Floats) -> float:
    """`np.median` would import `numpy.ma` at its first call, in the middle of a step."""
    return float(np.sort(values)[len(values) // 2])
