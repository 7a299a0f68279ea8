"""`pinsker` and `james-stein` (Angjelichinoski et al.): shrunk Fourier coefficients into a dense network.

Beside them stand the paper's baselines, `pinsker-lda` and `psd-lda`.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from ...errors import InputError
from ...recordings import Recording
from ...settings import setting
from ...types import Floats
from ..data.dataset import Dataset
from ..data.pooling import pooled_trials
from ..features.fourier import FourierSettings, fit_fourier
from ..features.front_end import FrontEnd
from ..fitting.discriminants import projected
from ..fitting.inputs import rank_inputs
from ..fitting.networks import Ensemble, fit_network, input_dropout, last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Activation, Linear
from ..layers.chains.apply import apply_layers
from ..layers.chains.folding import append_linear
from ..layers.step import Chain, Step
from ..layers.window import select_columns
from .lda import MAX_COLUMNS
from .model import Model

PAPER_WINDOW_S = (0.0, 0.65)


@dataclass(frozen=True)
class PinskerSettings(FourierSettings, Ensemble):
    units: int = setting(
        64, "the units in the first hidden layer; each later layer has half as many", 1, 1024
    )
    layers: int = setting(3, "the number of hidden layers", 1, 8)
    discriminants: int | None = setting(
        None,
        "the LDA directions to project the features on; by default the classes less one; 0 for none",
        0,
        1024,
    )
    members: int = setting(3, low=1, high=32)
    input_dropout: float = setting(0.0, "the share of the inputs dropped in training", 0, 0.9)
    dropout: float = setting(0.3, "the share of each hidden layer's outputs dropped in training", 0, 0.9)
    epochs: int = setting(150, low=0, high=100_000)
    patience: int = setting(10, low=1, high=100_000)
    learning_rate: float = setting(2e-3, low=1e-8, high=1)
    weight_decay: float = setting(1.0, low=0, high=100)
    batch: int = setting(50, low=1, high=4096)
    min_updates: int = setting(8, low=1, high=10_000)


@dataclass(frozen=True)
class JamesSteinSettings(PinskerSettings):
    estimator: Literal["truncation", "pinsker", "james-stein"] = setting("james-stein")
    components: int | None = setting(185, low=1, high=10_000)
    standardise: bool = setting(False)


@dataclass(frozen=True)
class PsdSettings(FourierSettings):
    cutoff_hz: float = setting(45.0, low=0, high=1e6)


_TABLE_I = {
    "level": "keep",
    "standardise": False,
    "discriminants": 0,
    "members": 1,
    "dropout": 0.0,
    "validation_fraction": 0.0,
    "learning_rate": 1e-3,
    "drop_every": 50,
    "weight_decay": 0.0,
    "averaging": 0.0,
    "min_updates": 1,
}


def labels(recordings: Sequence[Recording], settings: FourierSettings) -> Dataset:
    """Cut the trials, with the paper's window where the events have none."""
    if recordings and not (settings.trial_s or recordings[0].trial_samples):
        settings = replace(settings, trial_s=PAPER_WINDOW_S)
    data = pooled_trials(recordings, settings)
    if data.window and data.window.samples < 3:
        raise InputError(
            f"the window has {data.window.samples} samples, too few for a spectrum. Give a longer --window."
        )
    return data


def fit(data: Dataset, settings: PinskerSettings, seed: int) -> Fitted:
    def body(inputs: int, settings: PinskerSettings) -> list[Step]:
        layers = [input_dropout(inputs, settings.input_dropout)]
        for depth in range(settings.layers):
            width = max(2, settings.units // 2**depth)
            layers += [Linear(inputs, width), Activation(width, "relu", settings.dropout)]
            inputs = width
        return [*layers, Linear(inputs, len(data.outputs))]

    front = projected(fit_fourier(data, settings), settings.discriminants)
    return fit_network(front, settings, seed, body, memory=0)


def _discriminant(front: FrontEnd, design: Callable[[Dataset], Floats]) -> tuple[list[Step], Linear]:
    """Return the front end's layers and one that gives log posteriors. `design` makes each trial's row."""
    data, inputs = front.data, np.arange(front.data.width)
    if data.width > MAX_COLUMNS:
        inputs = np.sort(rank_inputs(data, MAX_COLUMNS))
        data = apply_layers(data, *select_columns(data.width, inputs.tolist()))
    if len(data.stretches) <= len(data.outputs):
        raise InputError("LDA needs more trials than classes. Record more.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample available")
        lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(
            design(data).astype(np.float64), data.targets.argmax(axis=1)
        )
    weight, bias = lda.coef_.T, lda.intercept_
    if len(data.outputs) == 2:  # scikit-learn then gives only the difference between the classes
        weight, bias = weight * [-0.5, 0.5], bias * [-0.5, 0.5]
    return front.cut(inputs), Linear.of(weight - weight.mean(axis=1, keepdims=True), bias - bias.mean())


def fit_lda(data: Dataset, settings: FourierSettings, seed: int, magnitudes: bool) -> Fitted:
    front = fit_fourier(data, settings, magnitudes)
    layers, read_out = _discriminant(front, lambda features: features.outputs_of(lambda rows: rows))
    return Fitted(
        Chain([*append_linear(layers, read_out), last_layer(data)]),
        front.warmup_steps,
        details=Details.of(front),
    )


_BASELINES = ("pinsker-lda", "psd-lda")
PINSKER = Model(PinskerSettings, fit, labels, {"paper": _TABLE_I | {"coefficients": 9}}, _BASELINES)
JAMES_STEIN = Model(JamesSteinSettings, fit, labels, {"paper": _TABLE_I}, _BASELINES)
PINSKER_LDA = Model(FourierSettings, partial(fit_lda, magnitudes=False), labels)
PSD_LDA = Model(PsdSettings, partial(fit_lda, magnitudes=True), labels, {"paper": {"coefficients": 9}})
