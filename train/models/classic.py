"""The textbook classifiers of EEG and EMG: one of the classic front ends, then shrinkage LDA."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...settings import setting
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..data.task import any_task, trial_dataset
from ..features.classic import evoked, flicker, power
from ..features.classic.windows import Band, Conditioned, Features, condition
from ..features.lagged import FEATURE_CLIP
from ..fitting.lda import fit_discriminant
from ..fitting.networks import last_layer
from ..fitting.result import Details, Fitted
from ..layers.basic import Linear, Scale
from ..layers.chains.apply import apply_layers
from ..layers.step import Chain
from .model import Model
from .space import Range

_MOST_FEATURES = 5000


@dataclass(frozen=True)
class SourceSettings(Settings):
    max_sources: int = setting(
        16, "the most channels to take as they are; more are mixed into this many by fitted filters", 2, 64
    )


@dataclass(frozen=True)
class SpanSettings(Settings):
    window_s: float = setting(0.3, "with --states, the seconds of signal that each output reads", 0.01, 20)
    time_bins: int = setting(
        1, "the number of equal spans of that time, or of a trial, to measure apart", 1, 32
    )


@dataclass(frozen=True)
class BandSettings(SourceSettings, SpanSettings):
    bands_hz: tuple[Band, ...] = setting(
        (),
        "the lower and upper edge of each band, in Hz; by default seven from 8 to 30 Hz for trials, "
        "and 20 to 60, 60 to 150 and 150 to 500 Hz for states",
    )

    def bands_for(self, data: Dataset) -> Sequence[Band]:
        return self.bands_hz or (power.RHYTHMS_HZ if data.window else power.BROAD_HZ)


@dataclass(frozen=True)
class FlickerSettings(Settings):
    flicker_hz: tuple[float, ...] = setting(
        (), "the rates at which the targets flicker, in Hz; by default each class's is looked for"
    )
    spatial_filters: int = setting(3, "the fitted filters whose power is averaged, for each harmonic", 1, 32)
    window_s: float = setting(2.0, "with --states, the seconds of signal that each output reads", 0.1, 20)


def _labels(recordings: Sequence[Recording], settings: Settings) -> Dataset:
    return any_task(recordings, settings) if settings.states else trial_dataset(recordings, settings)


def _fit(
    data: Dataset, settings: Settings, seed: int, measure: Callable[[Conditioned, Any], Features]
) -> Fitted:
    """States are balanced, as a hand must answer a rare gesture as readily as it rests."""
    conditioned = condition(data)
    features = measure(conditioned, settings)
    if features.data.width > _MOST_FEATURES:
        raise InputError(
            f"these settings give {features.data.width:,} features, over the limit of {_MOST_FEATURES:,}. "
            "Lower max_sources or time_bins, or give fewer bands."
        )
    rows = features.data.outputs_of(np.asarray)
    spread = rows.std(axis=0, dtype=np.float64)
    varies = spread > 1e-4 * spread.max()
    scale = Scale.of(rows.mean(axis=0, dtype=np.float64), varies / np.where(varies, spread, 1), FEATURE_CLIP)
    fitted = fit_discriminant(apply_layers(features.data, scale), features.warmup_steps, data.window is None)
    read_out = [scale, Linear.of(fitted.weight, fitted.bias), last_layer(data)]
    network = Chain([*conditioned.layers, *features.layers, *read_out])
    return Fitted(network, features.warmup_steps, details=Details(conditioned.bad_channels))


def _in_bands(measure: Callable[..., Features], conditioned: Conditioned, settings: BandSettings) -> Features:
    bands_hz = settings.bands_for(conditioned.data)
    return measure(conditioned, bands_hz, settings.window_s, settings.time_bins, settings.max_sources)


def _time_domain(conditioned: Conditioned, settings: SpanSettings) -> Features:
    return power.time_domain_features(conditioned, settings.window_s, settings.time_bins)


def _waveform(conditioned: Conditioned, settings: SourceSettings) -> Features:
    return evoked.waveform_features(conditioned, settings.max_sources)


def _xdawn(conditioned: Conditioned, settings: SourceSettings) -> Features:
    return evoked.xdawn_features(conditioned, settings.max_sources)


def _flicker(conditioned: Conditioned, settings: FlickerSettings) -> Features:
    return flicker.flicker_features(
        conditioned, settings.flicker_hz, settings.window_s, settings.spatial_filters
    )


def _space(data: Dataset, settings: Settings) -> dict[str, Range]:
    space = {"max_sources": Range(2, max(3, min(24, data.width))), "time_bins": Range(1, 4)}
    space["spatial_filters"] = Range(1, max(2, min(8, data.width)))
    if data.window is None:
        space["window_s"] = Range(0.1, 2.0, log=True)
    return {name: values for name, values in space.items() if hasattr(settings, name)}


def _model(settings: type[Settings], measure: Callable[[Conditioned, Any], Features]) -> Model:
    return Model(settings, partial(_fit, measure=measure), _labels, space=_space)


VARIANCE = _model(BandSettings, partial(_in_bands, power.variance_features))
TANGENT = _model(BandSettings, partial(_in_bands, power.tangent_features))
EMG = _model(SpanSettings, _time_domain)
WAVEFORM = replace(_model(SourceSettings, _waveform), labels=trial_dataset)
XDAWN = replace(_model(SourceSettings, _xdawn), labels=trial_dataset)
FLICKER = _model(FlickerSettings, _flicker)
