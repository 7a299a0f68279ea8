"""The input guard: is this stride like the signal that the decoder was trained on?

It gives a `Verdict`, which stays held until the decoder has forgotten an artefact. It changes no output: the
daemon's gate acts on the verdict.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..recordings.input_limits import InputLimits, RepeatFinder
from ..types import Floats
from .guard_causes import Evidence, diagnose
from .manifest import Manifest
from .verdict import RECOGNISED, Verdict

LASTING_S = 3.0  # of artefacts, with no clean spell between them as long as the decoder's memory
_DIAGNOSIS_S = 0.2  # of signal tells hum and pulses from noise; a cause is looked for again this often
_MOST_DROPOUTS = 1000  # that are remembered
_FEWEST_LASTING_STEPS = 5
_FEWEST_ODD_FEATURES, _SHARE_OF_ODD_FEATURES = 2, 0.03  # a lone feature often strays in sound signal


class InputGuard:
    """Call `judge` on every stride, in order. Compiled decoders copy its thresholds and follow its rules."""

    def __init__(self, manifest: Manifest, limits: InputLimits) -> None:
        self._manifest, self._limits, stride = manifest, limits, manifest.stride
        loud = np.array([math.inf if level is None else level for level in limits.loud_levels])
        quiet = np.array(limits.quiet_levels)
        # Sums of squares are compared, which spares a division and a root at each stride.
        self.most_energy, self.least_energy = stride * loud**2, stride * quiet**2
        self.most_quiet = np.count_nonzero(quiet) // 2
        lows, highs = np.array(limits.feature_lows, np.float32), np.array(limits.feature_highs, np.float32)
        self.feature_middles, self.feature_reaches = (highs + lows) / 2, (highs - lows) / 2
        self.feature_count = len(lows)
        self.too_many_odd = min(
            len(lows), max(_FEWEST_ODD_FEATURES, math.ceil(_SHARE_OF_ODD_FEATURES * len(lows)))
        )
        self.repeat_finder = None
        if limits.repeat_samples:
            length = max(limits.repeat_samples, stride // 2)  # a few samples that stand still do no harm
            self.repeat_finder = RepeatFinder(manifest.channel_count, length, manifest.rate_hz)
        self.lasting_steps = max(_FEWEST_LASTING_STEPS, math.ceil(LASTING_S / manifest.step_s))
        if manifest.window:  # its features show a brief artefact for as long as the window lasts
            self.lasting_steps += manifest.warmup_steps
        self._diagnosis_steps = math.ceil(_DIAGNOSIS_S / manifest.step_s)
        self._recent_changes: deque[Floats] = deque(maxlen=self._diagnosis_steps)
        self._joined = np.zeros((stride + 1, manifest.channel_count), np.float32)  # behind the last sample
        self.reset()

    def reset(self) -> None:
        self._recent_changes.clear()
        if self.repeat_finder:
            self.repeat_finder.reset()
        self._dropout_steps: deque[int] = deque(maxlen=_MOST_DROPOUTS)
        self._verdict = RECOGNISED
        self._step = self._first_odd_step = self._last_odd_step = self._diagnosis_due = 0
        self._signal_is_odd = False  # in the newest stride, whatever the features show
        self._signal_was_odd = False  # at any time in this hold
        self.repeated = False  # the newest stride is a copy of earlier samples
        self.artefact_ended = False  # with the newest stride, in the signal or altogether

    def expect_dropouts(self, strides_ahead: Iterable[int]) -> None:
        """Samples are missing in these strides, where 0 is the next. Only the named cause depends on it."""
        self._dropout_steps.extend(self._step + 1 + ahead for ahead in strides_ahead)

    def _features_are_odd(self, features: Floats) -> bool:
        """`features` are the running means that the graph keeps."""
        inside = np.count_nonzero(np.abs(features - self.feature_middles) <= self.feature_reaches)
        return bool(self.feature_count and self.feature_count - inside >= self.too_many_odd)

    def judge(
        self,
        samples: Floats,
        features: Floats | None,
        failed: bool = False,
        uncorrected: Floats | None = None,
    ) -> Verdict:
        """`samples` is one stride. `features` is None while they are not yet to be trusted.

        `failed` says that the decoder gave no finite output for it. If `samples` were corrected for drift,
        a repeat shows only in the `uncorrected` ones.
        """
        joined = self._joined
        joined[0] = joined[-1] if self._step else samples[0]
        joined[1:] = samples
        changes = joined[1:] - joined[:-1]
        energy = np.einsum("sc,sc->c", changes, changes)
        self._recent_changes.append(changes)
        self._step += 1
        loud = bool(np.count_nonzero(energy > self.most_energy))
        quiet = self._step > 1 and bool(np.count_nonzero(energy < self.least_energy) > self.most_quiet)
        as_sent = joined[1:] if uncorrected is None else np.ascontiguousarray(uncorrected)
        repeated = self.repeated = self.repeat_finder is not None and self.repeat_finder.repeats(as_sent)
        signal_before, ongoing_before = self._signal_is_odd, self._verdict.ongoing
        self._signal_is_odd = loud or quiet or repeated
        if self._signal_is_odd or failed or (features is not None and self._features_are_odd(features)):
            self._hold(energy, loud, quiet, repeated)
        elif self._verdict.held and self._step - self._last_odd_step > self._limits.memory_steps:
            self._verdict = RECOGNISED
        elif self._verdict.ongoing:
            self._verdict = replace(self._verdict, ongoing=False)
        self.artefact_ended = (signal_before and not self._signal_is_odd) or (
            ongoing_before and not self._verdict.ongoing
        )
        return self._verdict

    def _hold(self, energy: Floats, loud: bool, quiet: bool, repeated: bool) -> None:
        if not self._verdict.held:
            self._first_odd_step = self._diagnosis_due = self._step
            self._signal_was_odd = False
        self._last_odd_step = self._step
        lasting = self._step - self._first_odd_step >= self.lasting_steps
        # Features lag behind the signal, and their tail must not replace the cause that the signal showed.
        informative = self._signal_is_odd or not self._signal_was_odd or lasting
        self._signal_was_odd |= self._signal_is_odd
        if informative and self._step >= self._diagnosis_due:
            self._diagnosis_due = self._step + self._diagnosis_steps
            levels = np.sqrt(energy.astype(np.float64) / self._manifest.stride)
            dropout = any(0 <= self._step - step <= 2 * self._diagnosis_steps for step in self._dropout_steps)
            evidence = Evidence(np.concatenate(self._recent_changes), levels, loud, quiet, repeated, dropout)
            self._verdict = diagnose(evidence, self._manifest, self._limits)
        self._verdict = replace(self._verdict, held=True, ongoing=True, lasting=lasting)
