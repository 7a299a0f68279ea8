"""What the classic front ends share: conditioning, filters, and averages that stay inside a trial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import firwin

from ....errors import InputError
from ....types import Floats
from ...data.dataset import Dataset
from ...layers.basic import Scale
from ...layers.chains.apply import apply_layers
from ...layers.covariance import TangentSpace
from ...layers.filters import Decimate, HumCanceller
from ...layers.step import Step
from ...layers.window import Lags, MovingMean, select_columns
from ..conditioning import fit_conditioning
from ..front_end import is_raw

Band = tuple[float, float]
_FEW_CHANNELS, _NOISY = 16, ("bursts of noise", "far louder than the rest")
_REFERENCE_FLOOR = 1e-4  # of the mean variance: weaker directions are not blown up to the size of the rest
_MOST_REFERENCE_ROWS = 2000


@dataclass(frozen=True)
class Conditioned:
    layers: list[Step]
    data: Dataset  # after those layers: the good channels alone, at about unit spread
    reach: int  # how many earlier samples of `data`'s rate those layers draw on
    bad_channels: dict[str, str]


@dataclass(frozen=True)
class Features:
    """The layers that follow a `Conditioned` signal, and what they give."""

    layers: list[Step]
    data: Dataset  # one row a stride; in a trial, only the last row is whole
    warmup_steps: int


def condition(data: Dataset) -> Conditioned:
    """Nothing is clipped, as a contraction can be fifty times as loud as rest, and logarithms follow."""
    if not is_raw(data):
        raise InputError(
            "this model filters a raw signal of 100 Hz or more, and these are features or spike counts. "
            "Choose lda, compact or auto."
        )
    fitted = fit_conditioning(data, flatten=False, cancel_hum=data.window is None)
    # A loud or bursting channel is kept where there are few, as that is how a muscle's electrode looks.
    few = data.width <= _FEW_CHANNELS
    bad = {name: why for name, why in fitted.bad_channels.items() if not (few and why in _NOISY)}
    good = [index for index in range(data.width) if data.channel_name(index) not in bad]
    sample = np.concatenate([stretch.signal[:: data.stride] for stretch in data.stretches])[:, good]
    centre = np.median(sample, axis=0)
    spread = np.abs(sample - centre).mean(axis=0).clip(1e-30)
    layers = [*select_columns(data.width, good), Scale.of(centre, 1 / spread)]
    for layer in fitted.layers:
        if isinstance(layer, Decimate | HumCanceller):
            layers.append(type(layer)(**layer.layout | {"channels": len(good)}))
            layers[-1].load_state_dict(layer.state_dict())
    reach = Decimate.TAPS_PER_OUTPUT * any(isinstance(layer, Decimate) for layer in layers)
    return Conditioned(layers, apply_layers(data, *layers), reach, bad)


def band_pass_taps(bands_hz: Sequence[Band], length: int, rate_hz: float) -> Floats:
    """(bands, length). A band may reach past half the rate, and no band passes an offset."""
    length, rows = length | 1, []
    for low, high in bands_hz:
        edges_hz = [low, high] if high < rate_hz / 2 else [low]
        taps = firwin(length, edges_hz, pass_zero=False, window=("kaiser", 3.0), fs=rate_hz)
        rows.append(taps - taps.mean())
    return np.array(rows)


def window_samples(conditioned: Conditioned, window_s: float) -> int:
    """The samples that one output may draw on: a trial's, or `window_s` of a state."""
    data = conditioned.data
    if data.window is None:
        return max(data.stride, round(window_s * data.rate_hz))
    # The first stride is padded where the window is no whole number of strides.
    padding = -data.window.samples % (data.stride * _decimation(conditioned))
    return (
        data.longest_strides * data.stride - math.ceil(padding / _decimation(conditioned)) - conditioned.reach
    )


def _decimation(conditioned: Conditioned) -> int:
    return math.prod(layer.stride for layer in conditioned.layers)


def strides_to_average(conditioned: Conditioned, window_s: float, filter_length: int) -> int:
    """In a trial, those in which the filters have seen nothing from before its window."""
    data, samples = conditioned.data, window_samples(conditioned, window_s)
    if data.window is None:
        return max(1, round(samples / data.stride))
    if (strides := (samples - filter_length + 1) // data.stride) < 1:
        raise InputError("the window is too short to filter and average. Give a longer --window.")
    return strides


def averaging(width: int, strides: int) -> list[Step]:
    return [MovingMean(width, strides)] if strides > 1 else []


def time_bins(width: int, strides: int, bins: int) -> list[Step]:
    """Set side by side the rows of `bins` spans of `strides` that follow one another."""
    picks = (strides * np.arange(bins)[:, None] * width + np.arange(width)).ravel().tolist()
    return [Lags(width, (bins - 1) * strides + 1, picks)] if bins > 1 else []


def tangent_space(covariances: Dataset, count: int) -> TangentSpace:
    """The tangent space at the log-Euclidean mean of each of the `count` matrices in the labelled rows."""
    rows = covariances.outputs_of(np.asarray)
    size = math.isqrt(rows.shape[1] // count)
    matrices = (
        rows[:: len(rows) // _MOST_REFERENCE_ROWS + 1].reshape(-1, count, size, size).astype(np.float64)
    )
    variances, axes = np.linalg.eigh(matrices)
    floor = _REFERENCE_FLOOR * variances.mean(axis=(0, 2), keepdims=True) + 1e-30
    logarithms = (axes * np.log(variances.clip(0) + floor)[..., None, :]) @ axes.swapaxes(-1, -2)
    mean_logs, axes = np.linalg.eigh(logarithms.mean(axis=0))
    return TangentSpace.of((axes * np.exp(-mean_logs / 2)[..., None, :]) @ axes.swapaxes(-1, -2))


def followed_by(features: Features, *layers: Step) -> Features:
    """The features after further layers."""
    return replace(features, layers=[*features.layers, *layers], data=apply_layers(features.data, *layers))


def first_features(conditioned: Conditioned, layers: Sequence[Step], memory_samples: int) -> Features:
    """The first features, whose layers draw on `memory_samples`."""
    data = conditioned.data
    warmup = (
        data.longest_strides if data.window else math.ceil((memory_samples + conditioned.reach) / data.stride)
    )
    return Features(list(layers), apply_layers(data, *layers), warmup)
