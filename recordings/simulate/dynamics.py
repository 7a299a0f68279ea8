"""A simulated population driven by the Lorenz system, whose three latent variables are the target."""

import numpy as np

from ...types import Floats
from ..recording import Recording

RATE_HZ = 40.0
_STEP, _STEPS_A_BIN, _SETTLING_BINS = 0.005, 6, 200  # about 25 bins a turn of the attractor


def _lorenz(bins: int, start: Floats) -> Floats:
    x, y, z = start.tolist()
    path = []
    for _ in range((_SETTLING_BINS + bins) * _STEPS_A_BIN):
        x, y, z = x + _STEP * 10 * (y - x), y + _STEP * (x * (28 - z) - y), z + _STEP * (x * y - 8 / 3 * z)
        path.append((x, y, z))
    return np.array(path[::_STEPS_A_BIN][_SETTLING_BINS:])


def simulate_lorenz(
    duration_s: float = 300.0, *, channels: int = 30, counts: bool = True, seed: int = 0
) -> Recording:
    """Each channel mixes the standardised latents at random.

    That is the log rate of Poisson counts around 8 spikes a second, or else a feature in Gaussian noise.
    """
    rng = np.random.default_rng(seed)
    latents = _lorenz(round(duration_s * RATE_HZ), rng.normal(size=3))
    latents = (latents - latents.mean(axis=0)) / latents.std(axis=0)
    drive = latents @ rng.normal(0, 0.4, (3, channels))
    signal = rng.poisson(8 / RATE_HZ * np.exp(drive)) if counts else rng.normal(drive, 2.0)
    return Recording(np.asarray(signal, np.float32), RATE_HZ, target=latents, target_names=("x", "y", "z"))
