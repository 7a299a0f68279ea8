"""`cortedge dynamics`, and population-based training on real Ray."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from decoders import reaches, spike_trials

from cortedge.recordings import Recording
from cortedge.train.models.lfads.offline import Offline
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.run import Run

SMALL = {"ae_epochs": 3, "segment_steps": 12, "encoder_units": 8, "generator_units": 8, "epochs": 3}
FLAGS = [flag for name, value in SMALL.items() for flag in ("--set", f"{name}={value}")]


@pytest.fixture
def saved(tmp_path):
    def save(recording):
        recording.save(tmp_path / "recording.npz")
        return tmp_path / "recording.npz"

    return save


def test_trials_are_classified_above_a_chance_that_is_measured(cli, saved, tmp_path):
    page = tmp_path / "dynamics.html"
    flags = "--folds", 2, "--set", "stride_ms=50", "--report", page, "--json"
    result = cli("dynamics", saved(spike_trials(48)), *FLAGS, *flags).json
    assert [row["causal"] for row in result["rows"]] == [True, True, False, True]
    assert result["strides"] == {"hook": 160, "pinch": 160, "power": 160}
    for row in result["rows"]:
        assert row["chance"] == pytest.approx(1 / 3, abs=0.02) and row["accuracy"] > row["chance_95"]
        # The classes differ only in the second half, which nothing causal can know in the first.
        assert not row["causal"] or np.mean(row["by_stride"][:5]) < 0.48 < np.mean(row["by_stride"][5:])
    assert all(title in page.read_text() for title in ("bagged trees", "Variance explained", "Trajectories"))


def test_chance_holds_with_one_trial_a_fold(cli, saved):
    result = cli(
        "dynamics", saved(spike_trials(9)), *FLAGS, "--set", "ae_epochs=1", "--folds", 9, "--json"
    ).json
    assert all(row["chance"] == pytest.approx(1 / 3, abs=0.03) for row in result["rows"])


def test_derived_states_come_with_their_rule(cli, saved):
    force = (reaches(rows=800).target[:, 0] - 0.5).clip(0)
    recording = saved(replace(reaches(rows=800), target=force, target_names=()))
    out = cli("dynamics", recording, "--force-states", "--folds", 2, *FLAGS).out
    assert all(words in out for words in ("derived by rule", "movement", "causally smoothed", "looks ahead"))


@pytest.mark.parametrize(
    ("labels", "length", "folds", "message"),
    [
        ("abab", 100, 2, "too few trials to choose the smoothing on. Record more, or raise --folds."),
        ("abab", 100, 3, "Lower --folds"),
        ("ab", 100, 2, "has only one trial. Record more."),
        ("ab" * 4, 10, 2, "Record for longer, or raise --folds."),
    ],
)
def test_too_few_trials_name_the_way_out(cli, saved, labels, length, folds, message):
    events = np.arange(len(labels)) * length
    noise = np.random.default_rng(0).normal(size=(len(labels) * length, 2))
    stream = saved(Recording(noise, 25, event_samples=events, event_labels=labels))
    assert message in cli("dynamics", stream, "--states", "--folds", folds, code=2).err


def test_one_trial_a_class_in_training_is_refused_before_any_fitting(cli, saved):
    trials = replace(spike_trials(8), event_labels="abcd" * 2)
    assert "choose the smoothing" in cli("dynamics", saved(trials), "--folds", 2, *FLAGS, code=2).err


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("dynamics", [], "this target is continuous"),
        ("dynamics", ["--force-states"], "one continuous target"),
        ("dynamics", ["--report", "recording.npz"], "End its name in .html"),
        ("dynamics", ["--set", "kl_weigth=1"], "Did you mean 'kl_weight'"),
        ("tune", ["--trials", 1], "from 2 to 256 members"),
        ("tune", ["--set", "schedule=[]"], "Take it out"),
        ("tune", ["--max-kb", 1], "Raise --max-kb"),
    ],
)
def test_bad_requests_are_refused_before_any_fitting(cli, saved, tmp_path, command, flags, message):
    more = ["--model", "lfads", "--out", tmp_path / "out"] if command == "tune" else []
    assert message in cli(command, saved(reaches()), *flags, *more, code=2).err
    assert not (tmp_path / "out").exists()


@pytest.mark.xdist_group("tune")
def test_a_population_exploits_and_its_winner_becomes_the_run(saved, tmp_path, loopback_only):
    out, recording = tmp_path / "search", reaches(rows=1000)
    command = ["tune", saved(recording), "--model", "lfads", "--out", out, "--trials", 3, "--jobs", 1, *FLAGS]
    done = subprocess.run(
        [sys.executable, "-m", "cortedge", *map(str, command), "--set", "l2_weight=0.5", "--json"],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    result, info = json.loads(done.stdout), Run.open(out / "run").info
    members = [json.loads(line) for line in (out / "search.jsonl").read_text().splitlines()[1:]]
    assert result["exploits"] > 0 and result["best"] == min(members, key=lambda member: member["loss"])
    assert list(info.settings["schedule"]) == result["best"]["settings"]["schedule"]
    assert min(info.details.history.validation_loss) == pytest.approx(result["best"]["loss"], abs=1e-6)
    assert {path.name for path in out.iterdir()} == {"search.jsonl", "search.html", "best.toml", "run"}

    # A member that took another's weights ends where its whole descent does, on the training part alone.
    heir = max(members, key=lambda member: len(member["settings"]["schedule"]))
    settings = settings_for("lfads", SMALL | heir["settings"])
    assert len(settings.schedule) > 1 and {stage.l2_weight for stage in settings.schedule} == {0.5}
    training, _ = find_model("lfads").labels([recording], settings).split(0.2)
    assert min(Offline(training, settings, 0).history.validation_loss) == pytest.approx(
        heir["loss"], abs=1e-6
    )
