"""What electrodes pick up of a simulated user's effort, one tick at a time: EMG, ECoG or spike counts.

`body` draws what belongs to the person, such as where each muscle lies. `noise` draws what differs between
sittings. Drift changes each channel's gain, or each unit's firing rate, in a direction of its own.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...types import Floats
from .fingers import background_density, band_shape, footprint
from .user import TICK_S

_FILTER_TAPS = 128
_MAINS_HZ = 50.0


class Electrodes(Protocol):
    rate_hz: float
    channels: tuple[str, ...]

    def tick(self, effort: Floats, gains: Floats) -> Floats:
        """The next `TICK_S` of (samples, channels). `gains` holds each channel's drift, as a factor."""


class _ColouredNoise:
    """Streams of Gaussian noise with a density of `density(hz)` µV/√Hz."""

    def __init__(
        self, rng: np.random.Generator, streams: int, rate_hz: float, density: Callable[[Floats], Floats]
    ) -> None:
        self._rng, samples = rng, round(rate_hz * TICK_S)
        response = np.fft.irfft(density(np.fft.rfftfreq(_FILTER_TAPS, 1 / rate_hz)) * np.sqrt(rate_hz / 2))
        taps = np.fft.fftshift(response) * np.hanning(_FILTER_TAPS)
        self._filter = np.stack([np.pad(taps, (row, samples - 1 - row)) for row in range(samples)])
        self._white = rng.standard_normal((self._filter.shape[1], streams))

    def tick(self) -> Floats:
        fresh = self._rng.standard_normal((len(self._filter), self._white.shape[1]))
        self._white = np.concatenate([self._white[len(fresh) :], fresh])
        return self._filter @ self._white


def _drives(effort: Floats) -> Floats:
    """Each joint's flexor, then each joint's extensor."""
    return np.concatenate([effort.clip(0), -effort.clip(None, 0)])


def _names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}_{number + 1:02d}" for number in range(count))


class Emg:
    """Twelve electrodes around a forearm. Each hears several muscles, and a little mains hum."""

    rate_hz, channels = 1000.0, _names("EMG", 12)

    def __init__(self, body: np.random.Generator, noise: np.random.Generator, joints: int) -> None:
        muscles, count = 2 * joints, len(self.channels)
        turns = (np.arange(muscles) + body.normal(0, 0.25, muscles)) / muscles
        apart = np.abs((turns[:, None] - np.arange(count) / count + 0.5) % 1 - 0.5) * count
        self._mixing = np.exp(-(apart**2) / 2) * body.lognormal(0, 0.25, (muscles, 1))
        self._muscles = _ColouredNoise(noise, muscles, self.rate_hz, lambda hz: 8 * band_shape(hz, 25, 250))
        self._floor = _ColouredNoise(noise, count, self.rate_hz, lambda hz: np.full(len(hz), 0.3))
        time_s = np.arange(round(self.rate_hz * TICK_S)) / self.rate_hz  # a whole cycle, so ticks join up
        self._hum = np.outer(np.sin(2 * np.pi * _MAINS_HZ * time_s), body.normal(4, 1.5, count))

    def tick(self, effort: Floats, gains: Floats) -> Floats:
        activity = self._muscles.tick() * (0.04 + _drives(effort))
        return np.asarray(gains * (activity @ self._mixing + self._floor.tick() + self._hum))


class Ecog:
    """A grid of 6 × 6 electrodes, under which each movement raises the high gamma of its own patch."""

    rate_hz, channels = 500.0, _names("ECOG", 36)

    def __init__(self, body: np.random.Generator, noise: np.random.Generator, joints: int) -> None:
        grid = np.stack(np.divmod(np.arange(36), 6), axis=1).astype(float)
        patches = 0.6 + 1.25 * np.stack(np.divmod(np.arange(2 * joints), 4), axis=1)
        centres = patches + body.normal(0, 0.2, patches.shape)
        self._patches = np.stack([footprint(grid, centre, 0.8) for centre in centres])
        spread = np.stack([footprint(grid, place, 0.6) for place in grid])
        self._spread = np.vstack(
            [spread / np.linalg.norm(spread, axis=0), np.full(36, 0.6)]
        )  # and a reference
        self._background = _ColouredNoise(noise, 37, self.rate_hz, background_density)
        self._gamma = _ColouredNoise(
            noise, 2 * joints, self.rate_hz, lambda hz: 1.7 * background_density(hz) * band_shape(hz, 65, 190)
        )

    def tick(self, effort: Floats, gains: Floats) -> Floats:
        gamma = self._gamma.tick() * (0.2 + _drives(effort))
        return np.asarray(gains * (gamma @ self._patches + self._background.tick() @ self._spread))


class Spikes:
    """Counts of 96 units, one bin a tick. Each unit's log rate is linear in the effort."""

    rate_hz, channels = 1 / TICK_S, _names("unit", 96)

    def __init__(self, body: np.random.Generator, noise: np.random.Generator, joints: int) -> None:
        count, self._noise = len(self.channels), noise
        self._resting_counts = body.lognormal(np.log(15), 0.6, count) * TICK_S
        self._tuning = body.normal(0, 0.6, (joints, count)) * body.beta(2, 1.5, count)

    def tick(self, effort: Floats, gains: Floats) -> Floats:
        expected = gains * self._resting_counts * np.exp(effort @ self._tuning)
        return np.asarray(self._noise.poisson(expected.clip(None, 500 * TICK_S)), float)[None]


ELECTRODES: dict[str, Callable[[np.random.Generator, np.random.Generator, int], Electrodes]] = {
    "emg": Emg,
    "ecog": Ecog,
    "spikes": Spikes,
}
