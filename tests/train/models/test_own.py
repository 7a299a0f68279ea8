"""A user's own network gets the splits, baselines and report, and exports without its code."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from decoders import evoked, gestures, reaches
from torch import nn
from window_networks import LogPower, seeded

from cortedge import Decoder, InputError
from cortedge.device.predict import predict
from cortedge.export import export
from cortedge.train import train
from cortedge.train.run import Run

BRIEF = {"epochs": 8, "learning_rate": 0.02, "averaging": 0.5}


def linear(inputs, outputs):
    return seeded(lambda: nn.Sequential(nn.Flatten(), nn.Linear(inputs, outputs)))


def test_states_are_learnt_and_exported_without_the_class(cli, tmp_path):
    class Mine(LogPower):  # nothing can import this again
        pass

    network = seeded(Mine, 4, 80, 3)
    network.filters[0].requires_grad_(False)
    before = copy.deepcopy(network.state_dict())
    result = train(
        gestures(), tmp_path / "run", model=network, settings=BRIEF | {"states": True, "window_s": 0.4}
    )
    assert result["model"] == "Mine" and list(result["baselines"]) == ["ridge"]
    assert result["score"]["accuracy"] > 0.75
    assert all(torch.equal(before[name], tensor) for name, tensor in network.state_dict().items())
    assert "Confusion" in (tmp_path / "run/report.html").read_text()
    assert b"window_networks" not in list(Run.open(tmp_path / "run").network)[-1].graph_file

    exported = export(tmp_path / "run", tmp_path / "b")
    assert exported["stages"]["float32"]["score"]["accuracy"] == result["score"]["accuracy"]
    assert exported["reuse"]["multiply_adds"] < exported["reuse"]["window_multiply_adds"] / 5
    signal = gestures().signal[:2000]
    for backend in ("onnx", "tflite"):
        rows = Decoder.open(tmp_path / "b", backend, "float32").push(signal)
        np.testing.assert_allclose(rows, Run.open(tmp_path / "run").network.stream(signal), atol=1e-4)

    gestures().save(tmp_path / "new.npz")
    refused = cli("adapt", tmp_path / "run", tmp_path / "new.npz", "--out", tmp_path / "adapted", code=2)
    assert "your own network" in refused.err


def test_trials_take_their_window(tmp_path):
    network = nn.Sequential(nn.ZeroPad2d((0, 0, -1, 0)), linear(3 * 155, 2))  # without the first channel
    result = train(evoked(), tmp_path / "run", model=network, settings=BRIEF | {"trial_s": [0, 0.62]})
    assert result["score"]["accuracy"] > 0.9
    importance = np.array(Run.open(tmp_path / "run").info.details.importance)
    assert not importance[:, 0].any() and importance[:, 1:].all()
    export(tmp_path / "run", tmp_path / "b")
    other = evoked(40, seed=1)
    chosen = predict(Decoder.open(tmp_path / "b"), other).output.argmax(axis=1)
    assert np.mean(np.array(result["outputs"])[chosen] == other.event_labels) > 0.9


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_the_held_out_part_changes_nothing_that_is_fitted(tmp_path):
    recording = reaches()
    signal, target = recording.signal.copy(), recording.target.copy()
    signal[2400:], target[2400:] = 3 * signal[2400:], -target[2400:]
    scores, graphs = [], []
    for each in (recording, replace(recording, signal=signal, target=target)):
        result = train(each, tmp_path / "run", model=linear(24 * 4, 2), settings=BRIEF | {"window_s": 0.2})
        scores.append(result["score"]["r"])
        graphs.append(list(Run.open(tmp_path / "run").network)[-1].graph_file)
    assert graphs[0] == graphs[1]
    assert scores[0] > 0.8 and scores[1] < -0.8


class _Branching(nn.Linear):
    def forward(self, x):
        return super().forward(x.flatten(1)) * (2 if x.sum().item() > 0 else 1)


class _Unbatched(nn.Linear):
    def forward(self, x):
        return super().forward(x.reshape(1, -1))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (linear(96, 5), r"needs \(1, 2\)"),
        (linear(7, 2), r"fails on a float32 input of shape \(1, 24, 4\)"),
        (_Branching(96, 2), "cannot be exported"),
        (_Unbatched(96, 2), "cannot be fitted on a batch"),
        (nn.Linear, "instance of torch.nn.Module"),
    ],
)
def test_a_network_that_cannot_work_is_refused_before_it_is_fitted(tmp_path, model, message):
    with pytest.raises(InputError, match=message):
        train(
            reaches(),
            tmp_path / "run",
            model=model,
            settings={"window_s": 0.2, "epochs": 100_000, "patience": 100_000},
        )
    assert not (tmp_path / "run").exists()


@pytest.mark.filterwarnings("ignore::FutureWarning")  # the older weight norm, which most TCNs still use
@pytest.mark.usefixtures("no_report", "no_baselines")
def test_a_network_with_weight_norm_is_fitted(tmp_path):
    network = seeded(lambda: nn.Sequential(nn.utils.weight_norm(nn.Conv1d(24, 2, 4)), nn.Flatten()))
    result = train(reaches(), tmp_path / "run", model=network, settings=BRIEF | {"window_s": 0.2})
    assert result["score"]["r"] > 0.8
