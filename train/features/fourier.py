"""Fit the non-parametric front end of Angjelichinoski et al., and check its model of the noise."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.stats import kstwo, norm
from sklearn.utils.extmath import randomized_svd

from ...errors import InputError
from ...settings import setting
from ...types import Floats, Ints, Json
from ..data import charts
from ..data.dataset import Dataset, Stretch
from ..data.pooling import Pooling
from ..layers.basic import Linear, Scale
from ..layers.chains.apply import apply_layers
from ..layers.fourier import Fourier, JamesStein, Magnitudes, fourier_basis, pinsker_weights
from ..layers.step import Step, assign
from ..layers.window import select_columns
from .front_end import FrontEnd
from .lagged import FEATURE_CLIP, standardiser

MAX_BASIS_VALUES, MAX_FEATURES = 1 << 24, 1 << 16
_CHECKED_SEQUENCES, _SHOWN_SAMPLES = 1000, 100


@dataclass(frozen=True)
class FourierSettings(Pooling):
    estimator: Literal["truncation", "pinsker", "james-stein"] = setting(
        "truncation",
        "how Fourier coefficients are shrunk: cut off, tapered by Pinsker's weights, or block by block",
    )
    cutoff_hz: float = setting(
        7.0, "the highest frequency kept, in Hz; james-stein uses last_block instead", 0, 1e6
    )
    coefficients: int | None = setting(
        None,
        "the real Fourier coefficients kept for each channel (the paper's Q), in place of cutoff_hz",
        1,
        100_000,
    )
    alpha: float = setting(
        2.0,
        "the exponent of frequency in Pinsker's weights; a higher one tapers later and more steeply",
        0.1,
        20,
    )
    mu: float | None = setting(
        None,
        "the value of a_l at which Pinsker's weights reach zero; by default just past the cut-off",
        1e-9,
        1e100,
    )
    kept_blocks: int = setting(
        2,
        "the last block of coefficients that James-Stein leaves unshrunk, counted from 0 (the paper's L)",
        0,
        20,
    )
    last_block: int | None = setting(
        None,
        "the last block that James-Stein keeps (the paper's J); by default ln of the window's samples",
        0,
        16,
    )
    level: Literal["auto", "keep", "drop"] = setting(
        "auto", "whether a window's mean level is a feature; 'auto' drops it where it looks like drift"
    )
    components: int | None = setting(
        None,
        "the principal components that the features are reduced to; if unset, there is no PCA",
        1,
        10_000,
    )
    standardise: bool = setting(
        True, "scale each feature to unit spread; otherwise all are scaled by one factor"
    )


def residuals(windows: Floats, count: int) -> Floats:
    """Return what the truncation estimator (eq. 7) discards of windows shaped (…, T)."""
    basis = fourier_basis(windows.shape[-1], count)
    return np.asarray(windows - windows @ basis @ basis.T / len(basis))


def noise_variances(windows: Floats, count: int) -> Floats:
    """Estimate each channel's ε² = σ² / T from (trials, channels, T). All past `count` terms is noise."""
    samples = windows.shape[-1]
    return np.asarray(
        np.square(residuals(windows, count)).sum(axis=2).mean(axis=0) / max(1, samples - count) / samples
    )


def _odd_at_most(number: int) -> int:
    """Coefficients come in odd numbers: the level, then a cosine and a sine for each frequency."""
    return number if number % 2 else number - 1


def _odd_at_least(number: int) -> int:
    return number if number % 2 else number + 1


def _coefficient_count(settings: FourierSettings, data: Dataset, samples: int) -> int:
    most = _odd_at_most(samples)  # the basis is orthonormal up to here
    if settings.estimator == "james-stein":
        last = int(math.log(samples)) if settings.last_block is None else settings.last_block
        return min(int(2 ** (last + 1)) - 1, most)
    by_cutoff = 2 * int(settings.cutoff_hz * samples / data.rate_hz) + 1 if data.rate_known else 9
    return min(settings.coefficients or by_cutoff, most)


def _estimator(settings: FourierSettings, data: Dataset, windows: Floats) -> list[Step]:
    _, width, samples = windows.shape
    count = _coefficient_count(settings, data, samples)
    weights: Floats = np.ones(count)
    if settings.estimator == "pinsker":
        mu = settings.mu or (_odd_at_least(count) + 1) ** settings.alpha
        weights = pinsker_weights(settings.alpha, mu, _odd_at_most(samples))
        count = len(weights)
    if count * samples > MAX_BASIS_VALUES or count * width > MAX_FEATURES:
        raise InputError(
            f"{count} coefficients of {samples} samples and {width} channels are past the limits. Lower "
            "cutoff_hz, or give a shorter --window."
        )
    # Without a high-pass filter, the level is an electrode's offset and drift, and differs from day to day.
    level_power = np.square(windows.mean(axis=2)).mean(axis=0)
    steady = np.median(level_power / windows.var(axis=2).mean(axis=0).clip(1e-30)) < 1
    keep_level = settings.level == "keep" or (settings.level == "auto" and (bool(steady) or data.stride == 1))
    layers: list[Step] = [Fourier(width, data.stride, samples, count, keep_level)]
    if settings.estimator == "pinsker":
        layers.append(Scale.of(np.zeros(width * count), np.tile(weights, width)))
    if settings.estimator == "james-stein":
        shrink = JamesStein(width * count, count, settings.kept_blocks)
        assign(shrink.noise, noise_variances(windows, min(count, _odd_at_least(samples // 2)))[:, None])
        layers.append(shrink)
    return layers


def _at_window_end(data: Dataset, layers: list[Step]) -> Dataset:
    """Apply the layers, a few trials at a time, and keep only each trial's last row of features."""
    parts = [data.stretches[start : start + 200] for start in range(0, len(data.stretches), 200)]
    ends = [
        Stretch(trial.signal[-1:].copy(), trial.target[-1:], trial.label, trial.origin)
        for part in parts
        for trial in apply_layers(data.with_stretches(part), *layers).stretches
    ]
    return replace(data, stretches=tuple(ends), stride=1, rate_hz=1 / data.step_s)


def _reduction(features: Dataset, settings: FourierSettings) -> list[Step]:
    """Fit the scaling and any PCA. One factor for all features keeps the estimator's shrinkage."""
    scale = standardiser(features)
    rows = np.concatenate([stretch.signal for stretch in features.stretches]) - scale.centre.numpy()
    if not settings.standardise:
        assign(scale.gain, np.full(features.width, 1 / max(float(rows.std()), 1e-30)))
        scale = Scale.of(scale.centre.numpy(), scale.gain.numpy(), FEATURE_CLIP * features.width**0.5)
    if settings.components is None or settings.components >= features.width:
        return [scale]
    rows *= scale.gain.numpy()
    axes = randomized_svd(rows, min(settings.components, len(rows) - 1), random_state=0)[2].T
    return [scale, Linear.of(axes / (rows @ axes).std())]


def fit_fourier(data: Dataset, settings: FourierSettings, magnitudes: bool = False) -> FrontEnd:
    assert data.window
    windows = np.stack([stretch.signal[-data.window.samples :].T for stretch in data.stretches])
    spread = np.median(windows.std(axis=2, dtype=np.float64), axis=0)
    spread = np.where(spread > 0, spread, windows.std(axis=(0, 2), dtype=np.float64))  # sparse counts
    bad = {data.channel_name(int(index)): "flat" for index in np.flatnonzero(spread == 0)}
    bad |= dict.fromkeys(data.marked_bad, "marked bad in the file")
    good = [index for index in range(data.width) if data.channel_name(index) not in bad]
    if not good:
        raise InputError("every channel is flat or marked bad in the training part. Check --signal.")
    centre = windows.mean(axis=(0, 2), dtype=np.float64)[good]
    windows = ((windows[:, good] - centre[:, None]) / spread[good, None]).astype(np.float32)
    estimator = _estimator(settings, data, windows)
    count = estimator[0].layout["count"]
    layers = [*select_columns(data.width, good), Scale.of(centre, 1 / spread[good]), *estimator]
    layers += [Magnitudes(len(good) * count, count)] if magnitudes else []
    features = _at_window_end(data, layers)
    reduction = _reduction(features, settings)
    features = apply_layers(features, *reduction)

    def cut(picks: Ints) -> list[Step]:
        return [*layers, *reduction, *select_columns(features.width, picks.tolist())]

    return FrontEnd(
        features, cut, data.longest_strides, bad_channels=bad, charts=residual_check(windows, count)
    )


def normal_share(noise: Floats) -> float:
    """Return the share of (sequences, T) that, once scaled, pass a Kolmogorov-Smirnov test at 0.01."""
    samples = noise.shape[1]
    cdf = norm.cdf(np.sort(noise, axis=1) / noise.std(axis=1, keepdims=True).clip(1e-30))
    distance = np.abs(cdf - (np.arange(samples) + 0.5) / samples).max(axis=1) + 0.5 / samples
    return float(np.mean(distance < kstwo.isf(0.01, samples)))


def residual_check(windows: Floats, count: int) -> list[Json]:
    """Section II-B7: is what the estimator discards white and Gaussian, as eq. 1 takes it to be?"""
    sequences = windows.reshape(-1, windows.shape[-1])
    sequences = sequences[:: len(sequences) // _CHECKED_SEQUENCES + 1]
    counts = [kept for kept in range(3, 32, 4) if kept <= sequences.shape[1] // 2]
    if not counts:
        return []
    count = min(count, _odd_at_least(sequences.shape[1] // 2))
    shown = residuals(sequences, count)[:, :_SHOWN_SAMPLES]
    shown /= np.sqrt(np.square(shown).mean(axis=0)).clip(1e-30)
    correlation = shown.T @ shown / len(shown)
    note = (
        f"After {count} coefficients, on training windows. The estimators take it to be white, which leaves "
        f"only the diagonal. Neighbouring samples correlate by {np.diagonal(correlation, 1).mean():.2f}."
    )
    shares = {"training windows": (counts, [normal_share(residuals(sequences, kept)) for kept in counts])}
    return [
        charts.image("Correlation of the residual", note, ("sample", "sample"), correlation.round(2)),
        charts.lines(
            "Normality of the residual",
            "The share of residuals that pass a Kolmogorov-Smirnov test at the 0.01 level.",
            ("coefficients kept", "share"),
            shares,
        ),
    ]
