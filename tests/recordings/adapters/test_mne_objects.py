"""`Recording.from_mne` and `to_mne`, and the FIF files that hold the same objects."""

import subprocess
import sys
from dataclasses import fields

import mne
import numpy as np
import pytest

from cortedge.errors import InputError
from cortedge.recordings import Recording, read

VALUES = np.random.default_rng(0).normal(size=(400, 3)).astype(np.float32)
NAMED = {"channels": ("C3", "C4", "grip"), "units": ("µV", "mV", "N"), "bad_channels": ("C4",)}


@pytest.fixture
def raw():
    info = mne.create_info(["C3", "C4", "force", "STI 014"], 100, ["eeg", "eeg", "misc", "stim"])
    codes = 3 * (np.arange(400) // 10 == 5) + 4 * (np.arange(400) // 10 == 30)
    return mne.io.RawArray(np.vstack([VALUES.T, codes]), info, first_samp=700, verbose="error")


def assert_same(found, expected):
    for field in fields(Recording):
        left, right = getattr(found, field.name), getattr(expected, field.name)
        if isinstance(right, np.ndarray):
            np.testing.assert_allclose(left, right, rtol=1e-6, err_msg=field.name)
        else:
            assert left == right, field.name


def test_a_raw_gives_its_neural_channels_events_and_bad_spans(raw):
    raw.set_annotations(mne.Annotations([1, 2, 2.5], [0.5, 0.1, 0], ["go", "Bad_blink", "EDGE boundary"]))
    recording = Recording.from_mne(raw, target="force")
    assert (recording.channels, recording.units, recording.breaks) == (("C3", "C4"), ("V", "V"), (250,))
    assert (recording.event_samples.tolist(), recording.event_labels) == ([50, 100, 300], ("3", "go", "4"))
    assert np.flatnonzero(np.isnan(recording.signal).all(axis=1)).tolist() == list(range(200, 210))
    assert recording.event_tags == {} and np.isfinite(raw.get_data()).all()
    np.testing.assert_array_equal(recording.target[:200, 0], VALUES[:200, 2])


def test_emg_is_the_signal_where_nothing_is_neural(raw):
    raw.set_channel_types({"C3": "emg", "C4": "emg"})
    assert Recording.from_mne(raw).channels == ("C3", "C4")


def test_lazy_epochs_lose_their_rejected_trials_and_stay_as_they_were(raw):
    raw.set_annotations(mne.Annotations([0.5], [0.1], ["BAD_"]))
    found = mne.find_events(raw, verbose="error")
    epochs = mne.Epochs(raw, found, {"left": 3, "right": 4}, -0.1, 0.19, baseline=None, verbose="error")
    recording = Recording.from_mne(epochs)
    assert (recording.event_labels, recording.trial_samples, len(epochs.events)) == (("right",), 30, 2)
    np.testing.assert_array_equal(recording.signal, VALUES[290:320, :2])


@pytest.mark.parametrize("name", ["r_raw.fif", "r_raw.fif.gz"])
def test_a_recording_comes_back_from_mne_and_from_its_file(tmp_path, name):
    signal = VALUES.copy()
    signal[120:130], signal[7, 0] = np.nan, np.nan
    labels = {"event_samples": [0, 399], "event_labels": ("a", "b"), "event_tags": {"hand": ("l", "r")}}
    recording = Recording(signal, 250, target=VALUES[:, :2], breaks=(200,), **NAMED, **labels)
    raw = recording.to_mne()
    np.testing.assert_allclose(raw.get_data()[:3].T, signal * [1e-6, 1e-3, 1], rtol=1e-6)
    assert raw.get_channel_types() == ["eeg", "eeg", "misc", "misc", "misc"]
    assert_same(Recording.from_mne(raw), recording)
    raw.save(tmp_path / name, verbose="error")
    assert_same(read(tmp_path / name), recording)
    assert_same(read((tmp_path / name).rename(tmp_path / "bare")), recording)


@pytest.mark.parametrize("name", ["r-epo.fif", "r-epo.fif.gz"])
def test_trials_come_back_from_epochs_and_from_their_file(tmp_path, name):
    labels = {"event_samples": [0, 100, 200, 300], "event_labels": tuple("baab"), "trial_samples": 100}
    recording = Recording(
        VALUES, 100, target=VALUES[:, 0], event_tags={"size": tuple("wxyz")}, **NAMED, **labels
    )
    assert_same(Recording.from_mne(recording.to_mne()), recording)
    recording.to_mne().save(path := tmp_path / name, verbose="error")
    assert_same(read(path), recording)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_a_slower_target_is_interpolated_and_no_unit_is_told(caplog):
    raw = Recording(VALUES, 100, target=np.arange(40), target_rate_hz=10).to_mne()
    np.testing.assert_allclose(raw.get_data("target_0")[0], np.minimum(np.arange(400) / 10, 39))
    assert "as volts" in caplog.text


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="Raw or Epochs"):
        Recording.from_mne(VALUES)


def test_importing_recordings_imports_neither_library():
    code = (
        "import sys; from cortedge.recordings import read; sys.exit(bool({'mne', 'neo'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
