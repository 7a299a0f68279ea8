"""`hmm`: one Gaussian hidden Markov model a class, and the most likely class wins (Elango, section 3.1)."""

import logging
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from sklearn.covariance import ledoit_wolf

from ...errors import require
from ...settings import setting
from ...types import Floats
from ..data.dataset import Dataset
from ..features.front_end import fit_front_end
from ..fitting.inputs import rank_inputs
from ..fitting.networks import last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Activation, Linear
from ..layers.hmm import HmmForward
from ..layers.step import Branches, Chain, assign
from .lda import BinSettings, binned_trials
from .model import Model

_RESTARTS = 3
_PRIOR_ROWS = 20  # each variance is drawn towards 1 as by this many rows


@dataclass(frozen=True)
class HmmSettings(BinSettings):
    hidden_states: int = setting(2, "the hidden states in each class's model", 1, 16)
    max_inputs: int = setting(
        128, "the most features to use; those that tell the classes apart best are kept", 1, 1024
    )


def best_hmm(trials: Floats, states: int, seed: int) -> Any:
    """Run EM a few times on (trials, rows, features), each from k-means, and keep the most likely fit."""
    from hmmlearn.hmm import GaussianHMM

    # Under a prior the likelihood may dip, which hmmlearn would warn of.
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rows, lengths = trials.reshape(-1, trials.shape[2]), [trials.shape[1]] * len(trials)
    priors = {"covars_prior": _PRIOR_ROWS, "covars_weight": _PRIOR_ROWS + 1, "means_weight": 1e-3}
    priors |= {"startprob_prior": 2, "transmat_prior": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # k-means on repeated rows
        fits = [
            GaussianHMM(states, "diag", n_iter=30, random_state=seed + restart, **priors).fit(rows, lengths)
            for restart in range(_RESTARTS if states > 1 else 1)
        ]
    return max(fits, key=lambda fitted: fitted.score(rows, lengths))


def fit(data: Dataset, settings: HmmSettings, seed: int) -> Fitted:
    require("train", "the hmm model", "hmmlearn")
    front = fit_front_end(data, settings).settled()
    inputs = np.sort(rank_inputs(front.data, settings.max_inputs))
    trials = np.stack([stretch.signal[:, inputs] for stretch in front.data.stretches]).astype(np.float64)
    # A few trials cannot give each state a full covariance, so all share one, and each has its own variances.
    variances, axes = eigh(ledoit_wolf(trials.reshape(-1, len(inputs)))[0])
    whitening = axes / np.sqrt(variances.clip(1e-6)) @ axes.T
    classes = data.targets.argmax(axis=1)
    by_class = [trials[classes == number] @ whitening for number in range(len(data.outputs))]
    states = min(settings.hidden_states, *(len(examples) * trials.shape[1] for examples in by_class))
    models = [best_hmm(examples, states, seed) for examples in by_class]
    means = np.vstack([model.means_ for model in models])
    precisions = 1 / np.vstack([model.covars_.diagonal(axis1=1, axis2=2) for model in models])
    # A Gaussian's log density is linear in the features and their squares.
    weight = np.hstack([means * precisions, -0.5 * precisions]).T
    bias = 0.5 * (np.log(precisions) - means**2 * precisions).sum(axis=1)
    forward = HmmForward(len(means), states, trials.shape[1])
    assign(forward.log_start, np.log(np.concatenate([model.startprob_ for model in models])))
    assign(forward.transition, [model.transmat_ for model in models])
    layers = [
        Linear.of(whitening),
        *Branches.of([[Activation(len(inputs), kind)] for kind in ("none", "square")], average=False),
        Linear.of(weight - weight.mean(axis=1, keepdims=True), bias - bias.mean()),  # only differences count
        forward,
    ]
    return Fitted(
        Chain([*front.cut(inputs), *layers, last_layer(data)]),
        data.longest_strides,
        details=Details.of(front),
    )


MODEL = Model(HmmSettings, fit, binned_trials)
