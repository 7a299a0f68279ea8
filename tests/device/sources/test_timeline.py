"""Gaps, jumps and labels from simulated timestamps."""

import numpy as np
import pytest

from cortedge.device.sources.lsl.labels import Markers, Targets
from cortedge.device.sources.timeline import Timeline

STYLES = ("exact", "jittered", "back-dated", "bunched")


def sent(style, rate_hz, seed, *, gap_s=0.0, stall_s=0.0, drift=0.0):
    """20 s of timestamps in ragged chunks, with a gap or a stall at 10 s."""
    rng = np.random.default_rng(seed)
    numbers = np.arange(20 * rate_hz)
    true_s = (numbers + (numbers >= 10 * rate_hz) * round(gap_s * rate_hz)) / rate_hz * (1 + drift)
    edges = np.cumsum(rng.integers(1, max(2, rate_hz * 0.06) + 1, len(numbers)))
    for chunk in np.split(true_s, edges[edges < len(numbers)]):
        pushed_s = chunk[-1] + rng.exponential(0.003)
        if 10 < pushed_s < 10 + stall_s:
            pushed_s = 10 + stall_s + (pushed_s - 10) / 1000
        yield (
            5000
            + {
                "exact": chunk,
                "jittered": chunk + rng.normal(0, 0.002, len(chunk)),
                "back-dated": pushed_s - np.arange(len(chunk))[::-1] / rate_hz,
                "bunched": pushed_s + np.arange(len(chunk)) * 1e-6,
            }[style]
        )


def breaks(chunks, rate_hz):
    """(sample, lost, jump) for each."""
    timeline, count, found = Timeline(rate_hz), 0, []
    for stamps_s in chunks:
        runs = timeline.split(stamps_s)
        assert np.array_equal(np.concatenate([stamps_s[run.rows] for run in runs]), stamps_s, equal_nan=True)
        found += [(count + rows.start, lost, jump_s) for rows, lost, jump_s in runs if lost or jump_s]
        count += len(stamps_s)
    return found


@pytest.mark.parametrize("rate_hz", [25, 1000])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "trouble", [{}, {"stall_s": 0.2}, {"stall_s": 3}, {"drift": 0.002}, {"drift": -0.002}]
)
def test_jitter_stalls_and_drift_are_no_gaps(style, rate_hz, trouble):
    for seed in range(5):
        assert breaks(sent(style, rate_hz, seed, **trouble), rate_hz) == []


@pytest.mark.parametrize("rate_hz", [25, 1000])
@pytest.mark.parametrize("style", STYLES)
def test_a_gap_is_found_once_with_its_size(style, rate_hz):
    for seed in range(5):
        [(sample, lost, _)] = breaks(sent(style, rate_hz, seed, gap_s=0.4), rate_hz)
        assert 10 <= sample / rate_hz < 11.5 and lost / rate_hz == pytest.approx(0.4, abs=0.045)


def test_exact_timestamps_place_one_lost_sample():
    assert breaks(sent("exact", 1000, 0, gap_s=0.001), 1000) == [(10_000, 1, 0)]


@pytest.mark.parametrize("style", STYLES)
def test_a_backward_step_is_reported_and_is_no_gap(style):
    chunks = [stamps_s - 7 * (i > 200) for i, stamps_s in enumerate(sent(style, 1000, 0))]
    [(_, lost, jump_s)] = breaks(chunks, 1000)
    assert lost == 0 and jump_s == pytest.approx(7, abs=0.07)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_senseless_timestamp_leaves_later_gaps_visible(bad):
    chunks = list(sent("exact", 1000, 0, gap_s=0.1))
    chunks[5][-1] = bad
    assert breaks(chunks, 1000) == [(10_000, 100, 0)]


def test_markers_wait_for_their_sample_or_come_late():
    markers = Markers(100)
    for stamp_s, label in ((1.124, b"next"), (0.97, b"late"), (1.026, b"\xff"), (np.nan, b"never")):
        markers.add(stamp_s, label)
    assert markers.place(1 + np.arange(10) / 100) == ((-3, "late"), (3, "\ufffd"))
    assert markers.place(1.1 + np.arange(10) / 100) == ((2, "next"),)


@pytest.mark.parametrize(("rate_hz", "held"), [(10, 3), (0, 8)])
def test_a_target_holds_until_it_is_stale(rate_hz, held):
    targets = Targets(1, rate_hz, 10)
    targets.add(np.array([1.1, 1.2]), np.float32([[5], [6]]))
    placed = np.concatenate([targets.place(start + np.arange(5) / 10) for start in (1, 1.5)])[:, 0]
    np.testing.assert_array_equal(placed, [np.nan, 5] + [6] * held + [np.nan] * (8 - held))
