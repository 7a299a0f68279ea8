"""Confidence intervals, on simulated outputs whose true score is known."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import norm

from cortedge.cli.shared.tables import scores_table
from cortedge.recordings.classes import Head
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.data.records import to_json
from cortedge.train.evaluation.intervals import score_with_intervals
from cortedge.train.evaluation.scores import mean_scores, score, score_from_json

HEADS = (Head("class", ("usual", "rare")),)
DRAWS = 100
LEAST_COVERED = 88  # three standard errors under 95 of 100


def slow_noise(rng, rows, keep=0.9):
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=rows + 200))[200:]


def stream(target, heads=()):
    names = tuple(map(str, range(target.shape[1])))
    return Dataset((Stretch(target, target),), 25.0, 1, names, heads=heads)


def continuous(rng, r, rows=1500):
    true = slow_noise(rng, rows)
    decoded = r * (r * true + np.sqrt(1 - r**2) * slow_noise(rng, rows)) if r else slow_noise(rng, rows)
    return score_with_intervals(decoded[:, None], stream(true[:, None]))


def probabilities(evidence):
    return np.stack([expit(-evidence), expit(evidence)], axis=1)


def held_states(rng, separation, holds=40):
    """Most of the noise is an offset for each hold."""
    labels = np.arange(holds).repeat(30) % 2
    noise = 0.8 * rng.normal(size=holds).repeat(30) + 0.6 * rng.normal(size=len(labels))
    decoded = probabilities(separation * (labels - 0.5) + noise)
    return score_with_intervals(decoded, stream(np.eye(2)[labels], HEADS))


def rare_trials(rng, separation, count=240):
    """One trial in eight is rare, and the decoder leans to the usual class."""
    labels = (rng.random(count) < 1 / 8).astype(int)
    trials = tuple(Stretch(row[None], row[None]) for row in np.eye(2)[labels])
    data = Dataset(trials, 25.0, 1, HEADS[0].classes, heads=HEADS, by_trial=True)
    return score_with_intervals(probabilities(separation * labels + rng.normal(size=count) - 2), data)


@pytest.mark.parametrize(
    ("simulate", "strength", "truth"),
    [
        (continuous, 0.7, {"r": 0.7, "r2": 0.49}),
        (held_states, 1.5, {"accuracy": norm.cdf(0.75), "auc": norm.cdf(1.5 / 2**0.5)}),
        (rare_trials, 1.5, {"balanced_accuracy": (norm.cdf(2) + norm.cdf(-0.5)) / 2}),
    ],
)
def test_intervals_cover_the_true_score_and_are_no_wider_than_its_scatter(simulate, strength, truth):
    rng = np.random.default_rng(0)
    scores = [simulate(rng, strength) for _ in range(DRAWS)]
    assert sum(result.above_chance for result in scores) >= LEAST_COVERED
    for figure, value in truth.items():
        intervals = [result.intervals[figure] for result in scores]
        assert sum(interval.low <= value <= interval.high for interval in intervals) >= LEAST_COVERED
        scatter = np.std([getattr(result, figure) for result in scores])
        assert np.mean([interval.high - interval.low for interval in intervals]) < 1.5 * 4 * scatter


def test_slow_noise_is_seldom_above_chance():
    rng = np.random.default_rng(1)
    assert sum(not continuous(rng, 0).above_chance for _ in range(DRAWS)) >= LEAST_COVERED


def test_a_rare_class_that_is_never_found_still_widens_the_interval():
    rng, truth = np.random.default_rng(2), 0.5
    intervals = [rare_trials(rng, 0).intervals["balanced_accuracy"] for _ in range(DRAWS)]
    assert sum(interval.low <= truth <= interval.high for interval in intervals) >= LEAST_COVERED


def test_a_high_accuracy_from_a_common_class_is_not_above_chance():
    result = rare_trials(np.random.default_rng(0), 0)
    assert result.accuracy > 0.8 and result.intervals["accuracy"].chance > 0.8 and not result.above_chance
    assert "guess is not above chance" in scores_table({"guess": to_json(result)})
    several = scores_table(dict.fromkeys("abc", to_json(result)))
    assert several.endswith("chance.\nThese scores are not above chance: a, b, c.")


def test_a_perfect_score_on_few_holds_has_a_wide_interval():
    result = held_states(np.random.default_rng(0), 30, holds=4)
    assert result.accuracy == 1 and result.intervals["accuracy"].low < 0.5


def test_one_slow_movement_gets_no_interval():
    true = np.hanning(200)[:, None]
    result = score_with_intervals(true + 0.1, stream(true))
    assert result.r > 0.99 and result.intervals == {} and not result.above_chance
    assert "too little" in scores_table({"model": to_json(result)})


def test_intervals_survive_storing_and_averaging():
    rng = np.random.default_rng(0)
    for result in (continuous(rng, 0.7), held_states(rng, 2)):
        assert score_from_json(json.loads(json.dumps(to_json(result), allow_nan=False))) == result
        mean = mean_scores([result, result])
        assert mean.intervals == result.intervals and mean.above_chance


def test_one_still_output_ruins_the_mean_r2_but_not_the_weighted_one():
    rng = np.random.default_rng(0)
    true = rng.normal(size=(2000, 2)) * [1, 0.03]
    result = score(true + 0.1 * rng.normal(size=true.shape), true)
    assert result.r2 < -3 and result.weighted_r2 == pytest.approx(0.98, abs=0.005)
