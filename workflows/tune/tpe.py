"""Propose settings by Hyperopt's tree of Parzen estimators, from nothing but a seed and earlier trials."""

from collections.abc import Sequence

import hyperopt
import numpy as np
from hyperopt.fmin import generate_trials_to_calculate

from ...train.models.space import Range, Space
from ...types import Json

RANDOM_TRIALS = 10  # before there is enough to model
_GUIDED_DRAWS, _DRAWS = 5, 300


def propose(space: Space, ranked: Sequence[Json], taken: Sequence[Json], seed: Sequence[int]) -> Json | None:
    """Propose settings that are not `taken`, or None if no draw finds any. `ranked` has the best first.

    The estimator only splits trials into better and worse, so a rank serves it as well as a loss.
    """
    axes = {
        name: hyperopt.hp.uniform(name, *dimension.bounds)
        if isinstance(dimension, Range)
        else hyperopt.hp.choice(name, range(len(dimension.samples)))
        for name, dimension in space.items()
    }
    domain = hyperopt.Domain(None, axes)
    history = generate_trials_to_calculate(
        [{name: dimension.place(settings[name]) for name, dimension in space.items()} for settings in ranked]
    )
    history.refresh()
    for rank, trial in enumerate(history.trials):
        trial.update(state=hyperopt.JOB_STATE_DONE, result={"loss": rank, "status": hyperopt.STATUS_OK})
    for draw, draw_seed in enumerate(np.random.default_rng(seed).integers(2**31, size=_DRAWS).tolist()):
        startup = RANDOM_TRIALS if draw < _GUIDED_DRAWS else len(ranked) + 1
        [trial] = hyperopt.tpe.suggest([len(ranked)], domain, history, draw_seed, n_startup_jobs=startup)
        settings = {
            name: dimension.value(float(trial["misc"]["vals"][name][0])) for name, dimension in space.items()
        }
        if settings not in taken:
            return settings
    return None
