"""`cortedge competition` on a small simulated subject in the competition's layout."""

import json

import numpy as np
import pytest
import scipy.io

from cortedge.recordings import read, simulate_fingers


@pytest.fixture
def folder(tmp_path):
    simulated = simulate_fingers(36, channels=4)
    signal, glove = simulated.signal, simulated.target.repeat(40, axis=0)
    parts = {"train_data": signal[:24_000], "train_dg": glove[:24_000], "test_data": signal[24_000:]}
    scipy.io.savemat(tmp_path / "sub2_comp.mat", parts)
    scipy.io.savemat(tmp_path / "sub2_testlabels.mat", {"test_dg": glove[24_000:]})
    return tmp_path


def test_the_files_need_no_flags(cli, folder):
    result = cli("inspect", folder / "sub2_comp.mat", "--json").json
    assert (result["rate"], result["samples"], result["targets"][3]) == (1000, 24_000, "ring")
    assert result["needs"] is None
    test = read(folder / "sub2_comp.mat", signal="test_data", target_file=folder / "sub2_testlabels.mat")
    assert test.target.shape == (12_000, 5)


@pytest.mark.usefixtures("no_report")
def test_the_split_and_the_table(cli, folder):
    from cortedge.cli.competition import describe

    result = cli("competition", folder, "--out", folder / "runs", "--set", "epochs=1", "--json").json
    run = json.loads((folder / "runs/sub2/run.json").read_text())
    # Of the 24 s in the training file, the margin before the test part is left out.
    assert (run["provenance"]["trained_on"], run["provenance"]["tested_on"]) == ("23 s", "12 s")
    assert run["settings"]["validation_fraction"] == pytest.approx(1 / 3)
    r = result["subjects"][0]["r"]
    scored = [output["r"] or 0 for output in run["stages"]["pruned"]["score"]["outputs"]]
    assert r["ours"]["mean_without_ring"] == pytest.approx(np.delete(scored, 3).mean())
    assert (r["LSTM"]["mean"], r["LSTM"]["mean_without_ring"]) == pytest.approx((0.408, 0.3925))
    assert describe(result).splitlines()[1].split()[2:] == ["0.51", "0.55", "0.62"]


def test_missing_or_short_test_labels_stop_it_before_training(cli, folder):
    labels = folder / "sub2_testlabels.mat"
    scipy.io.savemat(labels, {"test_dg": np.ones((100, 5))})
    assert "has 100 rows" in cli("competition", folder, "--out", folder / "runs", code=2).err
    labels.unlink()
    assert f"{labels} is missing" in cli("competition", folder, "--out", folder / "runs", code=2).err
    assert not (folder / "runs").exists()


def test_a_later_subjects_faulty_file_stops_it_before_training(cli, folder):
    (folder / "sub3_comp.mat").write_bytes((folder / "sub2_comp.mat").read_bytes()[:5000])
    (folder / "sub3_testlabels.mat").write_bytes((folder / "sub2_testlabels.mat").read_bytes())
    assert "cut short" in cli("competition", folder, "--out", folder / "runs", "--model", "ridge", code=2).err
    assert not (folder / "runs").exists()


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_a_finger_that_moves_only_in_the_validation_part_stops_no_fit(cli, folder):
    flags = "--preset", "paper", "--set", "max_features=10", "--set", "screen=50"
    assert "stays at its LassoLars start" in cli("competition", folder, "--out", folder / "runs", *flags).err
