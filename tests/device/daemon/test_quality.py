from dataclasses import replace

import numpy as np
import pytest
from decoders import fingers
from hypothesis import given
from hypothesis import strategies as st

from cortedge.device.bundle import Bundle
from cortedge.device.daemon.histogram import Histogram
from cortedge.device.daemon.quality import InputMonitor
from cortedge.recordings import read
from cortedge.recordings.gaps import signal_levels


@pytest.fixture
def monitor_for(made):
    def make(training, rate_hz):
        levels, count = tuple(signal_levels(training).tolist()), training.shape[1]
        changes = {"channels": (), "channel_count": count, "rate_hz": rate_hz, "input_levels": levels}
        changes["input_limits"] = changes["drift_reference"] = None
        example = training[: max(40, round(rate_hz / 4))]
        return InputMonitor(replace(Bundle.open(made().bundle).manifest, **changes), example)

    return make


def complaints(monitor, signal, size):
    found = set()
    for start in range(0, len(signal), size):
        monitor.add(signal[start : start + size].astype(np.float32))
        found |= {name for name in ("dead", "broken", "scale") if getattr(monitor, name)}
    return found


def test_each_kind_of_bad_channel_is_named(monitor_for):
    training = fingers().signal[:5000] * (np.arange(12) != 5)
    live = fingers().signal[5000:6000].copy()
    live[:, 0], live[:, 1], live[:, 5] = np.nan, 0, np.nan
    live[:, 2] = np.sign(live[:, 2] - np.median(live[:, 2])) * 3276
    live[:, 3:5] *= 1000, 1e-3
    monitor = monitor_for(training, 1000)
    assert complaints(monitor, live, 40) == {"broken"}
    qualities = [channel.quality for channel in monitor.channels()]
    assert qualities == ["nan", "flat", "railed", "loud", "quiet", "unused", *["good"] * 6]


@pytest.mark.parametrize(("gain", "expected"), [(1e-6, {"scale"}), (1e3, {"scale"}), (3, set())])
def test_another_unit_is_a_warning(monitor_for, gain, expected):
    monitor = monitor_for(fingers().signal[:5000], 1000)
    assert complaints(monitor, fingers().signal[5000:9000] * gain, 40) == expected


@pytest.mark.parametrize(("rate_hz", "units"), [(1000, 30), (50, 96), (20, 4), (4, 30)])
def test_sparse_counts_are_normal_until_all_fall_silent(monitor_for, rate_hz, units):
    rng, rows = np.random.default_rng(0), max(2000, 20 * rate_hz)
    effort = np.where(np.arange(rows) // (2 * rate_hz) % 2, 0.2, 2)[:, None]
    counts = rng.poisson(rng.exponential(4, units) * effort / rate_hz).astype(np.float32)
    counts[:, 0] = 1  # a constant feature
    monitor = monitor_for(counts, rate_hz)
    assert not complaints(monitor, counts, max(1, rate_hz // 25))
    assert "scale" in complaints(monitor, counts * 1000, max(1, rate_hz // 25))
    assert "dead" in complaints(monitor, np.zeros((30 * rate_hz, units)), max(1, rate_hz // 25))


def test_real_ecog_raises_no_alarm(monitor_for, shared_data):
    recording = read(shared_data / "gripforce-ecog", signal="ECOG*")
    monitor = monitor_for(recording.signal[:5000], recording.rate_hz)
    assert not complaints(monitor, recording.signal[5000:], 40)


@given(st.lists(st.floats(1e-6, 100), min_size=1))
def test_a_percentile_is_at_most_one_percent_high(durations_s):
    histogram = Histogram()
    for duration_s in durations_s:
        histogram.add(duration_s)
    exact_ms = 1000 * np.quantile(durations_s, [0.5, 0.99, 1], method="inverted_cdf")
    ratios = np.array(list(histogram.percentiles_ms().values())) / exact_ms
    assert ((ratios > 1 - 1e-9) & (ratios < 1.0101)).all()
