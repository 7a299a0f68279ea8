"""The simulated sources are what chapter 3 of Xie's thesis describes."""

import numpy as np
import pytest
from scipy import signal, stats

from cortedge.recordings.simulate.sources import simulate_coupling, simulate_mvar, spectral_radius


def test_the_spectral_radius_is_the_largest_root():
    assert spectral_radius(np.array([[[0.3], [0.4]]])) == pytest.approx(0.8)  # z² - 0.3z - 0.4


def test_undoing_the_mixing_and_the_model_leaves_hyperbolic_secant_noise():
    truth = simulate_mvar(4000, seed=3)
    assert spectral_radius(truth.coefficients) == pytest.approx(0.7)
    assert np.array_equal(truth.coefficients.any(axis=1), truth.links | np.eye(8, dtype=bool))
    x, course = np.linalg.solve(truth.mixing, truth.recording.signal.T).T, truth.recording.target[:, 0]
    assert np.allclose(course[50:], -course[:-50], atol=1e-6)
    a = np.tile(truth.coefficients, (4000, 1, 1, 1))
    a[(slice(None), *truth.modulated)] = course
    noise = x[4:] - sum(np.einsum("tij,tj->ti", a[4:, :, p], x[3 - p : -1 - p]) for p in range(4))
    assert stats.kstest(noise.ravel(), stats.hypsecant(scale=2 / np.pi).cdf).pvalue > 0.01
    assert np.abs(noise.std(axis=0) - 1).max() < 0.05


def test_a_seed_gives_one_simulation():
    first, again, other = (simulate_mvar(50, seed=seed).recording.signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_coupling_leaves_each_channel_white_and_of_one_power():
    recording = simulate_coupling(200)
    strong = recording.target[:, 0] > 0.4
    for part in (recording.signal[strong], recording.signal[~strong]):
        assert np.abs(signal.welch(part, nperseg=16, detrend=False, axis=0)[1][1:-1] / 2 - 1).max() < 0.15
    assert (recording.signal[3:, 1] * recording.signal[:-3, 0])[strong[3:]].mean() > 0.4
