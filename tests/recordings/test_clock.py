"""One clock: what timestamps and counters show, and that labels follow it in each format."""

import logging
from datetime import datetime, timezone

import numpy as np
import pynwb
import pytest
import scipy.io
from lab_writers import write_xdf, xdf_stream

from cortedge.recordings import read
from cortedge.recordings.parsing.clock import fit_clock, read_clock

ROWS = np.arange(3000)


def arriving(times_s, burst_rows):
    """Each row stamped when the last of its burst has been sampled."""
    last = np.minimum((np.arange(len(times_s)) // burst_rows + 1) * burst_rows, len(times_s)) - 1
    return times_s[last] + 1e-5 * (np.arange(len(times_s)) - last)


@pytest.mark.parametrize(
    "stamps_s",
    [
        (ROWS / 250).round(3),
        ROWS / 250 + np.random.default_rng(0).normal(0, 0.004, 3000),
        ROWS / 250 + np.random.default_rng(0).exponential(0.01, 250).repeat(12),
        arriving(ROWS / 250, 120),
        arriving(ROWS / 250, 120)[:-50],
        np.where((ROWS > 900) & (ROWS < 1400), 1400, ROWS) / 250,
        np.where(ROWS == 70, np.nan, ROWS / 250),
        np.where(ROWS == 70, 0, 1.7e9 + ROWS / 250),
        np.where(ROWS == 0, 0, 1.7e9 + ROWS / 250),
    ],
    ids=["rounded", "jitter", "packets", "bursts", "cut burst", "stall", "NaN", "zero", "zero first"],
)
def test_uneven_stamps_make_no_break_and_leave_the_rate_alone(stamps_s):
    clock = fit_clock(stamps_s)
    assert (clock.rate_hz, clock.breaks) == (250, ())
    assert np.ptp(clock.times_s * 250 - ROWS[: len(stamps_s)]) < 2


def test_each_drop_in_even_stamps_is_a_break():
    kept = np.delete(ROWS, [*range(3, 900, 4), 2998])
    clock = fit_clock(kept / 250)
    assert (clock.rate_hz, clock.breaks) == (250, tuple(np.flatnonzero(np.diff(kept) > 1) + 1))
    assert "226 of 3,000 samples are missing" in clock.notices[0]


def test_a_clock_that_starts_again_is_a_break():
    clock = fit_clock(ROWS % 1000 / 250)
    assert (clock.rate_hz, clock.breaks, clock.restarts) == (250, (1000, 2000), 2)
    assert "goes back" in clock.doubt


@pytest.mark.parametrize(
    "count", [lambda n: n, lambda n: n % 256, lambda n: 2 * n % 256, lambda n: n // 2 % 100]
)
def test_a_counter_shows_the_losses_that_bursts_hide(count):
    kept = np.delete(ROWS, [500, 501, *range(1700, 1706)])
    for stamps_s in (arriving(kept / 250, 120), None):
        clock = fit_clock(stamps_s, counter=count(kept), nominal_hz=250)
        assert clock.breaks == (500, 1698) and "8 of 3,000" in clock.notices[0]
        np.testing.assert_allclose(clock.times_s, kept / 250, atol=0.002)


def test_a_jump_that_a_counter_makes_on_every_turn_is_no_loss():
    ganglion = np.tile(np.r_[0, np.arange(101, 201).repeat(2)], 6)
    assert fit_clock(counter=ganglion).breaks == ()


def test_a_stated_rate_holds_but_a_contradiction_is_told():
    clock = fit_clock(ROWS / 200, nominal_hz=250)
    assert clock.rate_hz == 250 and "came at 200 Hz" in clock.notices[0]


def test_real_clips(shared_data):
    muse = read(shared_data / "formats/muse-lsl.csv")
    cyton = read(shared_data / "formats/BrainFlow-RAW_cyton.csv")
    assert (muse.rate_hz, muse.breaks, cyton.rate_hz, cyton.breaks) == (256, (), 250, (124,))


def simulate(seed):
    """Stamps with a mix of faults, the rows of some events, their true times, and the nominal rate."""
    rng = np.random.default_rng(seed)
    has = dict(zip(["jitter", "bursts", "drops", "pauses", "drift"], rng.random(5) < 0.5, strict=True))
    rate_hz = int(rng.choice([100, 250, 256, 500]))
    steps = np.ones(2500)
    if has["drops"]:
        steps[rng.integers(1, 2500, rng.integers(1, 12))] += rng.integers(1, 30)
    if has["pauses"]:
        steps[rng.integers(1, 2500, rng.integers(1, 3))] += rng.uniform(1, 20) * rate_hz
    true_s = 1000 + np.cumsum(steps) / rate_hz * (1 + has["drift"] * rng.uniform(-1e-3, 1e-3))
    stamps_s = arriving(true_s, rng.choice([2, 4, 12, 32, 120])) if has["bursts"] else true_s
    if has["jitter"]:
        noise = rng.normal(size=2500) if rng.random() < 0.5 else rng.exponential(size=2500)
        packet = np.cumsum(np.r_[0, np.diff(stamps_s) > 1e-4])
        stamps_s = stamps_s + noise[packet] * rng.choice([0.05, 0.2, 1, 3]) / rate_hz
    rows = np.sort(rng.choice(np.arange(5, 2495), 12, replace=False))
    return stamps_s, rows, true_s[rows], rate_hz


def cue_file(folder, cues_s):
    (folder / "cues.csv").write_text(
        "time_s,label\n" + "".join(f"{t:.6f},c{n}\n" for n, t in enumerate(cues_s))
    )
    return folder / "cues.csv"


def through_csv(folder, stamps_s, signal, cues_s, rate_hz):
    np.savetxt(folder / "r.csv", np.c_[stamps_s, signal], "%.6f", ",", header="time_s,C3,C4", comments="")
    return read(folder / "r.csv", target_file=cue_file(folder, cues_s))


def through_matlab(folder, stamps_s, signal, cues_s, rate_hz):
    scipy.io.savemat(folder / "r.mat", {"signal": signal, "time_s": stamps_s})
    return read(folder / "r.mat", target_file=cue_file(folder, cues_s))


def through_xdf(folder, stamps_s, signal, cues_s, rate_hz):
    cues = xdf_stream("cues", "Markers", rate_hz, cues_s, [f"c{n}" for n in range(len(cues_s))])
    return read(write_xdf(folder / "r.xdf", xdf_stream("amp", "EEG", rate_hz, stamps_s, signal), cues))


def through_nwb(folder, stamps_s, signal, cues_s, rate_hz):
    nwb = pynwb.NWBFile("simulated", "1", datetime(2020, 1, 1, tzinfo=timezone.utc))
    nwb.add_acquisition(pynwb.TimeSeries(name="amp", data=signal, unit="V", timestamps=stamps_s))
    labels = [f"c{n}" for n in range(len(cues_s))]
    nwb.add_acquisition(pynwb.misc.AnnotationSeries(name="cues", data=labels, timestamps=cues_s))
    with pynwb.NWBHDF5IO(folder / "r.nwb", "w") as file:
        file.write(nwb)
    return read(folder / "r.nwb")


@pytest.mark.filterwarnings("ignore:AnnotationSeries is deprecated")
@pytest.mark.parametrize(
    ("through", "seeds"),
    [
        (through_csv, range(60)),
        (through_xdf, range(60, 100)),
        (through_matlab, range(100, 130)),
        (through_nwb, range(130, 136)),
    ],
)
def test_events_land_within_two_samples_or_the_user_is_told(tmp_path, caplog, through, seeds):
    signal, quiet = np.random.default_rng(0).normal(size=(2500, 2)), 0
    for seed in seeds:
        stamps_s, rows, cues_s, rate_hz = simulate(seed)
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            recording = through(tmp_path, stamps_s, signal, cues_s, rate_hz)
        if "labels placed by time could be" not in caplog.text:
            quiet += 1
            assert len(recording.event_samples) == len(rows), seed
            assert np.abs(recording.event_samples - rows).max() <= 2, seed
        assert recording.rate_hz == pytest.approx(rate_hz, rel=0.02) or "give --rate" in caplog.text, seed
    assert quiet >= len(seeds) // 4, "a warning on every file would tell the user nothing"


def test_a_source_with_no_even_clock_keeps_its_stamps():
    for rows in (12, 3000):
        stamps_s = np.cumsum(np.random.default_rng(0).exponential(0.1, rows))
        np.testing.assert_allclose(fit_clock(stamps_s).times_s, stamps_s)


@pytest.mark.parametrize(
    ("rate_hz", "decimals"), [(256, 2), (128, 2), (1259, 3), (1926, 3), (2048, 3), (4800, 3)]
)
def test_stamps_rounded_to_more_than_a_step_show_no_loss(rate_hz, decimals):
    clock = fit_clock((np.arange(9000) / rate_hz).round(decimals))
    assert (clock.rate_hz, clock.breaks) == (rate_hz, ())


@pytest.mark.parametrize("rate_hz", [700, 768, 800, 960, 999.41])
@pytest.mark.parametrize("unit_s", [1, 1e-3])
def test_stamps_in_whole_ms_show_no_loss_just_under_1_khz(rate_hz, unit_s):
    clock = read_clock("time", (np.arange(9000) / rate_hz).round(3) / unit_s, unit_s)
    assert clock.rate_hz == pytest.approx(rate_hz, rel=1e-4) and not clock.breaks and not clock.notices


def test_stamps_in_whole_ms_still_show_scattered_losses():
    clock = fit_clock(np.delete(ROWS, [400, 900, 1700, 2100, 2800]) / 1000)
    assert (clock.rate_hz, len(clock.breaks)) == (1000, 5)


@pytest.mark.parametrize("rows", range(5000, 5005))
def test_a_last_row_that_starts_a_burst_is_no_break(rows):
    assert fit_clock((np.arange(rows) / 250).round(2)).breaks == ()


def test_a_known_rate_tells_very_long_bursts_from_pauses():
    stamps_s = arriving(np.arange(8000) / 1000, 1000)
    for clock in (fit_clock(stamps_s, nominal_hz=1000), read_clock("time_s", stamps_s, usual_hz=(250, 1000))):
        assert (clock.rate_hz, clock.breaks, clock.notices) == (1000, (), ())


def test_a_rate_that_the_device_cannot_have_is_told():
    assert "give --rate" in fit_clock(ROWS / 195, usual_hz=(250, 1000)).notices[0]


def test_a_counter_that_jumps_in_even_stamps_is_named_as_the_cause():
    clock = fit_clock(ROWS / 250, counter=np.r_[0:1000, 0:800, 0:1200])
    assert clock.breaks == (1000, 1800) and "the counter jumps" in clock.notices[0]


@pytest.mark.parametrize("rows", [[3], [50], [50, 51], [700, 701, 702], [2998, 2999]])
def test_zeros_written_for_missing_stamps_spoil_nothing_else(rows):
    clock = fit_clock(np.where(np.isin(ROWS, rows), 0, ROWS / 250))
    assert (clock.rate_hz, clock.breaks) == (250, ())
    np.testing.assert_allclose(clock.times_s, ROWS / 250, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_counter_that_jumps_between_all_bursts_gives_no_numpy_warning():
    stamps_s = np.array([2, 4, 4.001, 4.001, 6.001, 6.001, 6.001, 6.001, 8.001]) / 1000
    assert fit_clock(stamps_s, counter=np.array([1.0, 1, 2, 5, 6, 7, 8, 11, 11])).breaks
