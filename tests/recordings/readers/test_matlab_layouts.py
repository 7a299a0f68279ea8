"""The layouts of BNCI, BBCI and NinaPro, and losses that a counter or a time vector shows in named arrays."""

import logging

import numpy as np
import pytest
import scipy.io

from cortedge.errors import InputError
from cortedge.recordings import ReadHint, read

SIGNAL = np.random.default_rng(0).normal(size=(600, 3)).astype("f4")
NAMES = np.array(["C3", "Cz", "C4"], object)


@pytest.fixture
def mat(tmp_path):
    def save(**variables):
        scipy.io.savemat(tmp_path / "r.mat", variables)
        return tmp_path / "r.mat"

    return save


def events(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


def run(rows, trial, y, **more):
    return {"X": SIGNAL[rows], "trial": trial, "y": y, "fs": 250, **more}


def cells(runs):
    return np.array(runs, object)


def structs(runs):
    return np.array([tuple(run.values()) for run in runs], [(name, object) for name in runs[0]])


@pytest.mark.parametrize("packed", [cells, structs])
@pytest.mark.parametrize("flags", [{}, {"signal": "data.X", "target": "data.y"}, {"hint": ReadHint((), 3)}])
def test_bnci_runs_lie_end_to_end(mat, packed, flags):
    classes = np.array(["left hand", "feet"], object)
    runs = [
        run(slice(0, 100), [], [], classes=classes, artifacts=[]),  # a baseline
        run(slice(100, 400), [1, 101, 201], [2, 1, 2], classes=classes, artifacts=[0, 1, 0]),
        run(slice(400, 600), 51, 1, classes=classes, artifacts=0),
    ]
    recording = read(mat(data=packed(runs)), **flags)
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert (recording.rate_hz, recording.breaks, recording.target) == (250, (100, 400), None)
    assert events(recording) == [(100, "2"), (200, "1"), (300, "2"), (450, "1")]
    assert recording.event_tags == {"class": ("feet", "left hand") * 2, "artifacts": tuple("0100")}


def test_one_bnci_run_with_names(mat):
    one = run(slice(None), [11, 301], [1, 2], channels=NAMES)
    for variables in ({"data": one}, {"data": cells([one])}, one):
        recording = read(mat(**variables))
        assert (recording.channels, events(recording)) == (tuple(NAMES), [(10, "1"), (300, "2")])


def test_bnci_runs_with_a_label_a_sample(mat):
    flashes = np.zeros(300)
    flashes[20:25], flashes[70:75] = 1, 2
    runs = [run(slice(at, at + 300), [11, 151], flashes, y_stim=3 * flashes) for at in (0, 300)]
    path = mat(data=cells(runs))
    assert events(read(path)) == [(20, "1"), (70, "2"), (320, "1"), (370, "2")]
    assert read(path, target="data.y_stim").event_labels == tuple("3636")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fs": 500}, "differ in their rate"),
        ({"X": SIGNAL[:, :2]}, "channels"),
        ({"y": [1, 2, 1]}, "3 labels"),
    ],
)
def test_runs_that_do_not_agree_are_refused(mat, change, message):
    good = run(slice(None), [11, 301], [1, 2])
    with pytest.raises(InputError, match=message):
        read(mat(data=cells([good, good | change])))


def test_a_trial_outside_its_run_does_not_land_in_the_next(mat, caplog):
    runs = [run(slice(0, 300), [11, 351], [1, 2]), run(slice(300, 600), [11, 51], [2, 1])]
    assert events(read(mat(data=cells(runs)))) == [(10, "1"), (310, "2"), (350, "1")]
    assert "1 of 4" in caplog.text


def test_numbered_trials_are_no_runs(mat):
    trials = [run(slice(at, at + 100), at // 100 + 1, at // 100 % 2) for at in range(0, 600, 100)]
    assert read(mat(data=structs(trials)), signal="data.X", target="data.y").trial_samples == 100


@pytest.mark.parametrize("flags", [{}, {"signal": "cnt", "target": "mrk.y"}])
def test_bbci_competition_files(mat, flags):
    nfo = {"fs": 100, "clab": NAMES, "classes": np.array(["left", "foot"], object), "xpos": [0.1, 0.2, 0.3]}
    recording = read(mat(cnt=SIGNAL, mrk={"pos": [1, 201, 401], "y": [1, -1, np.nan]}, nfo=nfo), **flags)
    assert (recording.channels, recording.rate_hz) == (tuple(NAMES), 100)
    assert events(recording) == [(0, "1"), (200, "-1"), (400, "")]
    assert recording.event_tags == {"class": ("foot", "left", "n/a")}
    assert read(mat(cnt=SIGNAL, nfo=nfo)).channels == tuple(NAMES)  # evaluation data have no markers


@pytest.mark.parametrize("places", [{"time": [1010, 2005, 4010]}, {"pos": [1010, 2010, 4010], "fs": 1000}])
def test_bbci_toolbox_structs(mat, places):
    mrk = {"y": [[1, 0, 1], [0, 1, 0]], "className": np.array(["left", "right"], object), **places}
    path = mat(cnt={"x": SIGNAL, "fs": 100, "clab": NAMES}, mrk=mrk, mnt={"clab": NAMES, "x": [1, 2, 3]})
    recording = read(path)
    assert (recording.channels, recording.rate_hz) == (tuple(NAMES), 100)
    assert events(recording) == [(100, "left"), (200, "right"), (400, "left")]


@pytest.mark.parametrize("missing", [0, 1])
def test_ninapro_labels_are_those_asked_for(mat, missing, caplog):
    cue = np.repeat([0, 1, 0, 2, 0, 0], 100)
    moved = np.roll(cue, 30)[: 600 - missing]
    path = mat(emg=SIGNAL, glove=SIGNAL[:, :2], stimulus=cue, restimulus=moved, repetition=cue, frequency=200)
    with caplog.at_level(logging.INFO):
        recording = read(path, target="restimulus")
    assert (recording.signal.shape, recording.rate_hz) == ((600, 3), 200)
    assert events(recording) == [(130, "1"), (330, "2")] and ("short" in caplog.text) == bool(missing)
    assert events(read(path, target="stimulus")) == events(read(path)) == [(100, "1"), (300, "2")]
    assert read(path, target="glove").target.shape == (600, 2)


KEPT = np.r_[0:200, 230:630]


@pytest.mark.parametrize(
    "clock",
    [
        {"counter": KEPT % 256, "fs": 250},
        {"time": KEPT / 250, "fs": 250},
        {"time_ms": 4 * KEPT},
        {"timestamps": 1.7e9 + KEPT // 10 / 25, "sample_index": KEPT},
    ],
)
def test_a_counter_or_a_time_vector_shows_a_loss(mat, tmp_path, clock, caplog):
    np.savez(tmp_path / "r.npz", eeg=SIGNAL, **clock)
    for path in (mat(eeg=SIGNAL, **clock), tmp_path / "r.npz"):
        caplog.clear()
        recording = read(path)
        assert (recording.rate_hz, recording.breaks) == (250, (200,))
        assert "30 of 630 samples" in caplog.text


def test_a_column_of_a_named_matrix_shows_a_loss(mat):
    names = np.array(["counter", *NAMES], object)
    assert read(mat(X=np.c_[KEPT, SIGNAL], channels=names, fs=250)).breaks == (200,)


def test_the_times_of_something_else_make_no_breaks(mat):
    assert read(mat(eeg=SIGNAL, fs=250, times=KEPT[::3] / 250)).breaks == ()
