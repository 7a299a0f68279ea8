"""What every model must do."""

import numpy as np
import pytest
import torch
from decoders import CASES

from cortedge import Decoder
from cortedge.recordings import read
from cortedge.train.data.holdout import hold_out
from cortedge.train.evaluation.scores import ClassScore
from cortedge.train.models.table import MODELS, find_model, settings_for
from cortedge.train.run import Run
from cortedge.train.training import fit

pytestmark = pytest.mark.parametrize("model", MODELS)
STRIDES = 120


def network_and_signal(made, model):
    network = Run.open(made(model).run).network
    return network, read(made(model).recording).signal[: STRIDES * network.stride]


def assert_close(got, expected, share=1e-4):
    assert got.shape == expected.shape
    assert expected.std(axis=0).min() > 0
    assert (np.abs(got - expected) / expected.std(axis=0)).max() < share


def split(model, recording):
    settings = settings_for(model, CASES[model].settings)
    return settings, *hold_out(find_model(model).labels([recording], settings), 0.3)


def test_any_whole_strides_give_the_same_output_in_pytorch(made, model):
    network, signal = network_and_signal(made, model)
    cuts = np.unique([1, 2, 3, *np.random.default_rng(0).integers(4, STRIDES, 15)]) * network.stride
    state, rows = network.initial_state(), []
    with torch.no_grad():
        for chunk in np.split(signal, cuts):
            outputs, state = network(torch.tensor(chunk)[None], state)
            rows.append(outputs[0].numpy())
    assert_close(np.concatenate(rows), network.stream(signal))


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_any_chunking_gives_the_same_output_on_the_device(made, model, backend):
    _, signal = network_and_signal(made, model)
    decoder = Decoder.open(made(model).bundle, backend)
    whole = decoder.push(signal)
    decoder.reset()
    cuts = np.sort([0, 0, 1, *np.random.default_rng(1).integers(0, len(signal), 200)])
    assert np.array_equal(np.concatenate([decoder.push(chunk) for chunk in np.split(signal, cuts)]), whole)


def test_changing_the_future_leaves_the_past_alone(made, model):
    network, signal = network_and_signal(made, model)
    changed = signal.copy()
    changed[60 * network.stride :] = signal[: 60 * network.stride]
    before, after = network.stream(signal), network.stream(changed)
    assert np.array_equal(before[:60], after[:60])
    assert not np.allclose(before[60:], after[60:])


def test_pytorch_onnx_and_tflite_agree(made, model):
    network, signal = network_and_signal(made, model)
    outputs = {
        (backend, precision): Decoder.open(made(model).bundle, backend, precision).push(signal)
        for backend in ("onnx", "tflite")
        for precision in ("float32", "int8")
    }
    assert_close(outputs["onnx", "float32"], network.stream(signal))
    assert_close(outputs["tflite", "float32"], network.stream(signal))
    assert_close(outputs["tflite", "int8"], outputs["onnx", "int8"])
    assert np.corrcoef(outputs["onnx", "int8"].ravel(), network.stream(signal).ravel())[0, 1] > 0.995


def test_the_saved_network_is_the_one_that_the_seed_fits(made, model):
    network, signal = network_and_signal(made, model)
    settings, training, _ = split(model, CASES[model].recording())
    assert_close(fit(model, training, settings, seed=0).network.stream(signal), network.stream(signal))


def skill(scores):
    """0 at chance and 1 at best."""
    return 2 * scores.auc - 1 if isinstance(scores, ClassScore) else scores.r


def test_true_labels_score_well(made, model):
    run = Run.open(made(model).run)
    chance = max(0.1, 3.5 / run.test.labelled_rows() ** 0.5)  # three standard errors
    assert skill(run.info.score) > chance + 0.15
