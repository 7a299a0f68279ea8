"""Correct each stride, and choose the stretches of signal that the correction is learnt from.

Everything here counts strides, and none of it reads a clock or a chunk's size, so a replay is exact.
"""

import math
from dataclasses import replace

import numpy as np

from ...recordings.drift_reference import Bins, DriftReference, measure_bins
from ...types import Bools, Floats
from .correction import MOST_GAIN, Correction, Glide
from .estimator import Estimate, Estimator
from .status import NEW_PATTERN, NOT_EXPLAINED, Drift, describe_drift

STRETCH_BINS = 30  # are learnt from or passed over together: 15 s
MEMORY_BINS = 120  # the newest that were learnt from, on which the correction rests: 60 s
_LEAST_VARIETY = 0.25
# Signal that the guard holds is taken for drift only if all of this is true.
_HELD_STRETCHES = 2  # in a row were mostly held
_MOST_HELD_MISFIT = 4.0  # in any channel, after the correction
_LEAST_HELD_GAIN, _LEAST_HELD_SHIFT = 1.3, 0.5  # some channel's correction changes by one of these
_UNEXPLAINED_STRETCHES = 4  # held in a row, after which recalibrating is advised
# So it is after this misfit in so many estimates: a sudden drift also misfits, until it fills the memory.
_MOST_MISFIT, _MISFITTING_ESTIMATES = 3.0, MEMORY_BINS // STRETCH_BINS + 1


class DriftFollower:
    """For each stride, call `correct` and then `observe`. `status` may be read from any thread."""

    def __init__(self, reference: DriftReference, names: tuple[str, ...], stride: int, step_s: float) -> None:
        self._estimator, self._glide = Estimator(reference), Glide(len(names), stride, step_s)
        self._names, self._stride = names, stride
        self._bin_steps, self._bin_s = reference.bin_steps, reference.bin_steps * step_s
        self._samples = np.zeros((reference.bin_steps, stride, len(names)), np.float32)  # of the open bin
        self._bins: list[Bins] = []  # of the open stretch
        self._held: list[bool] = []  # for each of those
        self._held_stretches: list[Bins] = []  # the last few, if they came in a row
        self._memory: list[Bins] = []  # empty, or all of it in one
        self._advice: str | None = None  # from the last estimate
        self._misfitting = 0  # estimates in a row
        self.correction = Correction.none(len(names))
        self.status = Drift()
        self.restart()

    @property
    def gains(self) -> Floats:
        """Those that the newest stride was given."""
        return self._glide.gains

    def restart(self) -> None:
        """The next sample does not follow from the last. What was learnt stays, as the electrodes do."""
        self._step = 0
        self._missing: dict[int, Bools] = {}  # by the number of the bin: the channels that lack a sample
        self._bin_is_held = self._bin_repeats = False

    def expect_missing(self, bad: Bools, samples_ahead: int) -> None:
        """`bad` marks the samples of a chunk that starts so far into the next stride."""
        rows = np.flatnonzero(bad.any(axis=1))
        numbers = (self._step + (samples_ahead + rows) // self._stride) // self._bin_steps
        for number in np.unique(numbers).tolist():
            self._missing[number] = bad[rows[numbers == number]].any(axis=0) | self._missing.get(
                number, False
            )

    def correct(self, samples: Floats) -> Floats:
        return self._glide.apply(samples)

    def observe(self, samples: Floats, held: bool, repeated: bool) -> None:
        """Take the stride as it came, with what the input guard made of it once corrected."""
        number, place = divmod(self._step, self._bin_steps)
        self._samples[place] = samples
        self._bin_is_held |= held
        self._bin_repeats |= repeated
        self._step += 1
        if place + 1 == self._bin_steps:
            self._close_bin(self._missing.pop(number, None))
            if len(self._bins) > STRETCH_BINS:
                self._close_stretch()

    def _close_bin(self, missing: Bools | None) -> None:
        measured = measure_bins(self._samples.reshape(1, -1, len(self._names)))
        if missing is not None:
            measured.sound[0, missing] = False
        if self._bin_repeats:
            measured.sound[:] = False
        self._bins.append(measured)
        self._held.append(self._bin_is_held)
        self._bin_is_held = self._bin_repeats = False

    def _close_stretch(self) -> None:
        """The guard may notice an artefact late, so a bin counts as held if the next one is."""
        bins, held = Bins.joined(self._bins[:-1]), np.logical_or(self._held[:-1], self._held[1:])
        del self._bins[:-1], self._held[:-1]
        if held.mean() <= 0.5:
            self._held_stretches.clear()
            state = self._learn_from_recognised(bins[~held])
        else:
            self._held_stretches = [*self._held_stretches, bins][-_UNEXPLAINED_STRETCHES:]
            state = self._learn_from_held()
        unexplained = len(self._held_stretches) == _UNEXPLAINED_STRETCHES
        self.status = replace(
            self.status, state=state, recalibrate=NOT_EXPLAINED if unexplained else self._advice
        )

    def _learn_from_recognised(self, bins: Bins) -> str:
        bins = self._estimator.without_faults(bins)
        if self._estimator.variety(bins, self.correction) < _LEAST_VARIETY:
            return "steady" if bins.sound.any() else "artefact"
        # Bursts that the guard lets through look like variety, but no correction makes them fit the states.
        if self._estimator.estimate(bins, self.correction).misfit > _MOST_MISFIT:
            self._misfitting += 1
            self._advice = NEW_PATTERN if self._misfitting >= _MISFITTING_ESTIMATES else self._advice
            return "artefact"
        memory = Bins.joined([*self._memory, bins])[-MEMORY_BINS:]
        estimate = self._estimator.estimate(memory, self.correction)
        if not estimate.known.any():
            return "artefact"
        self._adopt(estimate, memory, len(bins))
        return "learning"

    def _learn_from_held(self) -> str:
        """Drift that is large or sudden is held like an artefact, and must not stay so for ever."""
        if len(self._held_stretches) < _HELD_STRETCHES:
            return "artefact"
        as_measured = Bins.joined(self._held_stretches[-_HELD_STRETCHES:])
        bins = self._estimator.without_faults(as_measured)
        if self._estimator.variety(bins, self.correction) < _LEAST_VARIETY:
            return "artefact"
        estimate = self._estimator.estimate(bins, self.correction)
        if not self._explains_hold(estimate, as_measured):
            return "artefact"
        self._held_stretches.clear()
        self._adopt(estimate, bins, len(bins))  # what was learnt before is out of date
        return "learning"

    def _explains_hold(self, estimate: Estimate, bins: Bins) -> bool:
        """Whether a new correction within the bounds makes every live channel look as it did in training."""
        wanted, present, estimator = estimate.wanted, self.correction, self._estimator
        bounded = wanted.bounded(estimator.spreads)
        live = estimator.followed & (bins.sound & (bins.levels > 0)).all(axis=0)
        fits = estimate.known & (estimate.misfits <= _MOST_HELD_MISFIT)
        fits &= np.abs(np.log(wanted.gains)) <= math.log(MOST_GAIN)
        is_new = np.abs(np.log(bounded.gains / present.gains)) > math.log(_LEAST_HELD_GAIN)
        if not estimator.raw:
            fits &= bounded.shifts == wanted.shifts
        is_new |= np.abs(bounded.shifts - present.shifts) > _LEAST_HELD_SHIFT * estimator.spreads
        return bool(fits[live | estimate.known].all() and is_new.any())

    def _adopt(self, estimate: Estimate, memory: Bins, new_bins: int) -> None:
        self._memory = [memory]
        self.correction = estimate.wanted.bounded(self._estimator.spreads)
        self._glide.move_to(self.correction)
        found = describe_drift(estimate, self._estimator.spreads, self._names, self._estimator.raw)
        self._misfitting = self._misfitting + 1 if estimate.misfit > _MOST_MISFIT else 0
        self._advice = NEW_PATTERN if self._misfitting >= _MISFITTING_ESTIMATES else found.recalibrate
        self.status = replace(found, learnt_s=self.status.learnt_s + new_bins * self._bin_s)
