"""Search spaces, proposals and budgets, without Ray."""

import math
import pickle
import random

import decoders
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge import InputError
from cortedge.recordings import Recording
from cortedge.settings import parse_assignment, toml_value
from cortedge.train.evaluation.protocols import Plan
from cortedge.train.models.space import Choice, Range
from cortedge.train.models.table import MODELS, find_model, settings_for
from cortedge.workflows.tune.agenda import Agenda
from cortedge.workflows.tune.conclusion import comparable
from cortedge.workflows.tune.journal import open_journal
from cortedge.workflows.tune.objective import Budget, Trial
from cortedge.workflows.tune.task import Request, prepare

SPACE = {"rate": Range(1e-4, 1.0, log=True), "units": Range(16, 256, 16), "cell": Choice(["gru", "lstm"])}


def bowl(settings):
    return abs(math.log10(settings["rate"]) + 3) + abs(settings["units"] - 64) / 64


def played(count, jobs=1, seed=0, order=0, budget=None, space=SPACE, loss=bowl):
    """The trials of a search whose running trials end in a random order."""
    agenda, rng = Agenda(space, budget or Budget(), seed, count, False, {}), random.Random(order)
    while agenda.waiting or agenda.running:
        if not agenda.start(jobs) and agenda.running:
            number, settings = rng.choice(list(agenda.running.items()))
            agenda.end(number, {"loss": loss(settings), "int8_bytes": 100 * settings["units"]})
    return [trial for _, trial in sorted(agenda.ended.items())]


def test_the_seed_alone_decides_the_trials_not_their_order_of_ending():
    assert played(24, jobs=3, order=0) == played(24, jobs=3, order=1) != played(24, jobs=3, seed=1)


def test_later_trials_beat_the_random_ones():
    losses = np.array([[trial.loss for trial in played(40, seed=seed)] for seed in range(4)])
    assert np.median(losses[:, 20:]) < 0.7 * np.median(losses[:, :10])


def test_a_budget_steers_the_search_though_larger_is_better():
    free, held = (
        [trial.settings["units"] for trial in played(40, budget=budget, loss=lambda s: 1 / s["units"])[10:]]
        for budget in (None, Budget(max_kb=10))
    )
    assert np.median(held) < 130 < np.median(free)


def test_a_small_space_is_tried_once_and_ends():
    trials = played(30, space={"units": Range(2, 11, 4)}, loss=lambda settings: 1.0)
    assert sorted(trial.settings["units"] for trial in trials) == [2, 6, 10]


def test_a_trial_over_either_budget_ranks_after_every_one_within():
    budget = Budget(max_kb=1, max_step_us=10)
    poor, slow, large = Trial(1, {}, 9.0, 1000, 10), Trial(2, {}, 0.1, 10, 11), Trial(3, {}, 0.1, 2000, 1)
    trials = [poor, slow, large, Trial(4, {}, error="failed")]
    assert sorted([trials[3], large, slow, poor], key=budget.rank) == trials
    assert list(filter(budget.admits, trials)) == [poor]


@pytest.mark.parametrize("model", MODELS)
def test_every_default_space_holds_only_valid_settings(model):
    settings = settings_for(model, decoders.CASES[model].settings)
    data = find_model(model).labels([decoders.CASES[model].recording()], settings)
    for name, own in find_model(model).default_space(data, settings).items():
        assert all(getattr(settings_for(model, {name: value}), name) == value for value in own.samples)


def space_of(model, recording, **fixed):
    return prepare(Request([recording], model, fixed, Plan(folds=2))).space


def test_the_thesis_spaces_follow_the_units_and_bins():
    counts = np.random.default_rng(0).poisson(0.5, (300, 552))
    thesis = Recording(
        counts, 25, event_samples=np.arange(20) * 15, event_labels=["a", "b"] * 10, trial_samples=15
    )
    assert space_of("grasp", thesis)["kernel_units"].samples == [16, 272]
    assert space_of("cnn", thesis)["kernel_units"].samples == [50, 500]
    assert space_of("cnn", thesis)["kernel_bins"].samples == [3, 12]
    small = space_of("cnn", decoders.spike_trials(), buffer=4, epochs=2)
    assert small["kernel_units"].samples == [2, 16] and small["kernel_bins"].samples == [1, 4]
    assert "epochs" not in small


def test_what_is_sent_to_ray_holds_no_test_sample():
    signal = np.random.default_rng(0).normal(size=(1000, 4)).astype(np.float32)
    recording = Recording(signal, 20, target=signal[:, :2] * 2)
    sent = pickle.dumps(prepare(Request([recording], "ridge", {}, Plan(folds=2))).objective)
    assert [row.tobytes() in sent for row in signal] == [True] * 780 + [False] * 220  # with 1 s of margin


def test_a_log_resumes_after_a_setting_was_added_unless_that_is_changed(tmp_path):
    with open_journal(tmp_path / "search", {"settings": {"units": 8}}, {"units": 4}) as journal:
        journal.add(Trial(1, {}, 0.5))
    defaults = {"units": 4, "bands": ((8, 12),)}
    with open_journal(tmp_path / "search", {"settings": defaults | {"units": 8}}, defaults) as journal:
        assert len(journal.trials) == 1
    changed = {"settings": {"units": 8, "bands": ((1, 4),)}}
    with (
        pytest.raises(InputError, match="differs in its settings"),
        open_journal(tmp_path / "search", changed, defaults),
    ):
        pass


def test_a_loss_from_the_old_split_is_measured_again_before_it_is_ranked(caplog):
    objective = prepare(Request([decoders.reaches()], "ridge", {}, Plan(folds=2))).objective
    leaky = [Trial(number, {"max_inputs": number}, loss=number / 1000) for number in range(1, 6)]
    assert comparable(leaky, objective) == leaky and "ranked as they were" in caplog.text
    ranked = comparable([*leaky, Trial(6, {}, **objective({}))], objective)
    assert sorted(trial.number for trial in ranked) == [1, 2, 3, 6] and "scored again" in caplog.text
    assert min(ranked, key=objective.budget.rank).number == 6


def test_classes_are_judged_by_log_loss():
    objective = prepare(Request([decoders.spike_trials()], "ridge", {}, Plan(folds=3, repeats=2))).objective
    assert objective({})["loss"] < min(objective({"max_inputs": 1})["loss"], math.log(3))


@given(st.recursive(st.text() | st.booleans() | st.integers() | st.floats(-1e30, 1e30), st.lists))
def test_settings_survive_toml(value):
    assert parse_assignment(f"name={toml_value(value)}") == ("name", value)
