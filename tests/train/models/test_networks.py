import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from decoders import reaches, spike_trials
from scipy.signal import lfilter

from cortedge.errors import InputError
from cortedge.recordings import Recording
from cortedge.recordings.classes import Head
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.evaluation import curves
from cortedge.train.evaluation.scores import score
from cortedge.train.fitting.losses import cross_entropy
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.layers.filters import LowBand
from cortedge.train.layers.rnn import Rnn
from cortedge.train.models.kalman import steady_state
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit


def fitted(model, recording, **choices):
    settings = settings_for(model, choices)
    training, test = find_model(model).labels([recording], settings).split(0.25)
    return fit(model, training, settings, seed=0), test


@pytest.mark.parametrize("cell", ["rnn", "gru", "lstm"])
@pytest.mark.parametrize("window", [1, 4])
def test_a_windowed_cell_equals_pytorchs_run_afresh_on_each_window(cell, window):
    torch.manual_seed(0)
    layer, x = Rnn(3, 5, cell, window).eval(), torch.randn(2, 9, 3)
    expected = torch.stack(
        [layer.core(x[:, max(0, t + 1 - window) : t + 1])[0][:, -1] for t in range(9)], dim=1
    )
    for mode in (layer, copy.deepcopy(layer).train()):
        torch.testing.assert_close(mode(x, mode.initial_state(2))[0], expected)


def test_the_low_band_is_the_strides_mean_of_a_high_passed_signal():
    differences = np.random.default_rng(0).normal(size=(200, 2))
    expected = lfilter([1], [1, -0.99], differences, axis=0).reshape(20, 10, 2).mean(axis=1)
    np.testing.assert_allclose(LowBand(2, 10, 0.99).stream(differences), expected, atol=1e-4)


def test_the_steady_state_gain_is_where_the_kalman_recursion_settles():
    rng = np.random.default_rng(0)
    A, W, H, Q = np.array([[0.9, 0.3], [-0.1, 0.8]]), np.eye(2) * 0.1, rng.normal(size=(5, 2)), np.eye(5)
    P = np.eye(2)
    for _ in range(200):
        P = A @ P @ A.T + W
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + Q)
        P -= K @ H @ P
    np.testing.assert_allclose(steady_state(A, W, H, Q)[0], K, atol=1e-8)


def test_pruning_removes_the_units_that_say_nothing():
    recording = reaches()
    noise = np.random.default_rng(1).poisson(1.0, (len(recording.signal), 100))
    result, test = fitted(
        "compact",
        replace(recording, signal=np.hstack([noise, recording.signal])),
        max_inputs=12,
        epochs=1,
        members=1,
    )
    picks = next(iter(result.network)).layout["picks"]
    assert len(picks) == 12 and min(picks) >= 100
    silenced = test.stretches[0].signal * (np.arange(124) >= 100)
    assert np.array_equal(result.network.stream(silenced), result.network.stream(test.stretches[0].signal))


def test_a_budget_is_met_or_refused():
    assert int8_bytes(fitted("compact", reaches(), max_kb=6, epochs=0)[0].network) <= 6000
    wide = Recording(
        np.random.default_rng(0).normal(size=(20_000, 8)), 1000, target=np.sin(np.arange(20_000) / 500)
    )
    with pytest.raises(InputError, match="Raise --max-kb"):
        fitted("compact", wide, max_kb=1, front_end="band-power")


def test_compact_reads_a_signed_slow_wave_that_band_power_cannot_see():
    rng = np.random.default_rng(0)
    target = np.convolve(rng.normal(size=40_000), np.hanning(100), "same")
    signal = 5 * rng.normal(size=(40_000, 3)) + np.outer(target, [1, 0, 0]) + 1000
    scores = {}
    for front_end in ("auto", "band-power"):
        result, test = fitted(
            "compact", Recording(signal, 250, target=target), front_end=front_end, epochs=6, members=1
        )
        scores[front_end] = score(test.decoded(result.network), test.targets).r
    assert scores["auto"] > 0.8 and scores["band-power"] < 0.3


def test_accuracy_is_at_chance_until_the_classes_differ():
    result, test = fitted("grasp", spike_trials(), epochs=10, units=16)
    accuracy = curves.against_time(result.network, test)
    assert accuracy[:6].mean() < 0.5 and accuracy[-1] > 0.9


def test_a_trial_classifier_on_a_stream_gives_the_row_of_the_newest_window():
    result, test = fitted("compact", spike_trials(), epochs=2, members=2)
    first, second = (stretch.signal for stretch in test.stretches[:2])
    streamed = result.network.stream(np.concatenate([first, second]))[-1]
    np.testing.assert_allclose(streamed, result.network.stream(second)[-1], atol=1e-6)


def test_the_papers_grasp_network_fits_and_streams_like_the_default():
    result, test = fitted(
        "grasp",
        spike_trials(),
        preset="paper",
        kernel_units=3,
        epochs=25,
        learning_rate=0.01,
        dense_units=16,
        filters=8,
    )
    assert score(test.decoded(result.network), test.targets, test.heads).accuracy > 0.6


def test_an_ordered_head_prefers_a_near_miss_and_balance_weighs_classes_alike():
    def loss(head, outputs, classes, balance=False):
        targets = np.eye(3, dtype=np.float32)[classes]
        data = Dataset((Stretch(targets, targets),), 1, 1, head.classes, heads=(head,))
        return float(cross_entropy(data, balance)(torch.tensor(outputs), torch.tensor(targets)))

    plain, ordered = Head("h", ("1", "2", "3")), Head("h", ("1", "2", "3"), ordered=True)
    near, far = [[0.2, 0.8, 0.0]], [[0.2, 0.0, 0.8]]
    assert loss(plain, near, [0]) == loss(plain, far, [0]) and loss(ordered, near, [0]) < loss(
        ordered, far, [0]
    )
    assert loss(plain, near * 4, [0, 0, 0, 1], balance=True) == pytest.approx(loss(plain, near * 2, [0, 1]))


def test_class_scores_match_a_count_by_hand():
    decoded = np.array([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.7, 0.2, 0.1], [0.1, 0.1, 0.8], [1, 0, 0]])
    true = np.vstack([np.eye(3)[[0, 0, 2, 2]], np.full(3, np.nan)])
    size = score(decoded, true, (Head("size", ("1", "2", "3"), ordered=True),)).heads["size"]
    assert (size.accuracy, size.within_one, size.count) == (0.5, 0.75, 4)
    assert size.confusion == [[1, 1, 0], [0, 0, 0], [1, 0, 1]]


def test_a_network_learns_what_only_its_validation_part_shows():
    recording = reaches()
    signal, target = recording.signal.astype(float), recording.target.copy()
    # The last fifth of the training part validates. Before it, one channel and its share of vx are silent.
    late = np.random.default_rng(1).normal(size=len(signal)) * (np.arange(len(signal)) >= 1800)
    target[:, 0] += late
    result, test = fitted(
        "compact", replace(recording, signal=np.c_[signal, late], target=target), epochs=20, members=1
    )
    assert np.corrcoef(test.decoded(result.network)[:, 0], late[-test.labelled_rows() :])[0, 1] > 0.5
