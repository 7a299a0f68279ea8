"""Triggers, cut trials, cells and FieldTrip in files of arrays, and labels from a second file."""

import logging
from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from cortedge.errors import InputError
from cortedge.recordings import ReadHint, read
from cortedge.recordings.contents import Contents, Variable
from cortedge.recordings.selection import Choice, select

TRIALS = np.random.default_rng(0).normal(size=(6, 20, 3)).astype("f4")
SIGNAL = TRIALS.reshape(-1, 3)
CLASSES = [1, 2, 1, 2, 2, 1]


def cells(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.fixture
def mat(tmp_path):
    def save(name="r.mat", **variables):
        scipy.io.savemat(tmp_path / name, variables)
        return tmp_path / name

    return save


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_trials_on_any_axes(mat, order, caplog):
    path = mat(D=TRIALS.transpose(order), kind=CLASSES)
    axes = ",".join(("trials", "samples", "channels")[axis] for axis in order)
    with caplog.at_level(logging.INFO):
        told = read(path, target="kind", axes=axes)
        assert not caplog.text
        guessed = read(path, target="kind")
        assert "20 samples" in caplog.text and "--axes" in caplog.text
    for recording in (told, guessed, read(path, hint=ReadHint((), 3, 10))):
        np.testing.assert_array_equal(recording.signal, SIGNAL)
        assert (recording.trial_samples, recording.target) == (20, None)
    assert guessed.event_labels == tuple("121221")


@pytest.mark.parametrize(
    ("variables", "flags", "message"),
    [
        ({"D": TRIALS}, {}, "which axis of D .6 × 20 × 3.*--axes"),
        ({"D": TRIALS[:, :6], "y": CLASSES}, {"target": "y"}, "which axis"),
        ({"D": TRIALS, "y": CLASSES[:5]}, {"target": "y"}, "5 labels match no axis"),
        ({"D": TRIALS, "y": CLASSES[:5]}, {"target": "y", "axes": "trials,time,channels"}, "5 labels for 6"),
        ({"D": TRIALS}, {"axes": "trials,rows"}, "--axes is"),
        ({"y": SIGNAL, "fs": 10, "trig": CLASSES}, {"target": "trig"}, "6 rows, but the signal has 120"),
        ({"d": {"trial": SIGNAL, "label": cells("ab"), "fsample": 1}}, {}, "each of 2 labels"),
    ],
)
def test_doubt_and_wrong_lengths_are_named(mat, variables, flags, message):
    with pytest.raises(InputError, match=message):
        read(mat(**variables), **flags)


def test_struct_arrays_and_cells_hold_trials(mat):
    names = ["open", "shut"] * 3
    records = np.array(list(zip(TRIALS, names, strict=True)), [("lfp", object), ("grip", object)])
    recording = read(mat(s=records), target="s.grip")
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert recording.event_labels == tuple(names)
    ragged = read(mat(x=cells([SIGNAL[:50].T, SIGNAL[50:].T]), y=[7, 8], fs=10), target="y")
    np.testing.assert_array_equal(ragged.signal, SIGNAL)
    assert (ragged.breaks, ragged.event_samples.tolist(), ragged.event_labels) == ((50,), [0, 50], ("7", "8"))


def test_fieldtrip_trials(mat):
    data = {
        "trial": cells([trial.T for trial in TRIALS]),
        "time": cells([np.arange(20) / 40 - 0.1] * 6),
        "label": cells(["C3", "Cz", "C4"]),
        "trialinfo": np.c_[CLASSES, range(6)],
    }
    recording = read(mat(data=data), signal="C3,C4")
    np.testing.assert_array_equal(recording.signal, SIGNAL[:, ::2])
    assert (recording.rate_hz, recording.trial_samples, recording.event_labels) == (40, 20, tuple("121221"))
    assert list(recording.event_tags.values()) == [tuple("012345")]


def test_sparse_counts_and_a_rate_for_each_struct(mat):
    counts = (SIGNAL > 1).astype(float)
    path = mat(
        a={"n": {"counts": scipy.sparse.csc_matrix(counts)}, "Fs": 100}, b={"x": SIGNAL[::4], "fs": 25}
    )
    recording = read(path, target="b.x")
    np.testing.assert_array_equal(recording.signal, counts)
    assert (recording.rate_hz, recording.target_rate_hz) == (100, 25)


def test_time_and_trigger_columns_of_a_named_matrix_are_no_signal(mat):
    matrix = np.c_[np.arange(120) * 4, SIGNAL, np.arange(120) % 50 // 48 * 5]
    recording = read(mat(X=matrix, ch_names=cells(["time_ms", "a", "b", "c", "STIM"])), signal="*")
    assert (recording.channels, recording.rate_hz) == (("a", "b", "c"), 250)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([48, 98], ("5", "5"))


def test_npy(tmp_path):
    path = tmp_path / "r.npy"
    for array in (
        SIGNAL,
        SIGNAL.T,
        np.c_[np.arange(120), SIGNAL],
        SIGNAL.view([(name, "f4") for name in "abc"])[:, 0],
    ):
        np.save(path, array)
        np.testing.assert_array_equal(read(path, rate_hz=10).signal, SIGNAL)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        read(path)
    np.save(path, {"signal": SIGNAL})
    with pytest.raises(InputError, match="pickled"):
        read(path)


def test_spike_times_are_binned_at_the_rate_asked_for(tmp_path):
    def binned(rate_hz):
        rows = round(2 * rate_hz)
        return Variable("spikes", rows, 1, lambda _: np.ones((rows, 1)), rate_hz, rebin=binned)

    events = np.array([390, 1500, 2500])
    contents = Contents(tmp_path, "", (binned(25),), events, tuple("abc"), breaks=(1000,), event_rate_hz=1000)
    for recording in (select(contents, Choice(rate_hz=10)), select(contents, Choice(), ReadHint(rate_hz=10))):
        assert (len(recording.signal), recording.event_samples.tolist(), recording.breaks) == (
            20,
            [3, 15],
            (10,),
        )


def test_a_continuous_target_from_a_second_file(mat, tmp_path):
    path, glove = mat(y=SIGNAL, fs=100), tmp_path / "glove.csv"
    np.savetxt(glove, SIGNAL[::4, :2], delimiter=",", header="thumb,index")
    with pytest.raises(InputError, match="--target-rate HZ; 25 Hz"):
        read(path, target_file=glove)
    with pytest.raises(InputError, match=r"glove\.csv: the target has 30 rows at 50 Hz"):
        read(path, target_file=glove, target_rate_hz=50)
    recording = read(path, target_file=glove, target="index", target_rate_hz=25)
    np.testing.assert_array_equal(recording.target, SIGNAL[::4, 1:2])
    assert (recording.target_names, recording.target_rate_hz) == (("index",), 25)
    glove.write_text("state\n" + "rest\n" * 10 + "grip\n" * 20)
    recording = read(path, target_file=glove, target_rate_hz=25)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([0, 40], ("rest", "grip"))


def test_events_from_a_second_file(mat, tmp_path):
    path, events = mat(y=SIGNAL, fs=100), tmp_path / "events.tsv"
    events.write_text("onset\tduration\tlabel\thand\n0.9\t0\tgo\t1\n0.25\t0\tstop\t2\n")
    recording = read(path, target_file=events)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([25, 90], ("stop", "go"))
    assert recording.event_tags == {"hand": ("2", "1")}
    events.write_text("onset,code\n250,3\n900,3\n")
    with pytest.raises(InputError, match="--target-rate 1000"):
        read(path, target_file=events)
    assert read(path, target_file=events, target_rate_hz=1000).event_samples.tolist() == [25, 90]


def test_trial_labels_from_a_second_file(tmp_path):
    np.save(tmp_path / "x.npy", TRIALS)
    np.save(tmp_path / "y.npy", CLASSES)
    recording = read(tmp_path / "x.npy", target_file=tmp_path / "y.npy")
    assert (recording.trial_samples, recording.event_labels) == (20, tuple("121221"))


@pytest.mark.parametrize("subject", [1, 2, 3])
def test_real_p300(shared_data, subject):
    path = shared_data / f"p300/S{subject}.mat"
    trig = scipy.io.loadmat(path)["trig"]
    plain, named = read(path), read(path, signal="y", target="trig")
    for recording in (plain, named):
        assert (recording.signal.shape[1], recording.rate_hz) == (8, 250)
        np.testing.assert_array_equal(recording.event_samples, np.flatnonzero(trig))
        assert recording.event_labels == tuple(map(str, trig[trig != 0]))
    assert plain.target is None and (named.target == trig).all()


def test_real_grip_trials(shared_data):
    path = shared_data / "grip-type-spikes.mat"
    recording = read(path, signal="D", target="GRIP", rate_hz=1000)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(recording.signal.reshape(134, 1500, 93)[77], file["D"][77].T)
        assert recording.event_labels == tuple(f"{grip:g}" for grip in file["GRIP"][()].ravel())


def test_real_fieldtrip_needs_no_flags(shared_data):
    recording = read(shared_data / "formats/raw_v73.mat")
    assert (recording.signal.shape, recording.rate_hz, recording.channels[9]) == ((2001, 124), 400, "11")


def test_bad_channels_that_name_no_channel_get_a_warning(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", signal=SIGNAL, rate=10, channels=list("abc"), bad_channels=["b", "2"])
    assert read(tmp_path / "a.npz").bad_channels == ("b",)
    assert "'bad_channels' has 2," in caplog.text
