from dataclasses import replace

import numpy as np
import pytest
import torch
from decoders import CASES, evoked, reaches

from cortedge import Decoder
from cortedge.recordings import read
from cortedge.train import train
from cortedge.train.layers.basic import Activation, Linear
from cortedge.train.layers.chains.folding import fold
from cortedge.train.layers.rnn import Rnn
from cortedge.train.layers.step import Branches, Chain
from cortedge.train.models.table import MODELS
from cortedge.train.run import Run


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transfer") / "run"
    return folder, train(reaches(), folder, model="compact", settings={"epochs": 15, "members": 2})["score"][
        "r2"
    ]


@pytest.mark.xdist_group("transfer")
def test_a_map_restores_shuffled_and_dropped_units_and_is_folded_away(cli, yesterday, tmp_path):
    run, r2 = yesterday
    today = reaches(rows=1200, seed=5)
    replace(today, signal=3 * today.signal[:, np.random.default_rng(0).permutation(24)[:20]]).save(
        tmp_path / "today.npz"
    )
    result = cli(
        "adapt", run, tmp_path / "today.npz", "--out", tmp_path / "run", "--fine-tune", "--json"
    ).json
    assert set(result["baselines"]) == {"map only", "random network", "from scratch"}
    assert min(result["score"]["r2"], result["baselines"]["map only"]["r2"]) > 0.85 * r2
    assert [type(layer) for layer in Run.open(tmp_path / "run").network] == [
        type(layer) for layer in Run.open(run).network
    ]
    assert "The learnt map" in (tmp_path / "run/report.html").read_text()
    cli("export", tmp_path / "run", "--out", tmp_path / "x.cortedge")
    assert Decoder.open(tmp_path / "x.cortedge").manifest.channel_count == 20


@pytest.mark.xdist_group("transfer")
def test_without_labels_new_gains_and_offsets_are_undone(cli, yesterday, tmp_path):
    (trained_on,) = Run.open(yesterday[0]).calibration.stretches
    gains, signal = np.random.default_rng(0).uniform(0.2, 5, 24), trained_on.signal
    replace(reaches(), signal=signal * gains + 7, target=None).save(tmp_path / "today.npz")
    result = cli("adapt", yesterday[0], tmp_path / "today.npz", "--out", tmp_path / "run", "--json").json
    old, new = Run.open(yesterday[0]), Run.open(tmp_path / "run")
    assert (
        result["method"] == "scaling"
        and result["score"] is None
        and new.info.output_ranges == old.info.output_ranges
    )
    np.testing.assert_allclose(new.network.stream(signal * gains + 7), old.network.stream(signal), atol=1e-3)
    assert cli("export", tmp_path / "run", "--out", tmp_path / "x.cortedge", "--json").json["weight_bytes"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.usefixtures("no_report")
def test_every_model_adapts_to_other_channels_and_to_another_unit(cli, made, model, tmp_path):
    recording, run = read(made(model).recording), made(model).run
    plain = {"channels": (), "units": (), "bad_channels": ()}
    replace(recording, signal=recording.signal[:, :0:-1], **plain).save(tmp_path / "other.npz")
    flags = "--out", tmp_path / "run", "--no-baselines", "--json"
    assert cli("adapt", run, tmp_path / "other.npz", *flags, "--set", "epochs=1").json["score"]
    assert Run.open(tmp_path / "run").network.channels == recording.signal.shape[1] - 1

    replace(recording, signal=recording.signal / 1024).save(tmp_path / "volts.npz")
    cli("adapt", run, tmp_path / "volts.npz", *flags, "--no-labels")
    before, after = Run.open(run).network, Run.open(tmp_path / "run").network
    signal = CASES[model].recording().signal[: 300 * before.stride]
    assert np.corrcoef(before.stream(signal).ravel(), after.stream(signal / 1024).ravel())[0, 1] > 0.8


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"rate_hz": 500.0}, [], "trained at 250 Hz"),
        ({"event_labels": ("x", "y") * 100}, [], "no event has the class 'rare'"),
        ({}, ["--window", 0, 0.3], "samples a window"),
        ({"signal": evoked().signal[:, :3]}, ["--no-labels"], "needs the run's 4 channels"),
        ({}, ["--no-labels", "--fine-tune"], "need labels"),
        ({}, ["--set", "units=3"], "adapt has no setting"),
    ],
)
def test_a_recording_that_cannot_be_adapted_to_is_refused(cli, made, tmp_path, change, flags, message):
    replace(evoked(), **change).save(tmp_path / "new.npz")
    assert (
        message
        in cli(
            "adapt", made("pinsker-lda").run, tmp_path / "new.npz", "--out", tmp_path / "run", *flags, code=2
        ).err
    )
    assert not (tmp_path / "run").exists()


def test_folding_changes_no_output():
    torch.manual_seed(0)
    first = Linear.of(np.random.default_rng(0).normal(size=(5, 3)), np.array([1.0, -2, 3]))
    rest = Branches.of(
        [[Activation(3, "none", 0.5), Rnn(3, 4, "gru")], [Linear(3, 4, bias=False)]], average=True
    )
    signal = np.random.default_rng(1).normal(size=(20, 5))
    np.testing.assert_allclose(
        Chain(fold(first, rest)).stream(signal), Chain([first, *rest]).stream(signal), atol=1e-5
    )
    assert fold(first, [Activation(3, "relu"), Linear(3, 2)]) is None


@pytest.mark.usefixtures("no_report")
def test_a_dead_recording_is_refused(cli, tmp_path):
    train(reaches(rows=300), tmp_path / "run", model="kalman", test_fraction=0)
    replace(reaches(), signal=np.ones_like(reaches().signal)).save(tmp_path / "dead.npz")
    for flags in ([], ["--no-labels"]):
        assert "is constant" in cli("adapt", tmp_path / "run", tmp_path / "dead.npz", *flags, code=2).err


@pytest.mark.usefixtures("no_report")
def test_the_map_is_fitted_to_targets_cleaned_as_the_runs_were(cli, tmp_path):
    recording = reaches(rows=600)
    train(recording, tmp_path / "run", model="ridge", settings={"rest_threshold": 0.4}, test_fraction=0)
    recording.save(tmp_path / "same.npz")
    flags = "--test-fraction", 0, "--set", "learning_rate=0.3", "--set", "validation_fraction=0"
    cli("adapt", tmp_path / "run", tmp_path / "same.npz", *flags)
    before, after = (Run.open(tmp_path / n).network.stream(recording.signal) for n in ("run", "run-adapted"))
    assert np.abs(after.mean(axis=0) - before.mean(axis=0)).max() < 0.2 * recording.target.std()


@pytest.mark.parametrize("how", ["--no-labels", "--no-baselines"])
@pytest.mark.parametrize("model", ["kalman", "ridge", "pinsker", "lda"])
@pytest.mark.usefixtures("no_report")
def test_channels_marked_bad_are_left_out(cli, made, model, how, tmp_path):
    recording = read(made(model).recording)
    names = recording.channels or tuple(f"c{index}" for index in range(recording.signal.shape[1]))
    replace(recording, channels=names, bad_channels=names[1::2]).save(tmp_path / "today.npz")
    flags = "--out", tmp_path / "run", how, "--set", "epochs=1", "--json"
    result = cli("adapt", made(model).run, tmp_path / "today.npz", *flags).json
    assert len(result["bad_channels"]) == len(names[1::2])
    network = Run.open(tmp_path / "run").network
    signal = recording.signal[: 100 * network.stride]
    noisy = signal.copy()
    noisy[:, 1::2] = np.random.default_rng(0).normal(0, 1000, noisy[:, 1::2].shape)
    assert np.array_equal(network.stream(noisy), network.stream(signal)) and np.ptp(network.stream(signal))


@pytest.mark.usefixtures("no_report")
def test_markers_are_no_labels_for_a_continuous_decoder(cli, made, tmp_path):
    replace(reaches(), target=None, event_samples=np.array([9]), event_labels=("go",)).save(
        tmp_path / "a.npz"
    )
    result = cli("adapt", made("kalman").run, tmp_path / "a.npz", "--out", tmp_path / "run", "--json").json
    assert result["method"] == "scaling"
