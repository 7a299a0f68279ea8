"""The simulator is seeded, and about as hard as real ECoG."""

import numpy as np
import pytest
from scipy import signal

from cortedge.errors import InputError
from cortedge.recordings import simulate_fingers


@pytest.fixture(scope="module")
def fingers():
    return simulate_fingers()


@pytest.mark.parametrize(
    ("duration_s", "channels", "rate_hz"), [(1, 4, 200), (3.3, 7, 999.41), (2, 96, 4800)]
)
def test_a_seed_fixes_the_recording_at_any_size(duration_s, channels, rate_hz):
    a, b, c = (simulate_fingers(duration_s, channels=channels, rate_hz=rate_hz, seed=s) for s in (1, 1, 2))
    assert a.signal.shape == (round(duration_s * rate_hz), channels)
    assert np.isfinite(a.signal).all()
    assert np.array_equal(a.signal, b.signal) and np.array_equal(a.target, b.target)
    assert not np.array_equal(a.signal, c.signal)


@pytest.mark.parametrize("settings", [{"channels": 3}, {"rate_hz": 100}, {"duration_s": 1e9}, {"seed": -1}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError, match="simulator"):
        simulate_fingers(**settings)


@pytest.mark.xdist_group("simulated-fingers")
def test_it_has_the_faults_of_real_data(fingers):
    minute = fingers.signal[:60_000]
    power = np.median(signal.welch(minute, 1000, nperseg=1000, axis=0)[1], axis=1)  # one row a hertz
    assert power[5] > 10 * power[40] > 100 * power[150]
    assert power[60] > 10 * power[55] and power[180] > 10 * power[175]
    spread = minute.std(axis=0)
    assert (spread > 2.5 * np.median(spread)).sum() == 1
    assert minute.mean(axis=0).std() > np.median(spread)
    assert np.corrcoef(fingers.target.T)[3, 4] > 0.4


@pytest.mark.xdist_group("simulated-fingers")
def test_band_power_and_ridge_score_as_on_real_ecog(fingers):
    bands = []
    for band in ((8, 30), (30, 55), (70, 170)):
        sections = signal.butter(4, band, "band", fs=1000, output="sos")
        for channel in fingers.signal.T:
            power = (signal.sosfilt(sections, channel - channel[0]) ** 2).reshape(-1, 40).mean(axis=1)
            bands.append(np.log(signal.lfilter(np.ones(5), 1, power)))
    features = np.vstack([np.roll(bands, lag, axis=1) for lag in (1, 6, 11)]).T[25:]
    target, split = fingers.target[25:], 10_000 - 25
    features = (features - features[:split].mean(axis=0)) / features[:split].std(axis=0)
    seen = features[:split]
    weights = np.linalg.solve(seen.T @ seen + 2000 * np.eye(seen.shape[1]), seen.T @ target[:split])
    r = np.diag(np.corrcoef((features[split:] @ weights).T, target[split:].T), 5).mean()
    print(f"mean r {r:.2f}")
    assert 0.35 < r < 0.55
