"""`ridge`: each channel's log band power over the last second, and ridge regression."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ...recordings.common.settings import bounded
from ...recordings.common.types import Floats
from ..conditioning import fit_conditioning
from ..dataset import Dataset
from ..lagged import Lagged, standardiser
from ..lasso import FOLDS
from ..layers.basic import Linear, TargetUnits
from ..layers.step import Chain
from ..layers.window import BandPower, Lags
from ..settings import Settings
from .model import Fitted, Model

BANDS_HZ = ((0.1, 13.0), (13.0, 35.0), (35.0, 65.0), (65.0, 115.0), (115.0, 200.0))
_SPECTRUM_S = 0.2
_MAX_COLUMNS = 2000
_PENALTIES = np.geomspace(1e-4, 100, 25)


@dataclass(frozen=True)
class RidgeSettings(Settings):
    window_s: float = bounded(1.0, 0.001, 20)


def ridge(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Weights and bias, with each output's penalty chosen by cross-validation over contiguous folds."""
    means = x.mean(axis=0)
    x, centred = x - means, (y - y.mean(axis=0)).astype(np.float32)
    gram, moment = x.T @ x, x.T @ centred

    def solutions(gram: Floats, moment: Floats, count: int) -> Floats:
        """(penalties, columns, outputs)."""
        variances, axes = eigh(gram, driver="evd")
        shrink = 1 / (variances.clip(0)[:, None] + count * _PENALTIES[:, None, None])
        return np.asarray(axes @ (shrink * (axes.T @ moment)).astype(np.float32))

    errors = np.zeros((len(_PENALTIES), y.shape[1]))
    for held, truth in zip(np.array_split(x, FOLDS), np.array_split(centred, FOLDS), strict=True):
        weights = solutions(gram - held.T @ held, moment - held.T @ truth, len(x) - len(held))
        errors += np.square(held @ weights - truth).sum(axis=1)
    weight = solutions(gram, moment, len(x))[errors.argmin(axis=0), :, np.arange(y.shape[1])].T
    return weight, y.mean(axis=0) - means @ weight


def fit(data: Dataset, settings: RidgeSettings, seed: int) -> Fitted:
    conditioning = fit_conditioning(data, flatten=True, cancel_hum=True)
    clean = conditioning.data
    power = BandPower.of(
        clean.width, clean.stride, round(_SPECTRUM_S * clean.rate_hz), BANDS_HZ, clean.rate_hz
    )
    features = clean.through(power.stream)
    scale = standardiser(features)
    length = max(1, round(settings.window_s / data.step_s))
    # Spectra overlap, so every few strides will do; wide inputs get fewer lags still.
    every = max(round(_SPECTRUM_S / data.step_s), math.ceil(length / max(1, _MAX_COLUMNS // features.width)))
    rows = np.arange(length)[::-every][::-1]
    picks = (rows[:, None] * features.width + np.arange(features.width)).ravel()
    units = TargetUnits.of(data.targets)
    design = Lagged.of(features.through(scale.stream), length).columns(picks)
    weight, bias = ridge(design, units.standardise(data.targets))
    lags = Lags(features.width, length, picks.tolist())
    network = Chain([*conditioning.layers, power, scale, lags, Linear.of(weight, bias), units])
    warmup = length + math.ceil(power.window / clean.stride)
    return Fitted(network, warmup, details={"bad_channels": conditioning.bad_channels})


MODEL = Model(RidgeSettings, fit)
