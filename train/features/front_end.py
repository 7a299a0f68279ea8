"""Causal front ends: from features, spike counts or a raw signal to one standardised row a stride."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import eigh

from ...errors import InputError
from ...settings import setting
from ...types import Floats, Ints, Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..layers.basic import Linear, Scale
from ..layers.chains.apply import apply_in_place, apply_layers
from ..layers.filters import Deflection, LowBand
from ..layers.step import Branches, Step
from ..layers.window import BandPower, Bins, select_columns
from .conditioning import Conditioning, fit_conditioning
from .connectivity.coefficients import MEMORY_S, coefficient_features
from .connectivity.settings import MAX_SOURCES
from .csp import csp_filters
from .lagged import standardiser
from .spatial import BETA_HZ, GAMMA_HZ, spoc_filters, unit_spread

log = logging.getLogger(__name__)
RAW_FROM_HZ = 100.0
_DRIFT_S = 1.0  # the time constant of what the signed low-frequency front end takes for drift
_BASELINE_S = 0.16  # in a trial, that front end measures each stride from the mean of this long before it
_BANDS_HZ = ((0.1, 13), (13, 35), (35, 65), (65, 115), (115, 200))
_FAST_BANDS_HZ = ((200, 320), (320, 500))  # these join the default bands where the rate allows
_COMMON_MODE = 0.8  # the share of the variance in one direction from which it hides all others
_MOST_CLASSES_FOR_PAIRS = 16  # of CSP filters; with more classes, each gets one
_BLOCK_ROWS = 50_000  # taken to float64 at a time
_Cut = Callable[[Ints], list[Step]]


@dataclass(frozen=True)
class FrontSettings(Settings):
    front_end: Literal["auto", "features", "band-power", "low-frequency", "both", "connectivity"] = setting(
        "auto",
        "the features to decode from; 'both' is band-power and low-frequency, and 'features' takes the "
        "channels as they are, as 'auto' does unless the signal is raw",
    )
    bands_hz: tuple[tuple[float, float], ...] = setting(
        _BANDS_HZ,
        "the lower and upper edge of each band of the band-power front end, in Hz; the default five go on "
        "to 500 Hz where the rate allows",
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
    unsettled_rows: int = 0  # a trial's first rows, which on a stream also depend on what precedes its window

    @property
    def layers(self) -> list[Step]:
        return self.cut(np.arange(self.data.width))

    def settled(self) -> "FrontEnd":
        """Keep only those rows of each trial that depend on its window alone.

        A classifier that reads no more rows than these gives the same answer on a stream as on a cut window.
        """
        if not self.unsettled_rows:
            return self
        return replace(
            self,
            data=without_first_rows(self.data, self.unsettled_rows),
            warmup_steps=max(self.warmup_steps, self.data.longest_strides),
            unsettled_rows=0,
        )


def without_first_rows(data: Dataset, rows: int) -> Dataset:
    return data.with_stretches([stretch.cut(rows, len(stretch.target)) for stretch in data.stretches])


def count_unsettled_rows(data: Dataset, reach: int) -> int:
    """Count a trial's first rows that read samples from before its window, or the padding in their place.

    `data` is the raw signal, and each row depends on its last `reach` samples. The last row never counts.
    """
    if data.window is None:
        return 0
    if reach > data.window.samples:
        log.warning(
            "the window has %d samples, but a row of features reads %d, so answers on a stream will also "
            "depend on what precedes the window. Give a longer --window, or a shorter stride_ms.",
            *(data.window.samples, reach),
        )
    return data.longest_strides - 1 - max(0, data.window.samples - reach) // data.stride


def is_counts(data: Dataset) -> bool:
    """Tell spike counts by their whole numbers, none negative and many zero, as an amplifier's seldom are."""
    sample = np.concatenate([stretch.signal[:5000] for stretch in data.stretches[:20]])
    return bool(sample.min() == 0 and (sample == sample.round()).all() and (sample == 0).mean() > 0.02)


def is_raw(data: Dataset) -> bool:
    return data.rate_hz >= RAW_FROM_HZ and data.stride > 1 and not is_counts(data)


def standardised(data: Dataset, cut: _Cut, count: int, unsettled_rows: int = 0) -> tuple[Dataset, _Cut]:
    """Return all `count` features with zero mean and unit spread, and a cut that ends in that scaling.

    The scaling is fitted without each trial's first `unsettled_rows`.
    """
    layers = cut(np.arange(count))
    features = apply_layers(data, *layers)
    scale = standardiser(without_first_rows(features, unsettled_rows))
    if not scale.gain.any():
        raise InputError("every channel is constant or marked bad in the training part. Check --signal.")

    def scaled(picks: Ints) -> list[Step]:
        return [*cut(picks), Scale.of(scale.centre.numpy()[picks], scale.gain.numpy()[picks], scale.limit)]

    apply = apply_in_place if layers else apply_layers  # without layers, the features are the caller's signal
    return apply(features, scale), scaled


def _as_given(data: Dataset) -> FrontEnd:
    """Take the channels as features, averaged over each stride."""
    good = np.flatnonzero([data.channel_name(index) not in data.marked_bad for index in range(data.width)])
    if not len(good):
        raise InputError("every channel is marked bad in the file. Check --signal.")

    def cut(picks: Ints) -> list[Step]:
        bins = [Bins(data.width, data.stride)] if data.stride > 1 else []
        return [*bins, *select_columns(data.width, good[picks].tolist())]

    bad = dict.fromkeys(data.marked_bad, "marked bad in the file")
    unsettled = count_unsettled_rows(data, data.stride)
    features, scaled = standardised(data, cut, len(good), unsettled)
    return FrontEnd(features, scaled, 1, bad_channels=bad, unsettled_rows=unsettled)


@dataclass(frozen=True)
class _Part:
    """One kind of feature of the conditioned signal. Its `cut` outlives that signal, so must not hold it."""

    cut: _Cut
    count: int
    span: int  # the conditioned samples that a row of a trial depends on


def _bands_hz(settings: FrontSettings, rate_hz: float) -> tuple[tuple[float, float], ...]:
    """The default bands follow the rate, as far as their Fourier matrix takes at most half of any budget."""
    bands = settings.bands_hz
    if bands != _BANDS_HZ:
        return bands
    for low, high in _FAST_BANDS_HZ:
        samples, bins = settings.spectrum_s * rate_hz, settings.spectrum_s * min(high, rate_hz / 2)
        if rate_hz / 2 > 1.2 * low and 2 * samples * bins / 1000 <= (settings.max_kb or math.inf) / 2:
            bands = (*bands, (low, high))
    return bands


def _rereference(clean: Dataset, good: Ints) -> Floats | None:
    """Return (channels, good channels) filters that undo a common mode, or None if there is none.

    They whiten the channels while keeping each as near to itself as can be (ZCA), and need no labels.
    """
    covariance = np.zeros((len(good), len(good)))
    for stretch in clean.stretches:
        thinned = stretch.signal[:: max(1, clean.stride // 4)]
        for start in range(0, len(thinned), _BLOCK_ROWS):
            sample = thinned[start : start + _BLOCK_ROWS, good].astype(np.float64)
            covariance += sample.T @ sample
    variances, axes = eigh(covariance)
    if len(good) < 2 or variances[-1] <= _COMMON_MODE * variances.sum():
        return None
    floor = 0.1 * np.median(variances) + 1e-6 * variances[-1]
    return unit_spread(np.eye(clean.width)[:, good] @ (axes / np.sqrt(variances + floor)) @ axes.T, clean)


def _fitted_filters(clean: Dataset) -> Floats:
    """Return filters whose gamma power rises with an output or whose beta power falls: CSP, or else SPoC."""
    fit = csp_filters if clean.heads else spoc_filters
    rising = 1 if clean.heads and len(clean.outputs) > _MOST_CLASSES_FOR_PAIRS else 2
    banks = fit(clean, GAMMA_HZ, rising=rising, falling=0), fit(clean, BETA_HZ, rising=0, falling=1)
    return unit_spread(np.hstack(banks), clean)


def _band_power(
    clean: Dataset, good: Ints, settings: FrontSettings, spoc: bool, longest: int | None
) -> _Part:
    """The good channels' band powers come first, then those of any fitted filters."""
    channels, stride, rate_hz = clean.width, clean.stride, clean.rate_hz
    window, bands_hz = round(settings.spectrum_s * rate_hz), _bands_hz(settings, rate_hz)

    def power(width: int) -> BandPower:
        return BandPower.of(width, stride, window, bands_hz, rate_hz, longest)

    bands = power(1).layout["bands"]
    if not bands:
        raise InputError(
            f"none of the bands {settings.bands_hz} holds a frequency at {clean.rate_hz:g} Hz. Set bands_hz "
            "below half the rate, a longer spectrum_s, or front_end='features'."
        )
    rereference = _rereference(clean, good)
    filters = np.eye(clean.width)[:, good] if rereference is None else rereference
    if spoc and (not clean.heads or len(good) > len(clean.outputs)):  # else the filters repeat each other
        filters = np.hstack([filters, _fitted_filters(clean)])

    def cut(picks: Ints) -> list[Step]:
        used, place = np.unique(picks // bands, return_inverse=True)
        only_channels = rereference is None and used.max() < len(good)
        spatial = (
            select_columns(channels, good[used].tolist()) if only_channels else [Linear.of(filters[:, used])]
        )
        return [
            *spatial,
            power(len(used)),
            *select_columns(len(used) * bands, (place * bands + picks % bands).tolist()),
        ]

    return _Part(cut, filters.shape[1] * bands, min(power(1).window, longest or power(1).window))


def _low_frequency(clean: Dataset, good: Ints, longest: int | None) -> _Part:
    """Drift is forgotten slowly on a continuous signal. In a trial, a short baseline stands for it."""
    leak = math.exp(-1 / (_DRIFT_S * clean.rate_hz))
    channels, stride = clean.width, clean.stride
    recent, baseline = stride, 0
    if longest:
        recent = min(recent, longest)
        baseline = max(1, min(round(_BASELINE_S * clean.rate_hz), longest // 4, longest + 1 - recent))

    def cut(picks: Ints) -> list[Step]:
        layer = (
            Deflection(len(picks), stride, recent, baseline) if longest else LowBand(len(picks), stride, leak)
        )
        return [*select_columns(channels, good[picks].tolist()), layer]

    return _Part(cut, len(good), recent + baseline - 1)


def _raw(conditioning: Conditioning, cut: _Cut, count: int, warmup_s: float, unsettled: int = 0) -> FrontEnd:
    features, scaled = standardised(conditioning.data, cut, count, unsettled)
    layers = conditioning.layers  # the front end must not hold the conditioned signal
    return FrontEnd(
        features,
        lambda picks: [*layers, *scaled(picks)],
        math.ceil(warmup_s / features.step_s),
        raw=True,
        bad_channels=conditioning.bad_channels,
        unsettled_rows=unsettled,
    )


def _longest_span(data: Dataset, conditioning: Conditioning) -> int | None:
    """Return the most conditioned samples that depend on a trial's window alone, or None without trials."""
    if data.window is None:
        return None
    factor = data.stride // conditioning.data.stride
    return max(1, 1 + (data.window.samples - conditioning.reach(1)) // factor)


def fit_front_end(
    data: Dataset, settings: FrontSettings, for_raw: str = "band-power", *, spoc: bool = False
) -> FrontEnd:
    """`for_raw` is what `auto` means on a raw signal. `spoc` adds spatial filters fitted to the targets.

    A trial classifier should read only the rows that `FrontEnd.settled` keeps.
    """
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
    parts, longest = [], _longest_span(data, conditioning)
    if kind != "low-frequency":
        parts.append(_band_power(clean, good, settings, spoc, longest))
    if kind != "band-power":
        parts.append(_low_frequency(clean, good, longest))
    edges = np.cumsum([0, *(part.count for part in parts)])

    def cut(picks: Ints) -> list[Step]:
        branches = []
        for part, (first, stop) in zip(parts, pairwise(edges), strict=True):
            within_part = picks[(first <= picks) & (picks < stop)] - first
            if len(within_part):
                branches.append(part.cut(within_part))
        return Branches.of(branches, average=False)

    unsettled = count_unsettled_rows(data, conditioning.reach(max(part.span for part in parts)))
    return _raw(conditioning, cut, int(edges[-1]), settings.spectrum_s, unsettled)
