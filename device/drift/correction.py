"""A gain and an offset for each channel: their bounds, and a glide from one correction to the next."""

import math
from dataclasses import dataclass

import numpy as np

from ...types import Floats

MOST_GAIN = 3.0  # up or down
MOST_SHIFT = 3.0  # in standard deviations of the channel in training
GLIDE_S = 3.0


@dataclass(frozen=True, eq=False)
class Correction:
    """`corrected = (samples - centres) * gains + centres + shifts`, for each channel."""

    centres: Floats  # the stream's own means, so that a gain moves no offset however large
    gains: Floats
    shifts: Floats

    @classmethod
    def none(cls, channel_count: int) -> "Correction":
        return cls(np.zeros(channel_count), np.ones(channel_count), np.zeros(channel_count))

    @property
    def biases(self) -> Floats:
        """`corrected = samples * gains + biases`."""
        return self.centres * (1 - self.gains) + self.shifts

    def bounded(self, spreads: Floats) -> "Correction":
        most_shifts = MOST_SHIFT * spreads
        return Correction(
            self.centres,
            self.gains.clip(1 / MOST_GAIN, MOST_GAIN),
            self.shifts.clip(-most_shifts, most_shifts),
        )


class Glide:
    """Applies a correction, and moves to a new one a little at every sample: a step would be an artefact."""

    def __init__(self, channel_count: int, stride: int, step_s: float) -> None:
        self._now: Floats = np.stack([np.ones(channel_count), np.zeros(channel_count)])  # gains and biases
        self._change = np.zeros_like(self._now)  # in one stride
        self._ramp = np.arange(1, stride + 1)[:, None] / stride
        self._steps, self._steps_left = math.ceil(GLIDE_S / step_s), 0
        self._started = False

    @property
    def gains(self) -> Floats:
        return np.asarray(self._now[0])

    def move_to(self, correction: Correction) -> None:
        self._change = (np.stack([correction.gains, correction.biases]) - self._now) / self._steps
        self._steps_left, self._started = self._steps, True

    def apply(self, samples: Floats) -> Floats:
        """Correct the next stride."""
        if not self._started:
            return samples
        corrected = samples * self._now[0] + self._now[1]
        if self._steps_left:
            corrected += self._ramp * (samples * self._change[0] + self._change[1])
            self._now = self._now + self._change
            self._steps_left -= 1
        return np.asarray(corrected, np.float32)
