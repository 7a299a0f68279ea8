"""Losses by the package counters of simulated boards, and of one real Cyton."""

import numpy as np
import pytest

from cortedge.device.sources.package_counter import PackageCounter, counter_wrap

RATE_HZ = 250
COUNTERS = {  # from the samples' numbers
    "CYTON_BOARD": lambda n: n % 256,
    "CYTON_DAISY_BOARD": lambda n: (2 * n + 1) % 256,
    "GANGLION_BOARD": lambda n: 100 + n // 2 % 100,
    "MUSE_2_BOARD": lambda n: (65_500 + n // 12) % 65_536,
    "UNICORN_BOARD": lambda n: n + 1,
    "UNKNOWN_WRAP": lambda n: (n + 30) % 200,
}


def losses(board, counter, missing=(), step_s=0.0, burst=5):
    """The number of the sample after each loss, and the loss. The wall clock steps at sample 1000."""
    packages, found = PackageCounter(RATE_HZ, counter_wrap(board)), []
    sent = np.setdiff1d(np.arange(3000), missing)
    for numbers in np.split(sent, np.flatnonzero(np.diff(sent // burst)) + 1):
        now_s = (numbers[-1] // burst + 1) * burst / RATE_HZ
        runs = packages.split(counter(numbers), 1.8e9 + now_s + step_s * (numbers >= 1000), now_s)
        assert np.array_equal(np.concatenate([numbers[run.rows] for run in runs]), numbers)
        found += [(numbers[run.rows][0], run.lost) for run in runs if run.lost]
    return found


@pytest.mark.parametrize("board", COUNTERS)
@pytest.mark.parametrize("burst", [5, 125])
@pytest.mark.parametrize("step_s", [0, -36_000, 36_000])
def test_losses_are_exact_across_wraps_bursts_and_clock_steps(board, burst, step_s):
    missing = np.r_[504:516, 1164:1236]
    assert losses(board, COUNTERS[board], (), step_s, burst) == []
    assert losses(board, COUNTERS[board], missing, step_s, burst) == [(516, 12), (1236, 72)]


def test_a_pause_longer_than_the_counters_turn_is_counted_whole():
    assert losses("CYTON_BOARD", COUNTERS["CYTON_BOARD"], np.r_[500:1200]) == [(1200, 700)]


def test_an_older_ganglions_uncompressed_package_is_no_loss():
    turn = np.r_[0, np.repeat(np.arange(101, 201), 2)]
    assert losses("GANGLION_BOARD", lambda n: turn[n % len(turn)]) == []


@pytest.mark.parametrize(
    "counter",
    [
        lambda n: n * 0,
        lambda n: n * np.nan,
        lambda n: np.random.default_rng(n[0]).integers(256, size=len(n)),
        lambda n: np.minimum(n, 100),
    ],
    ids=["zeros", "nan", "noise", "stuck"],
)
def test_without_a_usable_counter_the_steady_clock_shows_a_loss(counter):
    assert losses("OTHER", counter, step_s=36_000) == []
    assert [lost for _, lost in losses("OTHER", counter, np.r_[1500:1575], 36_000)] == [75]


def test_a_real_cytons_counter_that_starts_again_is_one_short_break(shared_data):
    """It goes from 47 to 0 in 0.1 s, which is too soon for 208 samples."""
    rows = np.loadtxt(shared_data / "formats/BrainFlow-RAW_cyton.csv")
    packages, found = PackageCounter(250, counter_wrap("CYTON_BOARD")), []
    for piece in np.array_split(rows, 100):
        found += [run.lost for run in packages.split(piece[:, 0], piece[:, 22], piece[-1, 22]) if run.lost]
    assert found == [23]
