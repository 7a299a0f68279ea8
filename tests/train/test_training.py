import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from decoders import fingers

from cortedge.errors import InputError
from cortedge.recordings import Recording
from cortedge.train import train
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import continuous_dataset
from cortedge.train.run import Run

QUICK = {"max_features": 10, "screen": 100}


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_the_held_out_part_changes_no_weight(tmp_path):
    signal, target = fingers().signal.copy(), fingers().target.copy()
    signal[64_000:] *= 5
    target[1601:] = target[1601:][::-1]
    settings = QUICK | {"epochs": 2, "rope": True}
    train(fingers(), tmp_path / "a", settings=settings)
    train(replace(fingers(), signal=signal, target=target), tmp_path / "b", settings=settings)
    with np.load(tmp_path / "a/weights.npz") as a, np.load(tmp_path / "b/weights.npz") as b:
        assert all(np.array_equal(a[name], b[name]) for name in a.files)


def test_a_target_is_read_at_each_strides_last_sample():
    ramp = Recording(np.zeros((400, 1)), 1000, target=np.arange(10) * 40.0, target_rate_hz=25)
    assert continuous_dataset([ramp], Settings()).targets[:3, 0].tolist() == [39, 79, 119]


def test_nan_stretches_are_named_and_left_out(caplog):
    signal = fingers().signal.copy()
    signal[400:800, 3] = np.nan
    data = continuous_dataset([replace(fingers(), signal=signal)], Settings())
    assert "400 of 80000 samples" in caplog.text
    assert data.labelled_rows() == 1990 and np.isfinite(data.stretches[0].signal).all()


@pytest.mark.usefixtures("no_baselines")
def test_keeping_nothing_is_never_silent(tmp_path):
    noise = replace(fingers(), target=np.random.default_rng(0).normal(size=(2000, 1)), target_names=("n",))
    result = train(noise, tmp_path / "run", model="lars", settings=QUICK | {"spatial": "ica"})
    assert "cross-validation kept no feature for n" in result["warnings"][0]
    assert "kept no feature" in (tmp_path / "run/report.html").read_text()


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    names = ("<script>alert(1)</script>", r"$\frac{$", "c", "d", "拇指")
    train(replace(fingers(), target_names=names), tmp_path / "run", model="lars", settings=QUICK)
    page = (tmp_path / "run/report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert (
        page.count('<img src="data:image/png') == page.count("<img") == 3
        and "http" not in page.split("<body>")[1][:2000]
    )


@pytest.mark.usefixtures("no_report")
def test_importance_finds_the_one_channel_that_matters(tmp_path):
    rng = np.random.default_rng(0)
    target = np.repeat(rng.uniform(0, 1, 60), 1000)
    signal = rng.normal(size=(60_000, 5)) * [1, 100, 1, 1, 1]
    signal[:, 3] *= 1 + target
    train(
        Recording(signal, 1000, target=target),
        tmp_path / "run",
        model="lars",
        settings=QUICK,
        test_fraction=0,
    )
    assert np.argmax(Run.open(tmp_path / "run").info.details.importance[0]) == 3


def test_a_failed_training_leaves_an_earlier_run_whole(made, tmp_path):
    run = shutil.copytree(made("lars").run, tmp_path / "run")
    before = {path.name: path.read_bytes() for path in run.iterdir()}
    with pytest.raises(InputError):
        train(fingers(), run, model="lars", settings=QUICK | {"max_kb": 1})
    assert {path.name: path.read_bytes() for path in run.iterdir()} == before
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_damaged_or_newer_run_folder_is_refused(made, tmp_path):
    run = shutil.copytree(made("lars").run, tmp_path / "run")
    (run / "weights.npz").write_bytes((run / "weights.npz").read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        Run.open(run)
    (run / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade cortedge"):
        Run.open(run)
