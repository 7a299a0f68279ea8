"""`pinsker` and `james-stein` (Angjelichinoski et al.): shrunk Fourier coefficients into a dense network.

Beside them stand the paper's baselines, `pinsker-lda` and `psd-lda`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from ...errors import InputError
from ...recordings import Recording
from ...settings import bounded
from ..data.dataset import Dataset
from ..data.pooling import pooled_trials
from ..features.fourier import FourierSettings, fit_fourier
from ..fitting.discriminants import projected
from ..fitting.networks import Ensemble, fit_network, input_dropout, last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Activation, Linear
from ..layers.folding import append_linear
from ..layers.step import Chain, Step
from .lda import discriminant
from .model import Model

PAPER_WINDOW_S = (0.0, 0.65)


@dataclass(frozen=True)
class PinskerSettings(FourierSettings, Ensemble):
    units: int = bounded(64, 1, 1024)  # in the first hidden layer; each later one has half
    layers: int = bounded(3, 1, 8)
    discriminants: int | None = bounded(None, 0, 1024)  # by default one less than the classes
    members: int = bounded(3, 1, 32)
    input_dropout: float = bounded(0.0, 0, 0.9)
    dropout: float = bounded(0.3, 0, 0.9)
    epochs: int = bounded(150, 0, 100_000)
    patience: int = bounded(10, 1, 100_000)
    learning_rate: float = bounded(2e-3, 1e-8, 1)
    weight_decay: float = bounded(1.0, 0, 100)
    batch: int = bounded(50, 1, 4096)
    min_updates: int = bounded(8, 1, 10_000)


@dataclass(frozen=True)
class JamesSteinSettings(PinskerSettings):
    estimator: Literal["truncation", "pinsker", "james-stein"] = "james-stein"
    components: int | None = bounded(185, 1, 10_000)
    standardise: bool = False


@dataclass(frozen=True)
class PsdSettings(FourierSettings):
    cutoff_hz: float = bounded(45.0, 0, 1e6)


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
    """Events without a window get the paper's."""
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
            width = max(2, settings.units >> depth)
            layers += [Linear(inputs, width), Activation(width, "relu", settings.dropout)]
            inputs = width
        return [*layers, Linear(inputs, len(data.outputs))]

    return fit_network(
        projected(fit_fourier(data, settings), settings.discriminants), settings, seed, body, 0
    )


def fit_lda(data: Dataset, settings: FourierSettings, seed: int, magnitudes: bool) -> Fitted:
    front = fit_fourier(data, settings, magnitudes)
    layers, read_out = discriminant(front, lambda features: features.outputs_of(lambda rows: rows))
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
