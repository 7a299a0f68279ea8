"""Each format, on real files and on damaged ones."""

import io
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from cortedge.errors import InputError
from cortedge.recordings import read, simulate_fingers
from cortedge.recordings.readers import npz

VALUES = np.arange(120.0).reshape(40, 3)


@pytest.fixture
def clip(shared_data, tmp_path):
    """A copy of the grip force clip whose files can be changed."""
    for file in (shared_data / "gripforce-ecog").rglob("*_run-0_*"):
        shutil.copyfile(file, tmp_path / file.name)
    return lambda ending: next(tmp_path.glob(f"*{ending}"))


def test_npz_needs_nothing_but_numpy(tmp_path):
    simulate_fingers(1, channels=4).save(tmp_path / "r.npz")
    code = "import sys, cortedge.recordings as r; r.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "r.npz"], text=True).split()
    assert "numpy" in loaded and not {"scipy", "mne", "h5py", "torch"} & set(loaded)


def test_pickled_arrays_are_never_loaded(tmp_path):
    objects = np.array(["a", "b", "c"], dtype=object)
    np.savez(tmp_path / "notes.npz", signal=VALUES, rate=10, notes=objects)
    assert read(tmp_path / "notes.npz").signal.shape == (40, 3)
    np.savez(tmp_path / "names.npz", signal=VALUES, rate=10, channels=objects)
    with pytest.raises(InputError, match="'channels' holds pickled"):
        read(tmp_path / "names.npz")


def test_npz_sizes_are_checked_before_unpacking(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "claim.npz", "w") as archive, archive.open("signal.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)}
        )
    with pytest.raises(InputError, match="shorter than its shape"):
        read(tmp_path / "claim.npz")
    monkeypatch.setattr(npz, "FREELY_UNPACKED_BYTES", 1000)
    np.savez_compressed(tmp_path / "zeros.npz", signal=np.zeros((100_000, 4)), rate=10)
    with pytest.raises(InputError, match="times its size"):
        read(tmp_path / "zeros.npz")


@given(st.data())
def test_a_damaged_npz_is_refused_or_read_unchanged(tmp_path_factory, data):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, signal=VALUES, rate=10)
    damaged = bytearray(buffer.getvalue())
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    path = tmp_path_factory.getbasetemp() / "damaged.npz"
    path.write_bytes(damaged)
    try:
        np.testing.assert_array_equal(read(path).signal, VALUES)
    except InputError as error:
        assert "damaged.npz" in str(error)


@pytest.mark.parametrize("name", ["r.npz", "r.mat"])
def test_a_truncated_file_says_so(tmp_path, name):
    np.savez(tmp_path / "r.npz", signal=VALUES, rate=10)
    scipy.io.savemat(tmp_path / "r.mat", {"signal": VALUES, "rate": 10})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:600])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / name)


def test_a_newer_npz_is_refused(tmp_path):
    np.savez(tmp_path / "r.npz", signal=VALUES, rate=10, format_version=2)
    with pytest.raises(InputError, match="Upgrade"):
        read(tmp_path / "r.npz")


def test_real_npz_files(shared_data):
    fingers = read(shared_data / "fingers-subject1.npz")
    assert (fingers.signal.shape, fingers.target.shape, fingers.rate_hz) == ((5995, 558), (5995, 5), 20)
    trials = read(shared_data / "finger-trials.npz", target="labels")
    assert (trials.trial_samples, len(trials.event_labels), trials.rate_known) == (76, 142, False)
    with np.load(shared_data / "finger-trials.npz") as file:
        np.testing.assert_array_equal(trials.signal[trials.event_samples[9] :][:76], file["trials"][9])


@pytest.mark.parametrize("matrix", [VALUES, VALUES.T])
def test_matlab_is_known_by_content_with_time_on_either_axis(tmp_path, matrix):
    scipy.io.savemat(tmp_path / "r.mat", {"s": {"ecog": matrix, "Fs": 250}, "glove": np.arange(40)})
    recording = read((tmp_path / "r.mat").rename(tmp_path / "r.bin"), target="glove")
    np.testing.assert_array_equal(recording.signal, VALUES)
    assert (recording.rate_hz, recording.target_names) == (250, ("glove",))


def test_real_matlab_files(shared_data):
    reach = read(shared_data / "reach-spikes.mat", signal="Y", target="X_2,X_3", rate_hz=10)
    arrays = scipy.io.loadmat(shared_data / "reach-spikes.mat")
    np.testing.assert_array_equal(reach.signal, arrays["Y"])
    np.testing.assert_allclose(reach.target, arrays["X"][:, 2:], rtol=1e-6)
    hdf5 = read(shared_data / "formats/raw_v73.mat", signal="data.trial")
    assert (hdf5.signal.shape, hdf5.rate_hz) == ((2001, 125), 400)


def test_bids_gives_neural_channels_in_the_files_unit(shared_data, clip):
    recording = read(shared_data / "gripforce-ecog", target="MOV_RIGHT")
    stored = np.fromfile(clip(".eeg"), "<f4").reshape(-1, 10) * 0.1  # the header's resolution, in µV
    np.testing.assert_allclose(np.hstack([recording.signal, recording.target]), stored, rtol=1e-6)
    assert (recording.units, recording.rate_hz) == (("µV",) * 9, 1000)
    assert read(clip(".eeg")).channels == recording.channels


def test_bids_status_markers_and_events(clip):
    table = clip("channels.tsv")
    table.write_bytes(table.read_bytes().replace(b"good", b"bad", 1))
    with clip(".vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,501,1,0\n")
    recording = read(clip(".vhdr"))
    assert recording.bad_channels == ("LFP_RIGHT_0",)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([500], ("Stimulus/S  1",))
    events = table.with_name(table.name.replace("channels", "events"))
    events.write_text("onset\tduration\ttrial_type\n1.5\t0\tgrip\n-2\t0\tearly\n")
    recording = read(clip(".vhdr"), signal="ECOG*")
    assert (recording.event_samples.tolist(), recording.event_labels) == ([1500], ("grip",))
    assert recording.bad_channels == ()


def test_brainvision_with_cut_or_missing_data(clip):
    clip(".eeg").write_bytes(clip(".eeg").read_bytes()[:4002])
    with pytest.raises(InputError, match="cut short after 100 samples"):
        read(clip(".vhdr"))
    clip(".eeg").unlink()
    with pytest.raises(InputError, match="DataFile"):
        read(clip(".vhdr"))
