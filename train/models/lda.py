"""`lda`: shrinkage linear discriminant analysis on a trial's features in a few bins (Elango, section 2.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...recordings import Recording
from ...settings import setting
from ..data.dataset import Dataset
from ..data.task import any_task, trial_dataset
from ..features.front_end import FrontSettings, fit_front_end
from ..fitting.inputs import rank_inputs
from ..fitting.lda import fit_discriminant
from ..fitting.networks import last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Linear
from ..layers.chains.apply import apply_layers
from ..layers.step import Chain, Step
from ..layers.window import Lags, MovingMean, select_columns
from .model import Model

MAX_COLUMNS, _MOST_STATE_INPUTS = 3000, 512
BIN_MS, PAPER_BINS = 150.0, 14


@dataclass(frozen=True)
class BinSettings(FrontSettings):
    """Elango's features: 70 to 150 Hz power in bins of 150 ms."""

    stride_ms: float = setting(BIN_MS, low=1, high=1000)
    bands_hz: tuple[tuple[float, float], ...] = setting(((70, 150),))
    spectrum_s: float = setting(BIN_MS / 1000, low=0.001, high=10)
    trial_bins: int = setting(
        PAPER_BINS,
        "the least number of bins to average a cut trial into, where the recording has no rate",
        1,
        100_000,
    )


@dataclass(frozen=True)
class LdaSettings(BinSettings):
    time_bins: int = setting(
        4, "the number of equal spans of time that a trial's features are averaged in", 1, 1000
    )
    window_s: float = setting(0.3, "with --states, the seconds that features are averaged over", 0.001, 20)


def binned_trials(recordings: Sequence[Recording], settings: BinSettings) -> Dataset:
    """Where no rate says how long a bin is, a trial is averaged into about as many as the thesis's have."""
    if recordings and not recordings[0].rate_known and (samples := recordings[0].trial_samples):
        settings = replace(settings, stride_ms=1000 * max(1, samples // settings.trial_bins))
    return trial_dataset(recordings, settings)


def labels(recordings: Sequence[Recording], settings: LdaSettings) -> Dataset:
    return any_task(recordings, settings) if settings.states else binned_trials(recordings, settings)


def _fit_states(data: Dataset, settings: LdaSettings) -> Fitted:
    """On each feature's mean over the last `window_s`."""
    front, strides = fit_front_end(data, settings), max(1, round(settings.window_s / data.step_s))
    inputs = np.sort(rank_inputs(front.data, _MOST_STATE_INPUTS))
    mean = [MovingMean(len(inputs), strides)] if strides > 1 else []
    means = apply_layers(front.data, *select_columns(front.data.width, inputs.tolist()), *mean)
    warmup_steps = front.warmup_steps + strides - 1
    fitted = fit_discriminant(means, warmup_steps, balance=True)
    network = Chain([*front.cut(inputs), *mean, Linear.of(fitted.weight, fitted.bias), last_layer(data)])
    return Fitted(network, warmup_steps, details=Details.of(front))


def fit(data: Dataset, settings: LdaSettings, seed: int) -> Fitted:
    if data.window is None:
        return _fit_states(data, settings)
    front = fit_front_end(data, settings).settled()
    rows = front.data.longest_strides
    bins = min(settings.time_bins, rows)
    every, most = math.ceil(rows / bins), max(1, MAX_COLUMNS // bins)
    starts = np.linspace(0, rows - every, bins).round().astype(int)  # bins overlap where rows do not divide

    def binning(width: int) -> list[Step]:
        picks = (starts[:, None] * width + np.arange(width)).ravel().tolist()
        if every == 1:
            return [Lags(width, bins)]
        return [MovingMean(width, every), Lags(width, rows - every + 1, picks)]

    inputs = np.arange(front.data.width)
    if len(inputs) > most:
        inputs = np.sort(rank_inputs(front.data, most))
    binned = apply_layers(
        front.data, *select_columns(front.data.width, inputs.tolist()), *binning(len(inputs))
    )
    fitted = fit_discriminant(binned, 0, balance=False)
    read_out = [*binning(len(inputs)), Linear.of(fitted.weight, fitted.bias), last_layer(data)]
    network = Chain([*front.cut(inputs), *read_out])
    return Fitted(network, data.longest_strides, details=Details.of(front))


MODEL = Model(LdaSettings, fit, labels, {"paper": {"time_bins": 1000}})
