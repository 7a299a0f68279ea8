"""Simulated sources whose coupling changes over time (Xie, section 3.2)."""

from dataclasses import dataclass

import numpy as np

from ...types import Bools, Floats
from ..recording import Recording

RATE_HZ = 250.0  # the chapter counts in samples, and names no rate
_SPECTRAL_RADIUS, _LINK_CHANCE, _PERIOD_SAMPLES = 0.7, 0.1, 100


@dataclass(frozen=True, eq=False)
class SimulatedSources:
    recording: Recording  # its target is the modulated coefficient
    mixing: Floats  # (channels, sources)
    coefficients: Floats  # (to, lag, from), with the modulated one at its peak
    links: Bools  # (to, from), false on the diagonal
    modulated: tuple[int, int, int]  # an index into `coefficients`


def hyperbolic_secant(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Noise of density sech(πx/2)/2, by inversion sampling. Its variance is 1."""
    return np.asarray(2 / np.pi * np.log(np.tan(np.pi / 2 * (1 - rng.random(shape)))))


def spectral_radius(coefficients: Floats) -> float:
    """Of the extended state transition matrix (equation 3.2)."""
    sources, order, _ = coefficients.shape
    transition = np.eye(sources * order, k=-sources)
    transition[:sources] = coefficients.reshape(sources, -1)
    return float(np.abs(np.linalg.eigvals(transition)).max())


def simulate_mvar(
    samples: int = 150_000, *, sources: int = 8, order: int = 4, channels: int | None = None, seed: int = 0
) -> SimulatedSources:
    """Equation 3.1, with the largest coefficient between two sources multiplied by sin(20πt/1000).

    The chapter is silent on these: which coefficient is modulated, the standard normal weights that mix the
    sources, and the one unbroken run from a random phase, in which a GRU cannot count time from a
    trial's start.
    """
    rng = np.random.default_rng(seed)
    links = (rng.random((sources, sources)) < _LINK_CHANCE) & ~np.eye(sources, dtype=bool)
    links[1, 0] |= not links.any()
    coefficients = rng.normal(size=(sources, order, sources)) * (links | np.eye(sources, dtype=bool))[:, None]
    coefficients /= (spectral_radius(coefficients) / _SPECTRAL_RADIUS) ** np.arange(1, order + 1)[:, None]
    to, lag, origin = map(
        int, np.unravel_index(np.abs(coefficients * links[:, None]).argmax(), coefficients.shape)
    )
    mixing = rng.normal(size=(channels or sources, sources))
    modulation = coefficients[to, lag, origin] * np.sin(
        2 * np.pi * (np.arange(samples) / _PERIOD_SAMPLES + rng.random())
    )

    x = np.vstack([np.zeros((order, sources)), hyperbolic_secant(rng, (samples, sources))])
    current = coefficients.copy()
    for t, value in enumerate(modulation):
        current[to, lag, origin] = value
        x[t + order] += current.reshape(sources, -1) @ x[t : t + order][::-1].ravel()
    recording = Recording(x[order:] @ mixing.T, RATE_HZ, target=modulation, target_names=("coefficient",))
    return SimulatedSources(recording, mixing, coefficients, links, (to, lag, origin))


def simulate_coupling(duration_s: float = 120.0, *, channels: int = 4, seed: int = 0) -> Recording:
    """White channels of constant power. The target is the weight, which wanders within ±0.8 over seconds,
    with which channel 0 drives channel 1 three samples later."""
    rng = np.random.default_rng(seed)
    samples, taper = round(duration_s * RATE_HZ), np.hanning(round(3 * RATE_HZ))
    wander = np.convolve(rng.normal(size=samples + len(taper) - 1), taper / np.linalg.norm(taper), "valid")
    weight, x = 0.8 * np.tanh(wander), hyperbolic_secant(rng, (samples, channels))
    x[3:, 1] = np.sqrt(1 - weight[3:] ** 2) * x[3:, 1] + weight[3:] * x[:-3, 0]
    return Recording(x, RATE_HZ, target=weight, target_names=("coupling",))
