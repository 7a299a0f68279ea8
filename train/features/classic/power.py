"""Features of a signal's power: band covariances in the tangent space, log variances and EMG's measures."""

from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ....types import Floats
from ...data.dataset import Dataset
from ...layers.basic import Activation, Linear
from ...layers.covariance import Covariances
from ...layers.filter_bank import FilterBank, Logarithm, TimeDomain
from ...layers.step import Step
from ...layers.window import Bins
from ..csp import csp_filters
from ..spatial import unit_spread
from .windows import (
    Band,
    Conditioned,
    Features,
    averaging,
    band_pass_taps,
    first_features,
    followed_by,
    strides_to_average,
    tangent_space,
    time_bins,
    window_samples,
)

# Mu and beta. People's mu rhythms differ by a few Hz, so its bands are narrow.
RHYTHMS_HZ = ((8.0, 10.0), (10.0, 12.0), (12.0, 14.0), (14.0, 18.0), (18.0, 22.0), (22.0, 26.0), (26.0, 30.0))
BROAD_HZ = ((20.0, 60.0), (60.0, 150.0), (150.0, 500.0))  # of EMG and high gamma
_EMG_FROM_HZ = 20.0  # below this lie movements of the cables
_CYCLES = 1.5  # of a filter bank's narrowest band or lowest edge, that its filters last for
_WEAK_DIRECTION, _EMPTY_DIRECTION = 1e-2, 1e-6  # of the variance in the strongest
_POWER_FLOOR = 1e-6  # of a feature's median


def _filter_bank(conditioned: Conditioned, bands_hz: Sequence[Band], window_s: float) -> Floats:
    """The taps of the bands that the rate can hold."""
    rate_hz = conditioned.data.rate_hz
    bands = [(low, min(high, rate_hz / 2)) for low, high in bands_hz if 0 < 1.2 * low < rate_hz / 2]
    if not bands or any(high <= low for low, high in bands):
        raise InputError(
            f"none of the bands {tuple(bands_hz)} suits a rate of {rate_hz:g} Hz. Give bands_hz as "
            "[low, high] pairs above 0 and below half the rate."
        )
    finest_hz = min(min(low, high - low) for low, high in bands)
    length = min(round(_CYCLES * rate_hz / finest_hz), window_samples(conditioned, window_s) // 2)
    return band_pass_taps(bands, max(3, length), rate_hz)


def _sources(conditioned: Conditioned, bands_hz: Sequence[Band], most: int) -> tuple[list[Step], int]:
    """The layer, if any, that mixes many channels into `most` by CSP, and the count that is left."""
    data = conditioned.data
    if data.width <= most:
        return [], data.width
    span_hz = min(low for low, _ in bands_hz), max(high for _, high in bands_hz)
    each = max(1, most // len(data.outputs))
    # Rhythms fall with activity, and power above them rises.
    falling = each // 2 if span_hz[1] <= RHYTHMS_HZ[-1][1] else 0
    filters = unit_spread(csp_filters(data, span_hz, each - falling, falling), data)
    # Classes may share a filter, which would leave the covariances singular.
    _, strengths, axes = np.linalg.svd(filters / np.linalg.norm(filters, axis=0), full_matrices=False)
    if filters.shape[1] > most or strengths[-1] < 1e-3 * strengths[0]:
        filters = filters @ axes[: min(most, np.count_nonzero(strengths > 1e-3 * strengths[0]))].T
    return [Linear.of(filters)], filters.shape[1]


def _spans(conditioned: Conditioned, window_s: float, length: int, bins: int) -> tuple[int, int]:
    """The strides in each span of time, and the number of spans."""
    strides = strides_to_average(conditioned, window_s, length)
    bins = min(bins, strides)
    return strides // bins, bins


def _decorrelating_filters(covariances: Dataset, sources: int) -> Floats | None:
    """Filters that whiten sources which nearly depend on each other, or None for sources that do not.

    In float32, the rounding of a covariance's strong directions swamps its weak ones, so these are evened out
    before it is formed. A direction with no signal, as after an average reference, is dropped.
    """
    matrices = covariances.outputs_of(np.asarray).reshape(-1, sources, sources)
    traces = np.trace(matrices, axis1=1, axis2=2).clip(1e-30)[:, None, None]
    # Every band and every row counts alike, however loud it is.
    variances, axes = np.linalg.eigh((matrices / traces).mean(axis=0, dtype=np.float64))
    if variances[0] >= _WEAK_DIRECTION * variances[-1]:
        return None
    kept = variances > _EMPTY_DIRECTION * variances[-1]
    return np.asarray(axes[:, kept] * np.sqrt(variances.mean() / variances[kept]))


def tangent_features(
    conditioned: Conditioned, bands_hz: Sequence[Band], window_s: float, bins: int, most_sources: int
) -> Features:
    taps, stride = _filter_bank(conditioned, bands_hz, window_s), conditioned.data.stride
    bands, length = taps.shape
    mixing, sources = _sources(conditioned, bands_hz, most_sources)
    strides, bins = _spans(conditioned, window_s, length, bins)

    def measured(spatial: list[Step], count: int) -> Features:
        layers = [
            *spatial,
            FilterBank.of(count, taps),
            Covariances(bands * count, bands, stride),
            *averaging(bands * count**2, strides),
        ]
        return first_features(conditioned, layers, length + bins * strides * stride)

    covariances = measured(mixing, sources)
    if (filters := _decorrelating_filters(covariances.data, sources)) is not None:
        covariances = measured([*mixing, Linear.of(filters)], filters.shape[1])
    tangent = followed_by(covariances, tangent_space(covariances.data, bands))
    return followed_by(tangent, *time_bins(tangent.data.width, strides, bins))


def variance_features(
    conditioned: Conditioned, bands_hz: Sequence[Band], window_s: float, bins: int, most_sources: int
) -> Features:
    """The log variance in each band of each channel, or of each CSP filter where there are many."""
    taps, stride = _filter_bank(conditioned, bands_hz, window_s), conditioned.data.stride
    mixing, sources = _sources(conditioned, bands_hz, most_sources)
    width, (strides, bins) = len(taps) * sources, _spans(conditioned, window_s, taps.shape[1], bins)
    layers = [*mixing, FilterBank.of(sources, taps), Activation(width, "square"), Bins(width, stride)]
    layers += averaging(width, strides)
    return _logarithms(
        first_features(conditioned, layers, taps.shape[1] + bins * strides * stride), strides, bins
    )


def time_domain_features(conditioned: Conditioned, window_s: float, bins: int) -> Features:
    data = conditioned.data
    taps = _filter_bank(conditioned, [(min(_EMG_FROM_HZ, data.rate_hz / 20), data.rate_hz / 2)], window_s)
    length = taps.shape[1] + 2  # slopes reach two samples further back
    strides, bins = _spans(conditioned, window_s, length, bins)
    layers = [FilterBank.of(data.width, taps), TimeDomain(data.width, data.stride)]
    layers += averaging(4 * data.width, strides)
    return _logarithms(
        first_features(conditioned, layers, length + bins * strides * data.stride), strides, bins
    )


def _logarithms(features: Features, strides: int, bins: int) -> Features:
    width, usual = features.data.width, np.median(features.data.outputs_of(np.asarray), axis=0)
    floor = _POWER_FLOOR * float(usual[usual > 0].min(initial=1.0))
    return followed_by(features, Logarithm(width, floor), *time_bins(width, strides, bins))
