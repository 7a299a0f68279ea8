from dataclasses import replace

import numpy as np
import pytest
from decoders import evoked, reaches, spike_trials

from cortedge import Decoder
from cortedge.cli.compare import describe
from cortedge.device.outputs.arm_profile import read_profile
from cortedge.device.outputs.steering import steering
from cortedge.recordings import Recording, read
from cortedge.train.fitting.result import Fitted
from cortedge.train.layers.basic import Linear
from cortedge.train.layers.step import Chain
from cortedge.train.models import ridge


def predicted(cli, bundle, recording, folder):
    recording.save(folder / "in.npz")
    done = cli("predict", bundle, folder / "in.npz", "--out", folder / "out.npz")
    with np.load(folder / "out.npz") as out:
        return out["output"], out["names"].tolist(), out["time"], done.err


def test_predict_gives_one_row_of_probabilities_a_trial(cli, made, tmp_path):
    output, names, time, _ = predicted(
        cli, made("dense").bundle, replace(spike_trials(), event_labels=()), tmp_path
    )
    assert output.shape == (120, 3) and names == ["hook", "pinch", "power"]
    np.testing.assert_allclose(output.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(time, np.arange(1, 121) * 0.5)
    assert np.mean(np.array(names)[output.argmax(axis=1)] == spike_trials().event_labels) > 0.8


def test_predict_gives_a_row_for_every_event_or_else_slides(cli, made, tmp_path):
    short = evoked().crop(0, 1000)
    output, _, time, err = predicted(cli, made("lstm").bundle, short, tmp_path)
    assert (
        len(output) == 5
        and time.tolist() == [1.04, 1.84, 2.64, 3.44, 4.0]
        and "1 of 5 windows pass an edge" in err
    )
    sliding, *_ = predicted(
        cli, made("lstm").bundle, replace(short, event_samples=None, event_labels=()), tmp_path
    )
    assert len(sliding) == 100


def test_a_classifiers_report_has_confusion_and_window_length(made):
    page = (made("grasp").run / "report.html").read_text()
    assert page.count("<h2>Confusion") == 3 and "Accuracy against window length" in page


def test_a_profile_sets_the_grasp_controller(made, tmp_path):
    (tmp_path / "arm.toml").write_text("[grasp]\nlift = [0.1, 0.9]\n[grasp.shapes.ball]\nwrist = 0.25\n")
    manifest = Decoder.open(made("grasp").bundle).manifest
    steer = steering(manifest, read_profile(tmp_path / "arm.toml"))
    for state in ["state:cue"] * 4 + ["state:hold"] * 3:
        pose = steer([float(name in (state, "shape:ball", "size:1")) for name in manifest.output_names])
    assert pose[5:] == pytest.approx((0.25, 0.1, 0.9))


@pytest.mark.usefixtures("no_report")
def test_the_real_grasp_file_goes_to_arm_commands(cli, shared_data, tmp_path):
    file = shared_data / "grasp-states.neo.mat"
    trained = cli(
        "train", file, "--model", "grasp", "--set", "epochs=8", "--out", tmp_path / "run", "--json"
    ).json
    assert trained["score"]["heads"]["state"]["accuracy"] > 0.5
    cli("export", tmp_path / "run", "--out", tmp_path / "x.cortedge")
    decoder = Decoder.open(tmp_path / "x.cortedge")
    poses = map(steering(decoder.manifest, read_profile(None)), decoder.push(read(file).signal))
    assert {pose[6:] for pose in poses} == {(0.5, 0.5), (0.75, 0.65), (0.65, 0.8)}
    ran = cli(
        "run",
        tmp_path / "x.cortedge",
        "--source",
        file,
        "--arm",
        "sim://",
        "--enable",
        "--duration",
        2,
        "--json",
    )
    assert ran.json["commands_acked"] > 0


def test_compare_tables_models_on_the_same_folds(cli, tmp_path):
    reaches().save(tmp_path / "reach.npz")
    models = "ridge", "ridge:window_s=0.05", "ridge:window_s=1.0"
    rows = cli("compare", tmp_path / "reach.npz", "--models", *models, "--folds", 3, "--json").json["rows"]
    assert rows[0]["score"] == rows[2]["score"] and rows[0]["score"]["r"] > rows[1]["score"]["r"] > 0.5
    assert rows[0]["weight_bytes"] > rows[1]["weight_bytes"] > 0 and rows[0]["step_us"] > 0


def test_compare_plots_accuracy_against_training_trials_and_time(cli, tmp_path):
    spike_trials().save(tmp_path / "trials.npz")
    flags = (
        "--models",
        "ridge",
        "--train-trials",
        2,
        30,
        "--window",
        0,
        0.28,
        "--repeats",
        4,
        "--report",
        tmp_path / "c.html",
    )
    few, many = cli("compare", tmp_path / "trials.npz", *flags, "--json").json["rows"]
    assert few["score"]["accuracy"] < many["score"]["accuracy"] and few["standard_error"] > 0
    page = (tmp_path / "c.html").read_text()
    assert "Accuracy against training trials" in page and "Accuracy against time" in page
    assert "Lower --train-trials" in cli("compare", tmp_path / "trials.npz", *flags[:3], 99, code=2).err
    assert (
        "continuous target, not classes"
        in cli("compare", tmp_path / "trials.npz", "--models", "kalman", code=2).err
    )


def test_the_real_grip_type_is_decoded_at_the_trials_end_and_not_before_the_cue(cli, shared_data, tmp_path):
    file = shared_data / "grip-type-spikes.mat", "--signal", "D", "--target", "GRIP", "--rate", 1000
    flags = "--models", "grasp", "--test-fraction", 0.5, "--json"
    (row,) = cli("compare", *file, *flags).json["rows"]
    times_s, accuracy = map(np.array, row["accuracy_in_time"])
    assert accuracy[-1] >= 0.95 and abs(accuracy[times_s <= 0.2].mean() - 0.5) < 0.15


def test_a_recording_to_test_on_takes_its_own_target_file_and_needs_the_same_rate(cli, tmp_path):
    for name, seed in (("a", 0), ("b", 1)):
        own = reaches(rows=300, seed=seed)
        np.save(tmp_path / f"{name}.npy", own.signal)
        np.save(tmp_path / f"{name}-target.npy", own.target)
    flags = "compare", tmp_path / "a.npy", "--test-on", tmp_path / "b.npy", "--rate", 20, "--models", "kalman"
    flags += "--target-file", tmp_path / "a-target.npy"
    assert "1 --target-file for 2 recordings" in cli(*flags, code=2).err
    assert cli(*flags, "--target-file", tmp_path / "b-target.npy", "--json").json["rows"][0]["score"]["r"]

    own.save(tmp_path / "a.npz")
    replace(reaches(rows=300), rate_hz=10, target_rate_hz=10).save(tmp_path / "slow.npz")
    flags = "compare", tmp_path / "a.npz", "--models", "kalman", "--test-on"
    assert "differs in its rate" in cli(*flags, tmp_path / "slow.npz", code=2).err
    assert "also given to train on" in cli(*flags, tmp_path / "a.npz", code=2).err
    own.save(tmp_path / "copy.npz")
    assert "copy.npz has the same signal as" in cli(*flags, tmp_path / "copy.npz", code=2).err
    twice = "compare", tmp_path / "a.npz", tmp_path / "copy.npz", "--models", "kalman", "--test-on"
    reaches(rows=300, seed=7).save(tmp_path / "other.npz")
    assert "recordings 1 and 2 have the same signal" in cli(*twice, tmp_path / "other.npz").err
    replace(own, signal=own.signal[::-1], target=own.target * np.nan).save(tmp_path / "blank.npz")
    assert "to test on has too few labels" in cli(*flags, tmp_path / "blank.npz", code=2).err


def test_compare_refuses_what_it_cannot_score_alike(cli, tmp_path):
    spike_trials().save(tmp_path / "trials.npz")
    flags = "compare", tmp_path / "trials.npz", "--models", "ridge"
    assert "different labels" in cli(*flags, "ridge:states=true", code=2).err
    np.savez(tmp_path / "trials.npz", trials=np.arange(120).reshape(5, 8, 3), labels=list("abcde"))
    assert "no class has two trials" in cli(*flags, "--folds", 2, code=2).err


def test_compare_reports_a_constant_fit_and_goes_on(cli, tmp_path, monkeypatch):
    def constant(data, settings, seed):
        return Fitted(Chain([Linear.of(np.zeros((data.width, 2)))]), 1)

    monkeypatch.setattr(ridge, "MODEL", replace(ridge.MODEL, fit=constant))
    reaches(rows=300).save(tmp_path / "reach.npz")
    flags = "compare", tmp_path / "reach.npz", "--report", tmp_path / "c.html", "--models", "ridge"
    result = cli(*flags, "kalman", "--json").json
    failed, scored = result["rows"]
    assert failed["score"] is None and "constant" in failed["error"]
    assert scored["score"]["r"] > 0.5 and scored["error"] is None
    assert "ridge is not scored" in describe(result) and "is constant" in (tmp_path / "c.html").read_text()
    assert "no model could be scored" in cli(*flags, code=2).err


@pytest.mark.parametrize(
    ("labels", "flags", "remedy"),
    [
        ("ab" * 10, ["--train-trials", 1], "Record for longer, or raise --train-trials."),
        ("aabba", ["--folds", 2], "Record for longer, or raise --folds."),
        ("abab", ["--leave-one-out"], "Record for longer."),
        ("cababab", ["--leave-one-out"], "training part. Choose the classes with --classes."),
        ("ab" * 10, ["--window", 0, 0.2, "--test-fraction", 0.9], "or lower --test-fraction."),
    ],
)
def test_too_little_training_names_the_flag_that_cut_it(cli, tmp_path, labels, flags, remedy):
    trials = np.random.default_rng(0).normal(size=(len(labels), 10, 3))
    np.savez(tmp_path / "trials.npz", trials=trials, labels=list(labels), rate=25)
    assert remedy in cli("compare", tmp_path / "trials.npz", "--models", "ridge", *flags, code=2).err


@pytest.mark.parametrize("split", [("--folds", 2), ("--repeats", 2)])
def test_compare_warns_once_of_a_hold_on_both_sides(cli, tmp_path, split):
    drift = np.random.default_rng(0).normal(size=(600, 3)).cumsum(axis=0)
    Recording(drift, 25, event_samples=np.array([0, 300]), event_labels="ab").save(tmp_path / "once.npz")
    flags = "compare", tmp_path / "once.npz", "--states", "--models", "lda"
    assert cli(*flags, *split).err.count("both trained and tested on") == 1
    assert "a stream. Leave it out." in cli(*flags, "--train-trials", 3, code=2).err
