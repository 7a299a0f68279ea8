"""Causal front ends: from features, spike counts or a raw signal to one standardised row a stride."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from ...errors import InputError
from ...settings import setting
from ...types import Floats, Ints, Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..layers.basic import Linear, Scale
from ..layers.chains.apply import apply_layers
from ..layers.filters import LowBand
from ..layers.step import Branches, Step
from ..layers.window import BandPower, Bins, select_columns
from .conditioning import Conditioning, fit_conditioning
from .connectivity.coefficients import MEMORY_S, coefficient_features
from .connectivity.settings import MAX_SOURCES
from .lagged import standardiser
from .spatial import BETA_HZ, GAMMA_HZ, spoc_filters, unit_spread

log = logging.getLogger(__name__)
RAW_FROM_HZ = 100.0
_DRIFT_S = 1.0  # the time constant of what the signed low-frequency front end takes for drift
_Cut = Callable[[Ints], list[Step]]


@dataclass(frozen=True)
class FrontSettings(Settings):
    front_end: Literal["auto", "features", "band-power", "low-frequency", "both", "connectivity"] = setting(
        "auto",
        "the features to decode from; 'both' is band-power and low-frequency, and 'features' takes the "
        "channels as they are, as 'auto' does unless the signal is raw",
    )
    bands_hz: tuple[tuple[float, float], ...] = setting(
        ((0.1, 13), (13, 35), (35, 65), (65, 115), (115, 200)),
        "the lower and upper edge of each band of the band-power front end, in Hz",
    )
    spectrum_s: float = setting(0.2, "the seconds of signal that each band power is measured over", 0.001, 10)
    connectivity_sources: int = setting(
        8, "the number of sources that the connectivity front end unmixes", 2, MAX_SOURCES
    )
    connectivity_rate_hz: float = setting(
        250.0, "the rate that the connectivity front end decimates to, as nearly as it can, in Hz", 1, 2000
    )


@dataclass(frozen=True)
class FrontEnd:
    """A fitted front end, from which the layers for any choice of its features can be cut."""

    data: Dataset  # all its features, on the training part
    cut: _Cut  # from sorted feature numbers to the layers that compute those features and no others
    warmup_steps: int
    raw: bool = False  # whether it makes its features from a raw signal
    bad_channels: dict[str, str] = field(default_factory=dict)  # why each was left out
    charts: list[Json] | None = None  # checks of the fit, for the report

    @property
    def layers(self) -> list[Step]:
        return self.cut(np.arange(self.data.width))


def is_counts(data: Dataset) -> bool:
    """Tell spike counts by their whole numbers, none negative and many zero, as an amplifier's seldom are."""
    sample = np.concatenate([stretch.signal[:5000] for stretch in data.stretches[:20]])
    return bool(sample.min() == 0 and (sample == sample.round()).all() and (sample == 0).mean() > 0.02)


def is_raw(data: Dataset) -> bool:
    return data.rate_hz >= RAW_FROM_HZ and data.stride > 1 and not is_counts(data)


def standardised(data: Dataset, cut: _Cut, count: int) -> tuple[Dataset, _Cut]:
    """Return all `count` features with zero mean and unit spread, and a cut that ends in that scaling."""
    layers = cut(np.arange(count))
    features = apply_layers(data, *layers)
    scale = standardiser(features)
    if not scale.gain.any():
        raise InputError("every channel is constant or marked bad in the training part. Check --signal.")

    def scaled(picks: Ints) -> list[Step]:
        return [*cut(picks), Scale.of(scale.centre.numpy()[picks], scale.gain.numpy()[picks], scale.limit)]

    return apply_layers(features, scale), scaled


def _as_given(data: Dataset) -> FrontEnd:
    """Take the channels as features, averaged over each stride."""
    good = np.flatnonzero([data.channel_name(index) not in data.marked_bad for index in range(data.width)])
    if not len(good):
        raise InputError("every channel is marked bad in the file. Check --signal.")

    def cut(picks: Ints) -> list[Step]:
        bins = [Bins(data.width, data.stride)] if data.stride > 1 else []
        return [*bins, *select_columns(data.width, good[picks].tolist())]

    bad = dict.fromkeys(data.marked_bad, "marked bad in the file")
    return FrontEnd(*standardised(data, cut, len(good)), 1, bad_channels=bad)


def _band_power(clean: Dataset, good: Ints, extra: Floats, settings: FrontSettings) -> tuple[_Cut, int]:
    """Return the cut and the count of band powers: the good channels' first, then the `extra` filters'."""
    window = round(settings.spectrum_s * clean.rate_hz)
    filters = np.hstack([np.eye(clean.width)[:, good], extra])

    def power(width: int) -> BandPower:
        return BandPower.of(width, clean.stride, window, settings.bands_hz, clean.rate_hz)

    bands = power(1).layout["bands"]
    if not bands:
        raise InputError(
            f"none of the bands {settings.bands_hz} holds a frequency at {clean.rate_hz:g} Hz. Set bands_hz "
            "below half the rate, a longer spectrum_s, or front_end='features'."
        )

    def cut(picks: Ints) -> list[Step]:
        used, place = np.unique(picks // bands, return_inverse=True)
        only_channels = used.max() < len(good)
        spatial = (
            select_columns(clean.width, good[used].tolist())
            if only_channels
            else [Linear.of(filters[:, used])]
        )
        return [
            *spatial,
            power(len(used)),
            *select_columns(len(used) * bands, (place * bands + picks % bands).tolist()),
        ]

    return cut, filters.shape[1] * bands


def _low_frequency(clean: Dataset, good: Ints) -> tuple[_Cut, int]:
    leak = math.exp(-1 / (_DRIFT_S * clean.rate_hz))

    def cut(picks: Ints) -> list[Step]:
        return [*select_columns(clean.width, good[picks].tolist()), LowBand(len(picks), clean.stride, leak)]

    return cut, len(good)


def _raw(conditioning: Conditioning, cut: _Cut, count: int, warmup_s: float) -> FrontEnd:
    features, scaled = standardised(conditioning.data, cut, count)
    return FrontEnd(
        features,
        lambda picks: [*conditioning.layers, *scaled(picks)],
        math.ceil(warmup_s / features.step_s),
        raw=True,
        bad_channels=conditioning.bad_channels,
    )


def fit_front_end(
    data: Dataset, settings: FrontSettings, for_raw: str = "band-power", *, spoc: bool = False
) -> FrontEnd:
    """`for_raw` is what `auto` means on a raw signal. `spoc` adds filters fitted to a continuous target."""
    kind: str = settings.front_end
    if kind == "auto":
        kind = for_raw if is_raw(data) else "features"
    if kind == "features":
        return _as_given(data)
    # A window starts from a fresh state, where the notches would have no time to settle.
    conditioning = fit_conditioning(data, flatten=kind != "connectivity", cancel_hum=data.window is None)
    clean, good = conditioning.data, np.flatnonzero(conditioning.good)
    if kind == "connectivity":
        sources, rate_hz = settings.connectivity_sources, settings.connectivity_rate_hz
        return _raw(conditioning, *coefficient_features(clean, sources, rate_hz), MEMORY_S)
    extra: Floats = np.zeros((clean.width, 0))
    if spoc and not data.heads and kind != "low-frequency":
        banks = (
            spoc_filters(clean, GAMMA_HZ, rising=2, falling=0),
            spoc_filters(clean, BETA_HZ, rising=0, falling=1),
        )
        extra = unit_spread(np.hstack(banks), clean)
    parts = []
    if kind != "low-frequency":
        parts.append(_band_power(clean, good, extra, settings))
    if kind != "band-power":
        parts.append(_low_frequency(clean, good))
    edges = np.cumsum([0, *(count for _, count in parts)])

    def cut(picks: Ints) -> list[Step]:
        branches = []
        for (cut_part, _), (first, stop) in zip(parts, pairwise(edges), strict=True):
            within_part = picks[(first <= picks) & (picks < stop)] - first
            if len(within_part):
                branches.append(cut_part(within_part))
        return Branches.of(branches, average=False)

    return _raw(conditioning, cut, int(edges[-1]), settings.spectrum_s)
