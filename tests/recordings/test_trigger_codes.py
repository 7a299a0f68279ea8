"""A trigger channel gives the events that were sent, whatever its wiring adds."""

import logging

import numpy as np
import pytest

from cortedge.recordings import read
from cortedge.recordings.contents import Variable
from cortedge.recordings.parsing.events import trigger_events, triggers

SENT = [(100, "1"), (400, "2"), (700, "3")]
NOISE = np.random.default_rng(0).normal(size=1000)


def channel(*runs):
    """1,000 samples of 0, with each run given as (start, samples, code)."""
    values = np.zeros(1000)
    for start, samples, code in runs:
        values[start : start + samples] = code
    return values


PULSES = channel((100, 5, 1), (400, 5, 2), (700, 5, 3))


def as_trigger(values):
    matrix = np.asarray(values, np.float32)[:, None]
    return triggers(Variable("T", len(matrix), 1, lambda _: matrix, 250.0), [0])[0]


def events(values):
    found = as_trigger(values).events
    return found and list(zip(found[0].tolist(), found[1], strict=True))


@pytest.mark.parametrize("idle", [8, 128, 256, 0xFF00, 1 << 20, -32768])
def test_stuck_bits_are_taken_out(idle):
    assert events(PULSES + idle) == SENT
    assert f"rests at {idle}" in as_trigger(PULSES + idle).notice
    np.testing.assert_array_equal(as_trigger(PULSES + idle).load([0])[:, 0], PULSES)


def test_a_high_bit_that_drops_now_and_then_is_still_stuck():
    assert events(PULSES + 0xFF00 - channel((300, 20, 256), (398, 20, 256))) == SENT


def test_an_idle_level_that_the_codes_replace_is_no_event():
    assert events(np.where(PULSES, PULSES, 255)) == SENT


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(0, 1000, 1), (300, 100, 3)], [(0, "1"), (300, "3"), (400, "1")]),  # states
        ([(100, 350, 16), (500, 400, 16)], [(100, "16"), (500, "16")]),
        ([(0, 5, 2), (100, 5, 1)], [(0, "2"), (100, "1")]),
        ([(0, 1, 2), (100, 1, 1), (101, 1, 3), (999, 1, 4)], [(0, "2"), (100, "1"), (101, "3"), (999, "4")]),
        ([(100, 1, 1.1), (400, 1, 2.1)], [(100, "1.1"), (400, "2.1")]),
        ([(100, 3, 0.05), (400, 3, 1.125)], [(100, "0.05"), (400, "1.125")]),
        ([(0, 1000, 7)], []),
    ],
)
def test_real_codes_are_kept(runs, expected):
    assert events(channel(*runs)) == expected
    assert not as_trigger(channel(*runs)).notice


def test_fast_flashes_with_many_codes_are_no_noise():
    values = np.zeros(6000)
    values[::15] = np.arange(1, 401)
    assert len(events(values)) == 400


@pytest.mark.parametrize("error", [0.05, 0.01 * NOISE, 0.003 * PULSES])
def test_codes_that_scaling_left_a_little_off_are_whole(error):
    assert events(PULSES + error) == SENT


def test_a_code_caught_while_the_lines_change_is_no_event():
    values = channel(
        (100, 1, 16), (101, 1, 18), (102, 20, 19), (122, 1, 1), (400, 9, 1), (409, 1, 3), (410, 9, 2)
    )
    assert events(values) == [(102, "19"), (400, "1"), (410, "2")]
    assert "4 code(s) of one sample" in as_trigger(values).notice


@pytest.mark.parametrize(
    "values",
    [
        np.rint(9000 + 100 * NOISE),
        np.rint(NOISE),
        np.rint(NOISE).astype(int) & 0xFFFF,
        np.rint(500 + 0.3 * NOISE),
        1e-3 * NOISE,
        np.rint(200 * np.sin(np.arange(1000) / 50)),
        1000 * PULSES + np.rint(20 * NOISE) + channel((800, 50, 1000)),  # levels that noise hides
    ],
)
def test_an_analogue_channel_without_clean_pulses_gives_no_events(values):
    assert events(values) is None and "no events" in as_trigger(values).notice


@pytest.mark.parametrize("height", [3.3, -5, 0.05])
def test_analogue_pulses_are_events_but_join_no_others(height):
    values = height * ((PULSES > 0) + 0.03 * NOISE)
    assert events(values) == [(100, "pulse"), (400, "pulse"), (700, "pulse")]
    assert [event.label for event in trigger_events([as_trigger(values), as_trigger(PULSES)])] == list("123")


def test_the_user_is_told_of_an_idle_trigger(shared_data, caplog):
    with caplog.at_level(logging.INFO):
        read(shared_data / "awkward/analog_trigger.edf")
    assert caplog.text.count("'Trigger' holds noise") == 1


@pytest.mark.parametrize(("period", "samples"), [(5, 1), (8, 1), (9, 4)])
def test_codes_in_quick_succession_are_no_noise(period, samples):
    sent = [(start, samples, 1 + start % 7) for start in range(10, 990, period)]
    assert events(channel(*sent)) == [(start, str(code)) for start, _, code in sent]


@pytest.mark.parametrize("idle", [0, 100])
def test_an_idle_channel_whose_last_bit_flickers_gives_no_events(idle):
    assert events(idle + np.rint(0.27 * NOISE)) is None


def test_a_high_bit_is_stuck_even_if_codes_fill_most_of_the_time():
    assert events(256 + channel((100, 250, 1), (400, 250, 2), (700, 250, 3))) == SENT


def test_a_tables_trigger_that_changes_at_most_samples_is_doubted(tmp_path, caplog):
    values = np.random.default_rng(0).normal(size=(2000, 3)) * [1, 1, 3] + [0, 0, 100]
    np.savetxt(tmp_path / "r.csv", values, ["%.3f", "%.3f", "%.0f"], ",", header="C3,C4,trigger", comments="")
    with caplog.at_level(logging.INFO, "cortedge"):
        assert read(tmp_path / "r.csv", rate_hz=100).channels == ("C3", "C4")
    assert "its events are noise" in caplog.text
