"""Features of steady-state responses (SSVEP): the power at each flicker rate and at twice that."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import median_filter
from scipy.signal.windows import tukey

from ....errors import InputError
from ....types import Floats
from ...layers.basic import Linear
from ...layers.filter_bank import LinePower
from ...layers.step import assign
from .windows import Conditioned, Features, first_features, window_samples

_HARMONICS = 2
_SEARCHED_HZ = (5.0, 45.0)  # where a flicker is looked for if none is given
_NEIGHBOURS = (-3, -2, 2, 3)  # the frequencies that show the background, in cycles a window from a line
_MOST_WINDOWS = 400
_RIDGE = 1e-3  # of the mean variance


def _windows(conditioned: Conditioned, samples: int) -> tuple[Floats, Floats]:
    """Some of the labelled windows, tapered, as (windows, samples, channels), and their one-hot classes."""
    data = conditioned.data
    ends = [
        (stretch, row)
        for stretch in data.stretches
        for row in np.flatnonzero(stretch.labelled)
        if (row + 1) * data.stride >= samples
    ]
    if not ends:
        raise InputError("no labelled stretch is as long as window_s. Lower it, or record for longer.")
    ends = ends[:: len(ends) // _MOST_WINDOWS + 1]
    windows = np.stack([stretch.signal[: (row + 1) * data.stride][-samples:] for stretch, row in ends])
    windows = (windows - windows.mean(axis=1, keepdims=True)) * _taper(samples)[:, None]
    return windows, np.array([stretch.target[row] for stretch, row in ends])


def _taper(samples: int) -> Floats:
    return np.asarray(tukey(samples, 0.25) / samples**0.5)


def _waves(lines_hz: Floats, samples: int, rate_hz: float) -> Floats:
    """(samples, 2 × lines): the cosines, then the sines."""
    angles = 2 * np.pi * np.outer(np.arange(samples) / rate_hz, lines_hz)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _find_rates(windows: Floats, one_hot: Floats, rate_hz: float) -> Floats:
    """For each class, the frequency at which it stands out most sharply from the other classes."""
    size = 4 * windows.shape[1]
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    searched = (_SEARCHED_HZ[0] <= hz) & (hz <= _SEARCHED_HZ[1])
    spectra = np.fft.rfft(windows, size, axis=1)[:, searched]
    variances, axes = eigh(np.einsum("nfc,nfd->cd", spectra, spectra.conj()).real)
    whitening = axes / np.sqrt(variances + _RIDGE * variances.mean())
    power = np.log(np.square(np.abs(spectra @ whitening)).mean(axis=2) + 1e-30)
    rates_hz = []
    for members in one_hot.T > 0:
        if 0 < members.sum() < len(members):
            contrast = power[members].mean(axis=0) - power[~members].mean(axis=0)
            rates_hz.append(hz[searched][np.argmax(contrast - median_filter(contrast, 33))])
    return np.unique(rates_hz)


def _filters(windows: Floats, lines_hz: Floats, rate_hz: float, count: int) -> Floats:
    """The `count` filters in which these lines stand out most from the frequencies beside them."""
    samples, channels = windows.shape[1:]
    on_line, beside = np.zeros((2, channels, channels))
    for line_hz in lines_hz:
        neighbours_hz = line_hz + np.array(_NEIGHBOURS) * rate_hz / samples
        line, rest = (_waves(hz, samples, rate_hz).T @ windows for hz in (np.array([line_hz]), neighbours_hz))
        weights = 1 / np.square(rest).sum(axis=(1, 2)).clip(
            1e-30
        )  # a noisy window counts no more than others
        on_line += np.einsum("n,nfc,nfd->cd", weights, line, line)
        beside += np.einsum("n,nfc,nfd->cd", weights, rest, rest)
    beside += _RIDGE * np.trace(beside) / channels * np.eye(channels)
    filters = eigh(on_line, beside)[1][:, ::-1][:, :count]
    background = _waves(lines_hz + 2 * rate_hz / samples, samples, rate_hz).T @ windows @ filters
    return np.asarray(filters / np.sqrt(np.square(background).mean()))


def flicker_features(
    conditioned: Conditioned, flicker_hz: Sequence[float], window_s: float, filter_count: int
) -> Features:
    data = conditioned.data
    samples = max(data.stride + 1, window_samples(conditioned, window_s))
    windows, one_hot = _windows(conditioned, samples)
    rates_hz = np.array(flicker_hz) if flicker_hz else _find_rates(windows, one_hot, data.rate_hz)
    if not len(rates_hz) or not 0 < rates_hz.min() <= rates_hz.max() < data.rate_hz / 2:
        raise InputError(
            f"flicker_hz is {list(flicker_hz)}. Give rates above 0 and under {data.rate_hz / 2:g}."
        )
    harmonics = [n * rates_hz for n in range(1, _HARMONICS + 1) if n * rates_hz.max() < data.rate_hz / 2]
    filters = np.hstack([_filters(windows, lines_hz, data.rate_hz, filter_count) for lines_hz in harmonics])
    power = LinePower(filters.shape[1], data.stride, samples, len(harmonics), len(rates_hz))
    assign(power.waves, [_waves(hz, samples, data.rate_hz) * _taper(samples)[:, None] for hz in harmonics])
    return first_features(conditioned, [Linear.of(filters), power], samples)
