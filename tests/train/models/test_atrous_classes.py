"""`lars` and `atrous-lstm` on states, trials and slow potentials, all simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from decoders import evoked, fingers
from scipy.signal import butter, lfilter, sosfilt

from cortedge import Decoder
from cortedge.errors import InputError
from cortedge.export import export
from cortedge.recordings import Recording
from cortedge.train import train
from cortedge.train.evaluation.scores import score
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.layers.filters import LowBand
from cortedge.train.layers.step import Branches
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.run import Run
from cortedge.train.training import fit

SMALL = {"max_features": 20, "screen": 200}
STATES, TRIALS = {"states": True}, {"trial_s": [0, 0.75]}


@cache
def bursts(count=150, channels=8, rate_hz=500, strength=0.3):
    """Each second has one of three classes, whose own source gives gamma, under a large common mode."""
    rng = np.random.default_rng(0)
    kinds, samples = rng.permutation(count) % 3, count * rate_hz
    gamma = sosfilt(
        butter(4, (70, 180), "bandpass", fs=rate_hz, output="sos"), rng.normal(size=(samples, 3)), axis=0
    )
    sources = strength * gamma * np.repeat(np.eye(3)[kinds], rate_hz, axis=0)
    background = lfilter([1], [1, -0.9], rng.normal(size=(samples, channels + 1)), axis=0)
    signal = background[:, 1:] + 10 * background[:, :1] + sources @ rng.normal(size=(3, channels))
    labels = [("rest", "pinch", "fist")[kind] for kind in kinds]
    return Recording(signal, rate_hz, event_samples=np.arange(count) * rate_hz, event_labels=labels)


@cache
def motor_potential():
    """The simulated fingers, with a second target that shows only as a signed slow potential."""
    recording, rng = fingers(), np.random.default_rng(0)
    slow = sosfilt(butter(2, (0.3, 1.5), "bandpass", fs=1000, output="sos"), rng.normal(size=80_000))
    slow /= slow.std()
    signal = recording.signal + 60 * np.outer(slow, rng.normal(size=12))
    target = np.column_stack([recording.target[:, 0], slow[::40]])
    return replace(recording, signal=signal, target=target, target_names=("thumb", "reach"))


def fitted_and_test(model, recording, choices, test_fraction=0.3):
    settings = settings_for(model, SMALL | choices)
    training, test = find_model(model).labels([recording], settings).split(test_fraction)
    return fit(model, training, settings, seed=0), test


def has(network, kind):
    return any(isinstance(layer, kind) for layer in network.modules())


def assert_close(got, expected):
    assert got.shape == expected.shape and expected.std(axis=0).min() > 0
    assert (np.abs(got - expected) / expected.std(axis=0)).max() < 1e-4


FORMS = {
    "lars on states": ("lars", bursts, STATES),
    "lars on evoked trials": ("lars", evoked, {"trial_s": [0, 0.64]}),
    "atrous-lstm on states": ("atrous-lstm", bursts, STATES | {"epochs": 3}),
    "atrous-lstm on trials": ("atrous-lstm", bursts, TRIALS | {"epochs": 3}),
    "atrous-lstm on a slow potential": ("atrous-lstm", motor_potential, {"epochs": 3}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("no_baselines")
def test_each_form_decodes_causally_and_alike_on_every_back_end(form, tmp_path, request):
    model, recording, choices = FORMS[form]
    if model == "atrous-lstm":  # the forms of lars draw the same charts
        request.getfixturevalue("no_report")
    train(recording(), tmp_path / "run", model=model, settings=SMALL | choices, test_fraction=0.3)
    export(tmp_path / "run", tmp_path / "x.cortedge")
    run = Run.open(tmp_path / "run")
    network, stride = run.network, run.network.stride
    assert run.info.score.auc > 0.85 if run.info.heads else run.info.score.r > 0.5
    assert run.info.input_limits.feature_lows

    signal = recording().signal[: 120 * stride].astype(np.float32)
    whole = network.stream(signal)
    assert_close(fitted_and_test(model, recording(), choices)[0].network.stream(signal), whole)
    state, rows = network.initial_state(), []
    with torch.no_grad():
        for chunk in np.split(signal, np.array([1, 2, 3, 20, 57]) * stride):
            outputs, state = network(torch.tensor(chunk)[None], state)
            rows.append(outputs[0].numpy())
    assert_close(np.concatenate(rows), whole)
    other_future = network.stream(np.vstack([signal[: 60 * stride]] * 2))
    assert np.array_equal(other_future[:60], whole[:60]) and not np.allclose(other_future[60:], whole[60:])

    int8 = {}
    for backend in ("onnx", "tflite"):
        assert_close(Decoder.open(tmp_path / "x.cortedge", backend, "float32").push(signal), whole)
        int8[backend] = Decoder.open(tmp_path / "x.cortedge", backend, "int8").push(signal)
    assert_close(int8["tflite"], int8["onnx"])
    assert np.corrcoef(int8["onnx"].ravel(), whole.ravel())[0, 1] > 0.995


@pytest.mark.parametrize(
    ("model", "recording", "choices"),
    [
        ("atrous-lstm", bursts, TRIALS | {"epochs": 2}),
        ("lars", lambda: bursts(60, 4, 2000), {"trial_s": [0, 0.41]}),  # decimated, and padded to strides
        ("lars", evoked, {"trial_s": [0, 0.63]}),
        ("lars", evoked, {"trial_s": [0.1, 0.3]}),  # too short for the whole wavelet tree
    ],
)
def test_a_trials_row_is_the_same_whatever_came_before_it(model, recording, choices):
    result, test = fitted_and_test(model, recording(), choices)
    assert has(result.network, LowBand) or recording is not evoked
    signal, samples = recording().signal, (test.longest_strides + 30) * test.stride
    streams = [
        signal[stop - samples : stop].copy() for _, _, stop in (trial.origin for trial in test.stretches)
    ]
    for stream in streams:
        stream[: -test.window.samples] *= 3
    streamed = np.array([rows[-1] for rows in result.network.streams(streams)])
    np.testing.assert_allclose(streamed, test.decoded(result.network), atol=1e-4)


@pytest.mark.parametrize("task", [STATES, TRIALS])
@pytest.mark.parametrize("model", ["lars", "atrous-lstm"])
def test_probabilities_are_about_as_sure_as_they_are_right(model, task):
    brief = {"epochs": 5} if model == "atrous-lstm" else {}
    result, test = fitted_and_test(model, bursts(400, strength=0.15), task | brief, 0.6)
    probabilities = test.decoded(result.network)
    accuracy = score(probabilities, test.targets, test.heads).accuracy
    assert 0.45 < accuracy < 0.95 and abs(probabilities.max(axis=1).mean() - accuracy) < 0.1


@pytest.mark.parametrize("task", [STATES, TRIALS])
def test_noise_scores_at_chance_and_unsure_though_csp_parts_it_in_training(task):
    result, test = fitted_and_test("lars", bursts(200, 32, strength=0), task | {"spatial": "spoc"}, 0.75)
    probabilities = test.decoded(result.network)
    assert abs(score(probabilities, test.targets, test.heads).auc - 0.5) < 0.1
    assert probabilities.max(axis=1).mean() < 0.5


def test_a_classifier_starts_at_the_lassolars_solution():
    linear, test = fitted_and_test("lars", bursts(), TRIALS)
    start, _ = fitted_and_test("atrous-lstm", bursts(), TRIALS | {"epochs": 0})
    assert_close(test.decoded(start.network), test.decoded(linear.network))


def test_a_classifier_keeps_to_its_budgets():
    free, _ = fitted_and_test("lars", bursts(), STATES)
    assert len(free.details.pruning.kept) > 2 and "CSP" in next(iter(free.details.pruning.kept))
    assert len(fitted_and_test("lars", bursts(), STATES | {"max_filters": 2})[0].details.pruning.kept) == 2
    budget_kb = 0.9 * int8_bytes(free.network) / 1000
    small, _ = fitted_and_test("lars", bursts(), STATES | {"max_kb": budget_kb})
    assert int8_bytes(small.network) <= budget_kb * 1000


def test_a_window_shorter_than_the_filters_is_refused():
    with pytest.raises(InputError, match="Give a longer --window"):
        fitted_and_test("lars", evoked(), {"trial_s": [0, 0.08]})


def test_a_slow_potential_is_used_beside_band_power():
    result, test = fitted_and_test("lars", motor_potential(), {})
    assert score(test.decoded(result.network), test.targets).outputs[1].r > 0.7
    assert {name.split()[0] for name in result.details.pruning.kept} >= {"slow", "gamma"}


def test_without_a_slow_potential_the_network_has_no_layer_for_one():
    result, _ = fitted_and_test("lars", fingers(), {})
    assert not has(result.network, LowBand) and not has(result.network, Branches)
