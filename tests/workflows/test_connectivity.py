"""The connectivity model: its objective, what it recovers, and its use as a front end."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from cortedge import Decoder
from cortedge.export import export
from cortedge.recordings import Recording
from cortedge.recordings.simulate.sources import simulate_coupling, simulate_mvar
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.data.holdout import hold_out
from cortedge.train.features.connectivity import objective
from cortedge.train.features.connectivity.coefficients import decimation_layers
from cortedge.train.features.connectivity.fitting import penalised_loss
from cortedge.train.features.connectivity.settings import ConnectivitySettings
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.run import Run
from cortedge.train.training import fit, train
from cortedge.workflows.connectivity.analysis import analyse
from cortedge.workflows.connectivity.recovery import recovery

QUICK = ConnectivitySettings(updates=8, memory_s=1)


def test_log_cosh_is_right_and_does_not_overflow():
    got = objective.log_cosh(torch.tensor([0.0, 0.5, -2.0, -1000.0]))
    assert got.tolist() == pytest.approx(
        [0, math.log(math.cosh(0.5)), math.log(math.cosh(2)), 999.30685], 1e-5
    )


def test_each_penalty_and_their_sum_match_values_worked_out_by_hand():
    a = torch.zeros(1, 2, 2, 2, 2)  # batch, time, to, lag, from
    a[0, :, 0, 0, 0] = 12  # on the diagonal
    a[0, :, 0, 0, 1] = torch.tensor([3.0, -3.0])
    a[0, :, 0, 1, 1] = 4
    power, sheared = a.square().mean(dim=(0, 1)), torch.tensor([[1.0, 1.0], [0.0, 1.0]])
    assert objective.orthonormality(torch.tensor([[0.6, 0.8], [-0.8, 0.6]])) < 1e-5
    assert objective.orthonormality(sheared) == pytest.approx(math.sqrt(3))  # of [[1, 1], [1, 0]]
    assert objective.smoothness(a) == pytest.approx(6**2 / 8)
    assert objective.group_lasso(power) == pytest.approx(5, 1e-5)
    assert objective.hierarchical_group_lasso(power) == pytest.approx(13 + 4)
    weights = ConnectivitySettings(
        orthonormality=2, smoothness=3, group_lasso=50, hierarchical_group_lasso=70
    )
    expected = 2 * math.log(math.cosh(1)) + 2 * math.sqrt(3) + 3 * 4.5 + (50 * 5 + 70 * 17) / 10
    assert penalised_loss(torch.ones(3, 2), a, sheared, weights, 100) == pytest.approx(expected, 1e-5)


@cache
def simulation():
    """A sixth of the benchmark's length, so the seed is one whose fourth lag is strong enough for that."""
    return simulate_mvar(25_000, channels=12, seed=2)


def test_it_finds_the_order_the_links_and_the_modulated_coefficient():
    found = analyse(simulation().recording, QUICK)
    score = recovery(found, simulation())
    assert score["order"] == 4
    assert score["auc"] >= 0.95
    assert score["r"] >= 0.8
    assert score["unmixing"] > 0.98
    assert found.held_out["time-varying"]["log_cosh"] < found.held_out["fixed"]["log_cosh"] - 0.003
    assert found.changes_hold
    assert objective.orthonormality(found.model.network.unmixing) < 0.01


def test_the_held_out_end_reaches_neither_the_fit_nor_earlier_states():
    recording = simulate_mvar(3000, sources=3).recording
    changed = recording.signal.copy()
    changed[2400:] = 3 * changed[:600]
    before, after = (analyse(own, QUICK) for own in (recording, replace(recording, signal=changed)))
    assert np.array_equal(before.unmixing, after.unmixing)
    assert np.array_equal(before.strength, after.strength)
    assert np.array_equal(before.states[:2401], after.states[:2401])
    assert not np.allclose(before.states[2401], after.states[2401])


def test_white_noise_shows_no_links_and_no_gain_over_a_fixed_model():
    found = analyse(Recording(np.random.default_rng(0).laplace(size=(8000, 3)), 250), QUICK)
    assert found.order <= 1
    assert found.strength.max() < 0.05
    assert found.held_out["time-varying"]["rms"] == pytest.approx(found.held_out["fixed"]["rms"], 0.005)
    assert not found.changes_hold


def test_runs_at_different_levels_make_no_links():
    signal = np.random.default_rng(0).laplace(size=(8000, 3))
    signal[4000:] += [3, -2, 4]
    found = analyse(Recording(signal, 250, breaks=(4000,)), replace(QUICK, updates=0))
    assert found.order <= 1
    assert found.strength.max() < 0.06


def test_the_lassos_shrink_links_and_lags_in_the_chapters_own_network():
    recording = simulate_mvar(2000, sources=3, seed=2).recording
    plain = ConnectivitySettings(watched=0, units=4, hold_order=False, updates=30, learning_rate=0.01)
    start, sparse, short = (
        analyse(recording, replace(plain, **change))
        for change in ({"updates": 0}, {"group_lasso": 30}, {"hierarchical_group_lasso": 4})
    )
    assert sparse.strength.sum() < 0.5 * start.strength.sum()
    kept = short.lag_weight[:3] / start.lag_weight[:3]
    assert kept[2] < 0.5 * kept[0]


@pytest.mark.parametrize(
    ("rate_hz", "stride", "factors", "warned"),
    [(1000, 40, [4], False), (250, 10, [], False), (10, 1, [], False), (1024, 41, [41], True)],
)
def test_a_stride_unrolls_to_few_steps(rate_hz, stride, factors, warned, caplog):
    data = Dataset((Stretch(np.zeros((stride, 2)), np.zeros((1, 1))),), rate_hz, stride, ("y",))
    assert [layer.stride for layer in decimation_layers(data, 250)] == factors
    assert ("stride_ms" in caplog.text) == warned


SMALL = {"members": 1, "epochs": 8, "max_inputs": 12, "stride_ms": 20}


@cache
def coupled():
    """At 500 Hz, so that the front end decimates."""
    slow = simulate_coupling(70, channels=3)
    return Recording(slow.signal.repeat(2, axis=0) + 40, 500, target=slow.target.repeat(2, axis=0))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("connectivity") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cortedge.train.training._baselines", lambda *_: {})  # each fits the front end again
        train([coupled()], folder, "compact", SMALL | {"front_end": "connectivity"}, 0.3, 0, ())
    return folder


@pytest.mark.xdist_group("coupled")
def test_the_front_end_decodes_coupling_that_the_channels_band_power_hides(run):
    assert Run.open(run).info.score.r > 0.75
    # `kalman` reads each channel's own power. `ridge` adds spatial filters, whose power shows the coupling.
    settings = settings_for("kalman", {"front_end": "band-power"})
    training, test = hold_out(find_model("kalman").labels([coupled()], settings), 0.3)
    decoded = test.decoded(fit("kalman", training, settings, 0).network)
    assert abs(np.corrcoef(decoded[:, 0], test.targets[:, 0])[0, 1]) < 0.3


@pytest.mark.xdist_group("coupled")
def test_the_front_end_is_causal_and_gives_the_same_in_any_chunks(run):
    network, signal = Run.open(run).network, coupled().signal[:2000]
    whole, state, rows = network.stream(signal), network.initial_state(), []
    for chunk in torch.tensor(signal)[None].split([10, 10, 30, 950, 10, 990], dim=1):
        outputs, state = network(chunk, state)
        rows += outputs[0].tolist()
    assert np.abs(rows - whole).max() < 1e-4 * whole.std()
    other = network.stream(np.vstack([signal[:1000]] * 2))
    assert np.array_equal(other[:100], whole[:100])
    assert not np.allclose(other[100:], whole[100:])


@pytest.mark.xdist_group("coupled")
def test_the_front_end_exports_and_the_back_ends_agree(run):
    export(run, bundle := run.parent / "coupling.cortedge")
    expected = Run.open(run).network.stream(signal := coupled().signal[-5000:])
    for backend in ("onnx", "tflite"):
        exact, small = (Decoder.open(bundle, backend, own).push(signal) for own in ("float32", "int8"))
        assert np.abs(exact - expected).max() < 1e-4 * expected.std()
        assert (small - expected).std() < 0.09 * expected.std()
