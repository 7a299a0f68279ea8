import numpy as np
import pytest
from sklearn.linear_model import LassoLars

from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.features.lagged import Lagged
from cortedge.train.fitting.lasso import LassoLimits, cross_validate, lasso_paths, rank_groups, solve
from cortedge.train.layers.window import Lags


def design_of(*features, length=3):
    stretches = tuple(Stretch(part, np.zeros((len(part), 1))) for part in features)
    return Lagged.of(Dataset(stretches, 25, 1, ("y",)), length)


@pytest.fixture
def design():
    return design_of(np.random.default_rng(0).normal(size=(900, 6)).astype(np.float32))


def noise(seed=1):
    return np.random.default_rng(seed).normal(size=(900, 1))


def test_columns_are_what_the_lag_layer_gives_and_never_cross_an_edge():
    parts = [np.random.default_rng(seed).normal(size=(20, 4)).astype(np.float32) for seed in (0, 1)]
    picks = np.array([0, 3, 5, 11])
    expected = np.concatenate([Lags(4, 3, picks.tolist()).stream(part) for part in parts])
    assert np.array_equal(design_of(*parts).columns(picks), expected)


def test_the_solution_is_scikit_learns(design):
    x = design.columns(np.arange(18))
    y = x[:, [2]] - 0.5 * x[:, [13]] + noise() + 3
    sparse = solve(list(lasso_paths(design, y, LassoLimits(100, 100))), np.array([0.04]))
    reference = LassoLars(alpha=0.04).fit(x.astype(float), y[:, 0])
    assert sparse.picks.tolist() == np.flatnonzero(reference.coef_).tolist()
    np.testing.assert_allclose(
        x[:, sparse.picks] @ sparse.weight[:, 0] + sparse.bias, reference.predict(x), atol=1e-4
    )


def test_noise_makes_cross_validation_keep_nothing_but_the_decoder_is_not_constant(design):
    penalties = cross_validate(design, noise(), LassoLimits(100, 10))
    assert np.isnan(penalties).all()
    assert solve(list(lasso_paths(design, noise(), LassoLimits(100, 10))), penalties).weight.any()


def test_groups_rank_by_entry_with_every_outputs_best_first(design):
    x = design.columns(np.arange(18))
    y = np.column_stack([0.7 * x[:, 4] + 0.6 * x[:, 6 + 2], 0.3 * x[:, 12]])
    ranking = rank_groups(list(lasso_paths(design, y, LassoLimits(100, 10))), np.array([0, 0, 1, 1, 2, 2]))
    assert ranking.tolist() == [2, 0, 1]
