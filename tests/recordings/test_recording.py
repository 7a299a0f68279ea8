"""`Recording`: its checks, cropping and saving."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge.errors import InputError
from cortedge.recordings import Recording, read

SIGNAL = np.arange(200.0).reshape(100, 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"signal": np.zeros((0, 2))}, "shape"),
        ({"signal": SIGNAL * 1j}, "real numbers"),
        ({"rate_hz": 0}, "rate is 0"),
        ({"rate_hz": float("nan")}, "rate is nan"),
        ({"channels": ("a",)}, "1 channel names for 2"),
        ({"channels": ("a", "a")}, "appears twice"),
        ({"bad_channels": ("a",)}, "not among"),
        ({"target": np.zeros(99)}, "99 rows"),
        ({"target": np.zeros(100), "target_rate_hz": 25}, "4 s"),
        ({"event_samples": [100]}, "outside"),
        ({"event_samples": [0.5]}, "not seconds"),
        ({"event_samples": [1], "event_labels": ("a", "b")}, "2 labels for 1 events"),
        ({"event_samples": [0, 40], "trial_samples": 50}, "do not tile"),
    ],
)
def test_inconsistent_fields_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Recording(**{"signal": SIGNAL, "rate_hz": 100, **fields})


def test_a_target_gets_names_and_a_rate():
    recording = Recording(SIGNAL, 50, target=np.zeros(100, int))
    assert (recording.target_names, recording.target_rate_hz, recording.duration_s) == (("target_0",), 50, 2)
    assert recording.signal.dtype == recording.target.dtype == np.float32


@given(st.integers(0, 1500), st.integers(1, 300), st.sampled_from([25.0, 60.0, 999.41, 2000.0]))
def test_a_crop_keeps_signal_and_target_on_one_clock(start, length, target_rate_hz):
    target_time_s = np.arange(round(2 * target_rate_hz)) / target_rate_hz
    whole = Recording(np.arange(1999) / 999.41, 999.41, target=target_time_s, target_rate_hz=target_rate_hz)
    part = whole.crop(start, start + length)
    assert len(part.signal) == length
    expected = part.signal[0, 0] + np.arange(len(part.target)) / target_rate_hz
    np.testing.assert_allclose(part.target[:, 0], expected, atol=1e-5)


def test_a_crop_keeps_its_events_and_whole_trials():
    trials = Recording(SIGNAL, 1, event_samples=[0, 25, 50, 75], event_labels=tuple("abcd"), trial_samples=25)
    part = trials.crop(25, 75)
    assert (part.event_samples.tolist(), part.event_labels) == ([0, 25], ("b", "c"))
    with pytest.raises(InputError, match="splits a trial"):
        trials.crop(10, 50)
    with pytest.raises(InputError, match="within 0 to 100"):
        trials.crop(0, 125)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"channels": ("a,b", "é"), "units": ("µV", "mV"), "bad_channels": ("é",)},
        {"target": np.ones((25, 2)), "target_names": ("x", "y"), "target_rate_hz": 0.25},
        {"event_samples": [3], "event_labels": ("go",)},
        {"event_samples": [3, 9], "event_tags": {"size": ("s", "l"), "hand": ("1", "2")}, "breaks": (7,)},
        {"event_samples": [0, 50], "event_labels": ("a", "b"), "trial_samples": 50, "rate_known": False},
    ],
)
def test_save_and_read_agree(tmp_path, fields):
    saved = Recording(SIGNAL, 1, **fields)
    saved.save(tmp_path / "r.npz")
    np.testing.assert_equal(dataclasses.asdict(read(tmp_path / "r.npz")), dataclasses.asdict(saved))
