"""The autoencoder, its student, and the rule and folds of the analysis."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from decoders import CASES, fingers, reaches, spike_trials
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import LinearRegression

from cortedge.errors import InputError
from cortedge.recordings import Recording
from cortedge.recordings.simulate.dynamics import simulate_lorenz
from cortedge.train.data.task import any_task
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.models.lfads.components import CAUSAL, OFFLINE
from cortedge.train.models.lfads.offline import Offline, with_signals
from cortedge.train.models.lfads.segments import Segments
from cortedge.train.models.lfads.settings import LfadsSettings
from cortedge.train.models.lfads.trainer import Trainer, observe
from cortedge.train.run import Run
from cortedge.train.training import fit
from cortedge.workflows.dynamics.analysis import analyse_fold
from cortedge.workflows.dynamics.epochs import classes_of, force_states, whole_trial_folds

TINY = LfadsSettings(ae_epochs=1, segment_steps=12, encoder_units=8, generator_units=8, epochs=1, units=8)


def seen_in(recording, settings=TINY):
    return observe(any_task([recording], settings), settings)


def grips(count=10):
    """Simulated, at 10 Hz: a grip of 0.8 s every 5 s, which the signal foretells by 0.5 s."""
    force = np.tile(np.r_[np.zeros(30), np.ones(8), np.zeros(12)], count)
    signal = np.random.default_rng(0).normal(size=(len(force), 4)) + 3 * np.c_[
        force, np.roll(force, -5)
    ].repeat(2, 1)
    return force_states(any_task([Recording(signal, 10, target=2 + force)], TINY))


def test_known_latents_are_recovered_better_than_by_any_gaussian_smoothing():
    settings = LfadsSettings(ae_epochs=20, segment_steps=40)
    parts = any_task([simulate_lorenz(200, seed=3)], settings).split(0.2)
    model = Offline(parts[0], settings, 0)

    def r2(change):
        training, test = ((change(model.features(own)).outputs_of(np.asarray), own.targets) for own in parts)
        return LinearRegression().fit(*training).score(*test)

    def smoothing(bins):
        return lambda data: with_signals(data, [gaussian_filter1d(data.stretches[0].signal, bins, axis=0)])

    assert r2(model.factors) > max(0.85, *(r2(smoothing(bins)) for bins in np.geomspace(0.5, 16, 16)))


def test_overlapping_segments_merge_back_into_their_stretches():
    rng = np.random.default_rng(0)
    for length in (1, 2, 7, 16):
        arrays = [rng.normal(size=(rows, 3)) for rows in (*rng.integers(1, 60, 6), length)]
        segments = Segments([len(own) for own in arrays], length)
        starts = segments.starts(max(1, length // 4))
        merged = segments.merged(starts, segments.joined(arrays)[segments.rows(starts)])
        np.testing.assert_allclose(np.concatenate(merged), np.concatenate(arrays), atol=1e-5)


@pytest.mark.parametrize("inferred_inputs", [0, 2])
def test_held_out_samples_change_the_validation_loss_and_no_weight(inferred_inputs):
    settings, (_, seen) = replace(TINY, inferred_inputs=inferred_inputs), seen_in(reaches())
    plain = Trainer(seen, settings, 0)
    held = 3 * plain.held.numpy()
    spoilt = Trainer(
        replace(seen, features=[seen.features[0] + held], counts=[seen.counts[0] + held]), settings, 0
    )
    for trainer in (plain, spoilt):
        trainer.train_epoch(settings)
    assert all(map(torch.equal, plain.network.parameters(), spoilt.network.parameters()))
    assert plain.losses[1] < plain.losses[0] and spoilt.losses[1] != plain.losses[1]


def test_coordinated_dropout_stops_noise_from_being_copied_through():
    noise = Recording(np.random.default_rng(0).normal(size=(4000, 2)), 40, target=np.arange(4000.0))
    left = {}
    for share in (0.0, 0.3):
        settings = replace(TINY, ae_epochs=10, coordinated_dropout=share, kl_weight=0.0, emissions="gaussian")
        trainer = Trainer(seen_in(noise)[1], settings, 0)
        for _ in range(settings.ae_epochs):
            trainer.train_epoch(settings)
        x = trainer.features[:1200].view(-1, 12, 2)
        left[share] = (trainer.network.expected(trainer.network(x)[0]) - x).detach().var()
    assert left[0.0] < 0.5 and left[0.3] > 0.9


def test_poisson_emissions_see_the_counts_of_each_stride_and_need_them():
    _, seen = seen_in(spike_trials())
    np.testing.assert_allclose(
        seen.counts[0], spike_trials().signal[:100].reshape(20, 5, 16).sum(1), atol=1e-5
    )
    features = simulate_lorenz(10, counts=False)
    assert seen_in(features)[1].counts is None
    with pytest.raises(InputError, match="need counts"):
        seen_in(features, replace(TINY, emissions="poisson"))


def test_a_raw_signal_gets_the_thesis_front_end_and_its_matrix_counts_in_the_budget():
    data = any_task([fingers(10.0, 4)], TINY)
    power = fit("lfads", data, TINY, 0).network
    layout = next(layer.layout for layer in power if "bins" in layer.layout)
    assert (layout["window"], layout["stride"], layout["bands"]) == (512, 25, 2)
    with pytest.raises(InputError, match="Fourier matrix"):
        fit("lfads", data, replace(TINY, max_kb=30.0), 0)


def test_a_trial_classifier_meets_a_budget_and_remembers_one_window():
    # With the KL penalty, rounding decides whether the weaker of these classes' two factors survives.
    settings = LfadsSettings(ae_epochs=20, epochs=8, max_kb=8.0, kl_weight=0.0)
    training, test = any_task([spike_trials()], settings).split(0.25)
    fitted = fit("lfads", training, settings, 0)
    assert int8_bytes(fitted.network) <= 8000
    alone = test.decoded(fitted.network)
    in_a_row = fitted.network.stream(np.concatenate([stretch.signal for stretch in test.stretches]))
    np.testing.assert_allclose(in_a_row[19::20], alone, atol=1e-4)
    for rows in (alone, fitted.offline.decode(test)):
        assert np.mean(rows.argmax(axis=1) == test.targets.argmax(axis=1)) > 0.8


def test_the_run_scores_the_offline_model_apart(made):
    folder = made("lfads").run
    info, page = Run.open(folder).info, (folder / "report.html").read_text()
    assert info.details.emissions == "poisson" and len(info.details.history.validation_loss) == (
        CASES["lfads"].settings["ae_epochs"] + 1
    )
    offline, causal = info.baselines[OFFLINE].r, info.score.r
    assert offline > 0.7 and offline != causal
    assert info.details.charts[0]["rows"][1:] == [
        [OFFLINE, offline, "no"],
        [CAUSAL, causal, "yes: this run"],
    ]
    assert "Variance explained" in page and f"Trajectories: {CAUSAL}" in page


def test_the_rule_labels_each_grip_and_folds_keep_it_whole():
    data = grips()
    one = [-1] * 15 + [0] * 10 + [1] * 5 + [2] * 5 + [-1] * 15
    assert classes_of(data.stretches[0]).tolist() == one * 10
    tested = []
    for rest, held in whole_trial_folds(data, 5):
        (block,) = held.stretches
        assert classes_of(block).tolist() == one * 2
        spans = sorted(stretch.origin[1:] for stretch in (*rest.stretches, block))
        assert [row for span in spans for row in range(*span)] == list(range(500))
        tested.append(block.origin[1])
    assert tested == [0, 100, 200, 300, 400]


@pytest.mark.parametrize("edges", [{"trial_samples": 20}, {"breaks": range(20, 240, 20)}])
def test_folds_join_short_trials_so_that_their_start_is_no_clock(edges):
    rows, force = np.arange(240), np.tile(np.arange(20) >= 15, 12)
    cut = Recording(rows, 10, target=force, event_samples=rows[::20], **edges)
    rest, held = whole_trial_folds(force_states(any_task([cut], TINY)), 2)[0]
    parts = [held, *whole_trial_folds(rest, 3)[0]]
    assert [[len(stretch.signal) for stretch in part.stretches] for part in parts] == [[120], [80], [40]]
    assert sorted(np.concatenate([part.stretches[0].signal[:, 0] for part in parts])) == rows.tolist()


def test_a_fold_is_fitted_without_its_test_part_and_only_the_offline_form_looks_ahead():
    training, test = whole_trial_folds(grips(), 5)[2]
    changed = test.stretches[0].signal.copy()
    changed[50:] *= -3
    before, after = (analyse_fold(training, own, TINY, 0) for own in (test, with_signals(test, [changed])))
    for name in before.versions:
        ours, theirs = (fold.versions[name].stretches[0].signal for fold in (before, after))
        assert np.array_equal(ours[:50], theirs[:50]) == (name != OFFLINE)
        assert np.array_equal(ours[:35], theirs[:35]) and not np.allclose(ours[50:], theirs[50:])
        assert np.array_equal(before.decided[name][:15], after.decided[name][:15])
