"""Features of responses that are locked to an event, such as the P300."""

import numpy as np
from scipy.linalg import eigh

from ....errors import InputError
from ....types import Floats
from ...layers.basic import Linear
from ...layers.covariance import EvokedCovariance
from ...layers.filter_bank import DetrendedWindow
from ...layers.step import assign
from .windows import Conditioned, Features, first_features, followed_by, tangent_space, window_samples

_BIN_S = 0.02  # keeps what lies under about 20 Hz
_MOST_BINS = 100
_RIDGE = 1e-3  # of the mean variance
_EMPTY_DIRECTION = 1e-3  # of the largest variance after whitening, so about 1e-6 of the mean before it


def _window(conditioned: Conditioned, channels: int, unit_power: bool = False) -> DetrendedWindow:
    data = conditioned.data
    samples = window_samples(conditioned, 0)
    wanted = max(_BIN_S * data.rate_hz, samples / _MOST_BINS)
    divisors = [size for size in range(1, data.stride + 1) if data.stride % size == 0]
    size = min(divisors, key=lambda size: abs(np.log(size / wanted)))
    if samples // size < max(4, data.stride // size + 1):
        raise InputError("the window is too short for a waveform. Give a longer --window.")
    return DetrendedWindow(channels, data.stride, size, samples // size, unit_power)


def _trials(conditioned: Conditioned) -> tuple[Floats, Floats]:
    """The trials as (trials, bins, channels), and the channels' covariance over them."""
    data = conditioned.data
    rows = data.decoded(_window(conditioned, data.width)).astype(np.float64)
    samples = rows.reshape(-1, data.width)
    covariance = samples.T @ samples / len(samples)
    covariance += _RIDGE * np.trace(covariance) / data.width * np.eye(data.width)
    return rows.reshape(len(rows), -1, data.width), covariance


def _xdawn(trials: Floats, covariance: Floats, one_hot: Floats, each: int) -> tuple[Floats, Floats]:
    """xDAWN (Rivet et al. 2009): for each class, the filters in which its mean response stands out most.

    Returns them as (channels, filters), and the filtered mean responses as (bins, filters).
    """
    filters, responses = [], []
    for members in one_hot.T:
        response = np.tensordot(members, trials, 1) / max(1, members.sum())
        strongest = eigh(response.T @ response, covariance)[1][:, ::-1][:, :each]
        filters.append(strongest)
        responses.append(response @ strongest)
    return np.hstack(filters), np.hstack(responses)


def _whitened(filters: Floats, covariance: Floats, most: int) -> Floats:
    """Up to `most` filters with unrelated outputs of unit variance, which span the strongest of `filters`."""
    variances, axes = eigh(filters.T @ covariance @ filters)
    kept = np.flatnonzero(variances > 1e-6 * variances[-1])[-most:]
    return np.asarray(filters @ axes[:, kept] / np.sqrt(variances[kept]))


def xdawn_features(conditioned: Conditioned, most_sources: int) -> Features:
    """The covariances of a trial's xDAWN sources with the classes' mean responses, in the tangent space."""
    trials, covariance = _trials(conditioned)
    one_hot, length = conditioned.data.targets, trials.shape[1]
    # Sources and responses share `most_sources`, and a covariance needs more bins than it has dimensions.
    room = max(1, min(most_sources // 2, length // 4))
    filters, responses = _xdawn(trials, covariance, one_hot, max(1, room // one_hot.shape[1]))
    filters = _whitened(filters, covariance, room)
    responses = np.linalg.svd(responses, full_matrices=False)[0][:, :room] * length**0.5
    sources = filters.shape[1]
    evoked = EvokedCovariance(length * sources, length, responses.shape[1])
    assign(evoked.prototypes, responses)
    covariances = first_features(conditioned, [Linear.of(filters), _window(conditioned, sources), evoked], 0)
    return followed_by(covariances, tangent_space(covariances.data, 1))


def waveform_features(conditioned: Conditioned, most_sources: int) -> Features:
    """The whitened waveform, scaled to unit power so that a trial with a blink has no more weight."""
    trials, covariance = _trials(conditioned)
    one_hot = conditioned.data.targets
    filters: Floats = np.eye(len(covariance))
    if len(filters) > most_sources:
        filters, _ = _xdawn(trials, covariance, one_hot, max(1, most_sources // one_hot.shape[1]))
    filters = _whitened(filters, covariance, most_sources)
    # An average reference leaves one direction with only rounding in it, which standardising would blow up.
    variances = (trials @ filters).var(axis=(0, 1))
    filters = filters[:, variances >= _EMPTY_DIRECTION * variances.max()]
    layers = [Linear.of(filters), _window(conditioned, filters.shape[1], unit_power=True)]
    return first_features(conditioned, layers, 0)
