"""A simulated person, who turns what they see into an effort for each joint.

It follows the feedback control model of Willett et al. (2017, 2019) in outline: the screen is seen after a
delay, a forward model fills that delay in from the person's own recent effort, and the noise grows with the
effort. The constants are plausible, and not fitted to anybody.

An effort runs from -1 (a joint fully extended) through 0 (at rest) to 1 (fully flexed).
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...types import Floats

TICK_S = 0.02
_MUSCLE_S = 0.08  # the time constant from intent to effort
_EXPECTED_LAG_S = 0.4  # the forward model: the hand follows the effort with this time constant
_CORRECTION_PER_S, _MOST_CORRECTION = 1.0, 0.4
_NOISE_S, _NOISE_AT_REST, _NOISE_PER_EFFORT = 0.3, 0.02, 0.08
_ATTEMPT_SPREAD = 0.12  # no two attempts at one pose are equally strong
_RECOVERY_S, _MOST_TIRED = 600.0, 0.8


@dataclass(frozen=True)
class Sight:
    """What is on the screen. Each pose has one position a joint, from 0 to 1."""

    rest: Sequence[float]
    cue: Sequence[float]  # the pose to make
    hand: Sequence[float] | None = None  # the pose that the decoder gives, if that is shown

    def effort_for(self, pose: Sequence[float]) -> Floats:
        """A joint's distance from rest, as a share of the travel that it has on that side."""
        rest = np.asarray(self.rest, float)
        away = np.asarray(pose, float) - rest
        return np.asarray(away / np.maximum(np.where(away > 0, 1 - rest, rest), 0.1))


def _share_a_tick(time_constant_s: float) -> float:
    return -math.expm1(-TICK_S / time_constant_s)


class SimulatedUser:
    """`fatigue_per_min` is the share of their strength that a minute of full effort costs."""

    def __init__(self, rng: np.random.Generator, joints: int, delay_s: float, fatigue_per_min: float) -> None:
        self._rng, self._fatigue_per_tick = rng, fatigue_per_min * TICK_S / 60
        ticks = round(delay_s / TICK_S) + 1
        nothing = Sight([0.0] * joints, [0.0] * joints)
        self._sights = deque([nothing] * ticks, maxlen=ticks)  # the oldest is the one that is perceived
        self._predictions = deque([np.zeros(joints)] * ticks, maxlen=ticks)  # of the hand, as an effort
        self._expected, self._correction, self._noise, self._effort = np.zeros((4, joints))
        self._attempt, self._tiredness = 1.0, 0.0

    def tick(self, sight: Sight | None) -> Floats:
        """The effort `TICK_S` later. None leaves the screen as it was."""
        self._sights.append(sight or self._sights[-1])
        seen = self._sights[0]
        wanted = seen.effort_for(seen.cue)
        self._expected += _share_a_tick(_EXPECTED_LAG_S) * (wanted - self._expected)
        if not wanted.any():  # asked to rest, the person relaxes, whatever the hand does
            self._correction[:] = 0
            self._attempt = self._rng.lognormal(0, _ATTEMPT_SPREAD)
        elif seen.hand is not None:
            self._correct(seen.effort_for(seen.hand))
        intent = wanted + self._correction
        prediction = self._predictions[-1]
        self._predictions.append(prediction + _share_a_tick(_EXPECTED_LAG_S) * (intent - prediction))
        return self._exert(self._attempt * intent)

    def _correct(self, seen_hand: Floats) -> None:
        """Push against the gap between where the hand should be by now, and where it is thought to be."""
        estimate = seen_hand + self._predictions[-1] - self._predictions[0]
        self._correction += _CORRECTION_PER_S * TICK_S * (self._expected - estimate)
        np.clip(self._correction, -_MOST_CORRECTION, _MOST_CORRECTION, out=self._correction)

    def _exert(self, intent: Floats) -> Floats:
        keep = 1 - _share_a_tick(_NOISE_S)
        self._noise = keep * self._noise + math.sqrt(1 - keep**2) * self._rng.standard_normal(len(intent))
        noisy = intent + self._noise * (_NOISE_AT_REST + _NOISE_PER_EFFORT * np.abs(intent))
        self._effort += _share_a_tick(_MUSCLE_S) * (noisy - self._effort)
        self._tiredness += self._fatigue_per_tick * float(np.abs(self._effort).max())
        self._tiredness = min(_MOST_TIRED, self._tiredness * (1 - _share_a_tick(_RECOVERY_S)))
        return self._effort * (1 - self._tiredness)
