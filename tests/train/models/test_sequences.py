import numpy as np
import torch
from scipy.special import softmax

from cortedge.recordings import Recording
from cortedge.train.evaluation.scores import score
from cortedge.train.layers.hmm import HmmForward
from cortedge.train.layers.rnn import Rnn
from cortedge.train.layers.step import assign
from cortedge.train.models.hmm import best_hmm
from cortedge.train.models.sequence_lstm import SequenceSettings, _pretrain, lengths_at
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit


def test_the_curriculum_grows_a_bin_in_eight_epochs_and_keeps_half_random():
    rng = np.random.default_rng(0)
    for epoch, fixed in ((1, 3), (16, 5), (500, 14)):
        lengths = lengths_at(epoch, 4000, 14, SequenceSettings(), rng)
        assert set(lengths) == set(range(3, 15)) and abs(np.mean(lengths == fixed) - 13 / 24) < 0.03


def test_the_lstm_starts_with_a_forget_bias_of_one():
    layer = Rnn(2, 3, "lstm")
    assert (layer.weight("bias_ih") + layer.weight("bias_hh"))[3:6].tolist() == [1, 1, 1]


def test_the_autoencoder_trains_the_lstm_to_hold_a_trial_in_its_last_state():
    torch.manual_seed(0)
    trials, encoder = torch.randn(200, 1, 1) * torch.tensor([1.0, 2, 0, -1, 0, 0])[:, None], Rnn(1, 8, "lstm")
    before = encoder.weight("weight_hh").clone()
    error = _pretrain(encoder, trials, SequenceSettings(autoencoder_epochs=30, learning_rate=0.02))
    assert error < 0.1 * trials.var() and not torch.equal(before, encoder.weight("weight_hh"))


def test_the_forward_layer_gives_hmmlearns_likelihoods_on_each_window():
    rng = np.random.default_rng(0)
    models = [
        best_hmm(rng.normal(size=(20, 6, 2)) + np.arange(6)[:, None] * slope, 2, 0) for slope in (0.5, -0.3)
    ]
    layer, rows = HmmForward(4, 2, window=5), rng.normal(size=(12, 2))
    assign(layer.log_start, np.log(np.concatenate([model.startprob_ for model in models])))
    assign(layer.transition, [model.transmat_ for model in models])
    got = layer.stream(np.hstack([model._compute_log_likelihood(rows) for model in models]))
    expected = [[model.score(rows[max(0, end - 5) : end]) for model in models] for end in range(1, 13)]
    np.testing.assert_allclose(softmax(got, axis=1), softmax(expected, axis=1), atol=1e-5)


def test_a_raw_signal_is_decoded_from_its_high_gamma_in_150_ms_bins():
    rng = np.random.default_rng(0)
    kinds, signal = np.arange(60) % 2, rng.normal(size=(60, 900, 3))
    signal[np.arange(60), :, kinds] += np.sin(2 * np.pi * 0.1 * np.arange(900) + rng.uniform(0, 7, (60, 1)))
    recording = Recording(
        signal.reshape(-1, 3),
        1000,
        event_samples=np.arange(60) * 900,
        event_labels=kinds.tolist(),
        trial_samples=900,
    )
    settings = settings_for("sequence-lstm", {"epochs": 40, "units": 16, "learning_rate": 0.01})
    training, test = find_model("sequence-lstm").labels([recording], settings).split(0.3)
    network = fit("sequence-lstm", training, settings, 0).network
    assert network.stride == 150 and score(test.decoded(network), test.targets, test.heads).accuracy > 0.9
