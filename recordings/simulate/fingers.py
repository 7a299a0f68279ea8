"""Simulated ECoG of the cued finger flexion task in Xie (2018), chapter 2."""

import math
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...types import Floats
from ..recording import Recording

FINGERS = ("thumb", "index", "middle", "ring", "little")
GLOVE_RATE_HZ = 25.0
MAX_VALUES = 1 << 30

_TASK_RATE_HZ = 100.0  # movements and slow envelopes are drawn at this rate
_LEAD_S = 0.1  # cortex leads the glove
_MAINS_HZ = 60.0
_GAMMA_HZ = (65.0, 190.0)
_GAMMA_GAIN = 1.7  # amplitude at full drive, over the background's in the same band
_BACKGROUND_UV = 50.0
# Row: the cued finger. Column: how far each finger follows it.
_COUPLING = np.array(
    [
        [1.00, 0.08, 0.02, 0.02, 0.02],
        [0.06, 1.00, 0.18, 0.05, 0.03],
        [0.02, 0.15, 1.00, 0.40, 0.08],
        [0.02, 0.04, 0.35, 1.00, 0.40],
        [0.02, 0.03, 0.10, 0.50, 1.00],
    ]
)


def simulate_fingers(
    duration_s: float = 600.0, *, channels: int = 62, rate_hz: float = 1000.0, seed: int = 0
) -> Recording:
    """A simulated grid in µV, with five glove traces at 25 Hz. One seed always gives one recording."""
    if not (duration_s >= 1 and channels >= 4 and rate_hz >= 200 and seed >= 0):
        raise InputError("the simulator needs at least 1 s, 4 channels and 200 Hz, and a seed of 0 or more.")
    if duration_s * rate_hz * channels > MAX_VALUES or channels > 1024:
        raise InputError(f"the simulator stops at 1,024 channels and {MAX_VALUES:,} values. Ask for less.")
    task_rng, rng = (np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(2))
    flexion, drive = _task(task_rng, duration_s)
    noise = _Noise(rng, round(duration_s * rate_hz), rate_hz)
    columns = math.ceil(math.sqrt(channels))
    grid = np.stack(np.divmod(np.arange(channels), columns), axis=1).astype(float)  # in electrode pitches
    signal = _cortex(noise, grid, drive)
    _add_artefacts(noise, signal)
    return Recording(
        signal,
        rate_hz,
        channels=tuple(f"ECOG_{channel + 1:02d}" for channel in range(channels)),
        units=("µV",) * channels,
        target=_glove(task_rng, flexion, duration_s),
        target_names=FINGERS,
        target_rate_hz=GLOVE_RATE_HZ,
    )


def _task(rng: np.random.Generator, duration_s: float) -> tuple[Floats, Floats]:
    """Flexion and cortical drive, each (steps, fingers): 3 to 5 flexions in 1.5 to 3 s, then 2 s of rest."""
    steps = round((duration_s + 6) * _TASK_RATE_HZ)  # room for the last trial
    flexion, drive = np.zeros((2, steps, len(FINGERS)))
    cues: list[int] = []
    start_s = 1.0
    while start_s < duration_s:
        cues = cues or list(rng.permutation(len(FINGERS)))
        finger, count, length_s = cues.pop(), rng.integers(3, 6), rng.uniform(1.5, 3.0)
        shares = rng.uniform(0.8, 1.2, count)
        follow = _COUPLING[finger] * rng.uniform(0.6, 1.4, len(FINGERS))
        effort = rng.lognormal(0, 0.25)  # the same movement never takes quite the same activity
        at = round(start_s * _TASK_RATE_HZ)
        for index, share in enumerate(shares / shares.sum()):
            phase = np.linspace(0, np.pi, round(share * length_s * _TASK_RATE_HZ), endpoint=False)
            bend = rng.uniform(0.7, 1.0) * np.sin(phase) ** 2
            flexion[at : at + len(phase)] = np.outer(bend, follow)
            # Activity is part tonic and part phasic, and fades as the movement repeats.
            activity = effort * 0.9**index * (0.3 + 0.7 * bend)
            drive[at : at + len(phase)] = np.outer(activity, follow)
            at += len(phase)
        start_s += length_s + 2.0
    return flexion, drive[round(_LEAD_S * _TASK_RATE_HZ) :]


def _glove(rng: np.random.Generator, flexion: Floats, duration_s: float) -> Floats:
    """The glove's reading: flexion on a baseline that drifts, with sensor noise."""
    rows = round(duration_s * GLOVE_RATE_HZ)
    glove = flexion[:: round(_TASK_RATE_HZ / GLOVE_RATE_HZ)][:rows]
    time_s = np.arange(rows) / GLOVE_RATE_HZ
    drift = np.stack([_wander(rng, time_s, 20.0) for _ in FINGERS], axis=1)
    return glove + 0.04 * drift + 0.005 * rng.standard_normal(glove.shape)


def _wander(rng: np.random.Generator, time_s: Floats, period_s: float) -> Floats:
    """A slow random curve of about unit spread, which turns once every `period_s`."""
    knots = np.arange(-rng.uniform(0, period_s), time_s[-1] + period_s, period_s)
    return np.interp(time_s, knots, rng.standard_normal(len(knots)))


class _Noise:
    """Gaussian noise of a chosen spectrum, one trace at a time to keep memory low."""

    def __init__(self, rng: np.random.Generator, samples: int, rate_hz: float) -> None:
        self.rng, self.rate_hz = rng, rate_hz
        self.time_s = np.arange(samples) / rate_hz
        block = 1 << max(0, samples.bit_length() - 5)
        self._length = -(-samples // block) * block  # few large prime factors, so a quick FFT
        self._hz = np.fft.rfftfreq(self._length, 1 / rate_hz)

    def spectrum(self, amplitude: Callable[[Floats], Floats]) -> Floats:
        """The weights for `draw` that give a one-sided density of `amplitude(hz)` µV/√Hz."""
        return np.asarray(amplitude(self._hz) * math.sqrt(self._length * self.rate_hz) / 2, np.float32)

    def draw(self, spectrum: Floats) -> Floats:
        bins = self.rng.standard_normal(2 * len(spectrum), dtype=np.float32).view(np.complex64)
        return np.fft.irfft(bins * spectrum, self._length)[: len(self.time_s)]

    def wander(self, period_s: float) -> Floats:
        return _wander(self.rng, self.time_s, period_s).astype(np.float32)

    def upsample(self, slow: Floats) -> Floats:
        return np.interp(self.time_s, np.arange(len(slow)) / _TASK_RATE_HZ, slow).astype(np.float32)


def background_density(hz: Floats) -> Floats:
    """Power falls as 1/f² above 4 Hz, and faster past a knee at 80 Hz."""
    return np.asarray(_BACKGROUND_UV / np.sqrt(2 * np.pi * (1 + (hz / 4) ** 2) * (1 + (hz / 80) ** 2)))


def band_shape(hz: Floats, low_hz: float, high_hz: float) -> Floats:
    return np.asarray(np.exp(-(((2 * hz - low_hz - high_hz) / (high_hz - low_hz)) ** 6)))


def footprint(grid: Floats, centre: Floats, width: float) -> Floats:
    """How strongly each electrode sees a source, with a peak of 1."""
    weights: Floats = np.exp(-((grid - centre) ** 2).sum(axis=1) / (2 * width**2))
    return np.asarray(weights / weights.max())


def _cortex(noise: _Noise, grid: Floats, drive: Floats) -> Floats:
    """Background, gamma and beta sources, mixed onto the grid: (samples, channels)."""
    rng, channels, extent = noise.rng, len(grid), grid.max(axis=0)
    sources = np.empty((channels + len(FINGERS) + 3, len(noise.time_s)), np.float32)
    mixing = np.empty((len(sources), channels), np.float32)
    background = noise.spectrum(background_density)
    arousal = noise.wander(3.0)
    for row in range(channels):
        sources[row] = noise.draw(background) * np.exp(0.1 * arousal + 0.15 * noise.wander(1.0))
        mixing[row] = footprint(grid, grid[row] + rng.normal(0, 0.15, 2), 0.6)
    mixing[:channels] /= np.linalg.norm(mixing[:channels], axis=0)

    # The fingers lie side by side along a strip, so neighbours share electrodes.
    gamma = noise.spectrum(lambda hz: _GAMMA_GAIN * background_density(hz) * band_shape(hz, *_GAMMA_HZ))
    hand = extent * rng.uniform(0.4, 0.6, 2)
    for finger in range(len(FINGERS)):
        centre = hand + (finger - 2) * np.minimum(extent / 4, (0.4, 0.8)) + rng.normal(0, 0.2, 2)
        envelope = noise.upsample(drive[:, finger]) + 0.2 * np.exp(0.5 * noise.wander(0.7))
        sources[channels + finger] = noise.draw(gamma) * envelope
        mixing[channels + finger] = footprint(grid, centre, 0.8) * rng.uniform(0.85, 1.15)

    # Beta falls over the whole hand area, whichever finger moves. Alpha has nothing to do with the task.
    moving = np.convolve(np.minimum(1, 2 * drive.max(axis=1)), np.hanning(61) / 30, mode="same")
    beta = noise.draw(noise.spectrum(lambda hz: 1.5 * background_density(hz) * band_shape(hz, 13, 30)))
    sources[-3] = beta * noise.upsample(1 - 0.5 * moving) * np.exp(0.35 * noise.wander(0.5))
    mixing[-3] = footprint(grid, hand, 2.0)
    alpha = noise.draw(noise.spectrum(lambda hz: 2 * background_density(hz) * band_shape(hz, 8, 12)))
    sources[-2] = alpha * np.exp(0.5 * noise.wander(2.0))
    mixing[-2] = footprint(grid, extent * rng.uniform(0, 1, 2), 2.5)
    sources[-1], mixing[-1] = noise.draw(background), 0.6  # the reference electrode, common to all
    return sources.T @ (mixing * rng.lognormal(0, 0.2, channels).astype(np.float32))


def _add_artefacts(noise: _Noise, signal: Floats) -> None:
    """Add mains hum, offsets, amplifier noise and one electrode with poor contact."""
    rng, (samples, channels) = noise.rng, signal.shape
    phase = 2 * np.pi * np.cumsum(_MAINS_HZ + 0.03 * noise.wander(10.0).astype(float)) / noise.rate_hz
    orders = [order for order in (1, 2, 3, 5) if order * _MAINS_HZ < noise.rate_hz / 2]
    waves = np.stack(
        [np.asarray(wave(order * phase), np.float32) for order in orders for wave in (np.sin, np.cos)], 1
    )
    waves *= 1 + 0.1 * noise.wander(5.0)[:, None]
    sizes_uv = np.repeat([20.0 / order**1.5 for order in orders], 2)[:, None]
    pickup = (sizes_uv * rng.normal(0.7, 0.4, (len(sizes_uv), channels))).astype(np.float32)
    offsets_uv = np.asarray(rng.normal(0, 300, channels), np.float32)
    floor_uv = 0.03 * math.sqrt(noise.rate_hz / 2)
    for start in range(0, samples, 1 << 14):
        block = signal[start : start + (1 << 14)]
        block += waves[start : start + len(block)] @ pickup + offsets_uv
        block += floor_uv * rng.standard_normal(block.shape, dtype=np.float32)

    size_uv = np.full(samples, 60.0)
    for start in rng.integers(0, samples, math.ceil(noise.time_s[-1] / 15)):
        size_uv[start : start + round(rng.uniform(0.1, 1.0) * noise.rate_hz)] = rng.uniform(500, 2000)
    signal[:, rng.integers(channels)] += size_uv * rng.standard_normal(samples) + 8 * waves @ pickup[:, 0]
