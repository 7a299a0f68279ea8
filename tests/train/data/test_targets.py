import numpy as np
import pytest
from scipy.optimize import minimize

from cortedge import InputError
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.data.settings import Settings
from cortedge.train.data.targets import clean_targets, rope_baseline
from cortedge.train.evaluation.scores import score


@pytest.mark.parametrize("tension", [0.5, 30, 1e4])
def test_the_rope_solves_equation_2_1(tension):
    y = np.random.default_rng(0).normal(size=60).cumsum()

    def energy(b):
        return (y - b).sum() + tension * np.square(np.diff(b)).sum()

    general = minimize(energy, np.full(60, y.min()), bounds=[(None, top) for top in y], tol=1e-14)
    rope = rope_baseline(y, tension)
    assert (rope <= y).all() and energy(rope) <= general.fun + 1e-6
    np.testing.assert_allclose(rope, general.x, atol=0.02)


def test_clean_up_leaves_only_the_cued_finger():
    cued = np.zeros((3000, 2))
    for start in range(100, 2900, 200):
        cued[start : start + 50, start // 200 % 2] = 3 * np.hanning(50)
    drift = np.linspace(0, 0.5, 3000)[:, None]
    glove = cued + 0.3 * cued[:, ::-1] + drift + np.random.default_rng(0).normal(0, 0.01, cued.shape)
    data = Dataset((Stretch(np.zeros((3000, 1)), glove),), 25, 1, ("a", "b"))
    cleaned = clean_targets(data, Settings(rope=True, rest_threshold=0.1, one_at_a_time=True)).targets
    cleaned -= cleaned.min(axis=0)
    assert not cleaned[cued == 0].any()
    assert np.abs(cleaned - cued)[cued > 1].max() < 0.15
    assert np.array_equal(data.targets, glove)


def test_scores_against_values_worked_by_hand():
    true, decoded = np.array([[0.0, 0, 0, 2, 4]]).T, np.array([[0.0, 0, 1, 1, 3]]).T
    scores = score(decoded, true)
    assert scores.r2 == pytest.approx(1 - 3 / 12.8)
    assert scores.r == pytest.approx(8 / np.sqrt(12.8 * 6))
    assert scores.quadratic_variation == pytest.approx(5 / 4)
    assert scores.square_curvature == pytest.approx(6 / 3)
    assert score(decoded, np.ones((5, 1))).r is None


def test_a_target_that_the_clean_up_flattens_is_named():
    mostly_closed = (np.arange(200) > 10).astype(np.float32)[:, None]
    data = Dataset((Stretch(mostly_closed, mostly_closed),), 25, 1, ("grip",))
    with pytest.raises(InputError, match="leaves the target 'grip' constant"):
        clean_targets(data, Settings(rest_threshold=0.1))
