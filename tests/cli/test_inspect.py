"""`cortedge inspect` on recordings and run folders."""

import json
import shlex

import numpy as np
import pytest

from cortedge.recordings import simulate_fingers


def test_a_recording(cli, tmp_path):
    recording = simulate_fingers(2, channels=4)
    recording.save(tmp_path / "r.npz")
    result = cli("inspect", tmp_path / "r.npz", "--json").json
    assert (result["channels"], result["rate"], result["samples"]) == (list(recording.channels), 1000, 2000)
    assert (result["targets"][0], result["target_rate"], result["needs"]) == ("thumb", 25, None)
    assert "ECOG_01, ECOG_02" in cli("inspect", tmp_path / "r.npz").out


def test_all_channels_are_listed_unless_some_are_chosen(cli, shared_data):
    clip = shared_data / "gripforce-ecog"
    assert len(cli("inspect", clip, "--json").json["channels"]) == 10
    result = cli("inspect", clip, "--signal", "ECOG*", "LFP_RIGHT_0", "--target", "MOV*", "--json").json
    assert (result["channel_count"], result["targets"], result["samples"]) == (7, ["MOV_RIGHT"], 19001)


def test_an_ambiguous_file_lists_what_it_holds(cli, shared_data):
    path = shared_data / "reach-spikes.mat"
    result = cli("inspect", path, "--json").json
    assert [(v["name"], v["columns"]) for v in result["variables"]] == [("X", 4), ("Y", 95)]
    assert result["rate"] is None and "--signal" in result["needs"]
    result = cli("inspect", path, "--signal", "Y", "--rate", 10, "--json").json
    assert (result["channel_count"], result["duration_s"], result["needs"]) == (95, 3141.3, None)


def test_a_folder_of_several_recordings_lists_them(cli, tmp_path):
    for name in ("a.vhdr", "b.vhdr"):
        (tmp_path / name).touch()
    assert len(cli("inspect", tmp_path, "--json").json["recordings"]) == 2


def test_a_run_folder(cli, tmp_path):
    run = {"model": "lars", "scores": {"r": 0.5}, "outputs": [{"name": "thumb", "low": 0.0}]}
    (tmp_path / "run.json").write_text(json.dumps(run))
    assert cli("inspect", tmp_path, "--json").json == run
    assert "name thumb, low 0" in cli("inspect", tmp_path).out
    (tmp_path / "run.json").write_text("{")
    assert "damaged" in cli("inspect", tmp_path, code=2).err


@pytest.mark.parametrize(
    ("content", "message"), [(None, "does not exist"), (b"", "is empty"), (b"hello", "no format")]
)
def test_a_file_that_is_no_recording(cli, tmp_path, content, message):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    assert message in cli("inspect", tmp_path / "file", code=2).err


def test_labels_of_the_wrong_length_are_an_error(cli, tmp_path):
    np.savez(tmp_path / "r.npz", trials=np.zeros((4, 10, 2)), labels=[1, 2, 3])
    assert "3 labels for 4 trials" in cli("inspect", tmp_path / "r.npz", code=2).err


def test_faults_are_listed_and_drawn(cli, tmp_path):
    signal = np.random.default_rng(0).normal(size=(5000, 9))
    signal[:, 0], signal[:, 1], signal[1000:1500, 4] = 3, np.nan, np.nan
    signal[:, 2] *= 50
    signal[:, 3] = signal[:, 3].clip(max=1)
    np.savez(tmp_path / "r.npz", signal=signal, rate=500, channels=[f"${c}" for c in "abcdefghi"])
    result = cli("inspect", tmp_path / "r.npz", "--plot", tmp_path / "r.png", "--json").json
    reasons = ["flat", "mostly NaN", "far louder than the rest", "stuck at a limit"]
    assert result["suspect_channels"] == dict(zip(["$a", "$b", "$c", "$d"], reasons, strict=True))
    assert [(gap["start_s"], gap["stop_s"]) for gap in result["nan_stretches"]] == [(2, 3)]
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    assert "names no picture" in cli("inspect", tmp_path / "r.npz", "--plot", tmp_path / "r.npz", code=2).err


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("gripforce-ecog", "--target MOV_RIGHT --model auto"),
        ("gripforce-features.csv", "--target MOV_RIGHT_CLEAN --rate HZ --model auto"),
        ("reach-spikes.mat", "--signal Y --target X --rate HZ --model auto"),
        ("grip-type-spikes.mat", "--signal D --target GRIP --model auto"),
        ("p300/S1.mat", "--model auto --window 0 0.65"),
        ("grasp-states.neo.mat", "--model grasp"),
    ],
)
def test_the_line_to_try(cli, shared_data, name, flags):
    line = cli("inspect", shared_data / name).out.splitlines()[-1]
    assert shlex.split(line) == ["cortedge", "train", str(shared_data / name), *flags.split(), "--out", "run"]


def test_the_line_to_try_survives_a_shell(cli, tmp_path):
    path, labels = tmp_path / "it's $(a) [1].csv", tmp_path / "glove 1.csv"
    values = np.random.default_rng(0).normal(size=(400, 2))
    np.savetxt(path, values, delimiter=",", header="low beta,C3")
    np.savetxt(labels, values[::4], delimiter=",", header="-x,y")
    flags = [
        "--signal",
        "low *",
        "--target=-x",
        "--target-file",
        str(labels),
        "--rate",
        "200",
        "--target-rate",
        "50",
    ]
    result = cli("inspect", path, *flags, "--json").json
    assert shlex.split(result["try"])[2:-4] == [str(path), *flags]
    assert (result["targets"], result["target_rate"]) == (["-x"], 50)


def test_each_recording_needs_its_own_label_file(cli, tmp_path):
    arguments = ("train", "a.csv", "b.csv", "--target-file", "y.csv", "--out", tmp_path / "run")
    assert "1 --target-file for 2 recordings" in cli(*arguments, code=2).err


def test_one_line_says_how_the_rate_was_found_and_the_labels_placed(cli, tmp_path):
    rows = np.arange(500)
    table = np.c_[rows / 250, np.sin(rows), rows == 100]
    np.savetxt(tmp_path / "r.csv", table, "%g", ",", header="time_s,C3,marker", comments="")
    (tmp_path / "e.csv").write_text("onset,label\n0.5,left\n")
    simulate_fingers(2, channels=4).save(tmp_path / "r.npz")

    def timing(name, *flags):
        return cli("inspect", tmp_path / name, *flags, "--json").json["timing"]

    assert timing("r.csv") == "250 Hz, from 'time_s', which gave 250 Hz; labels where 'marker' changes"
    assert timing("r.csv", "--rate", "251", "--target-file", tmp_path / "e.csv") == (
        "251 Hz, as --rate gives it; labels by 'onset' in e.csv, counted from the first sample"
    )
    assert timing("r.npz") == "1000 Hz, as the file states; labels row by row beside the signal, at 25 Hz"
