"""Features of responses that are locked to an event, such as the P300."""

import numpy as np
from scipy.linalg import eigh

from ....errors import InputError
from ....types import Floats
from ...layers.basic import Linear
from ...layers.covariance import Centred, EvokedCovariance
from ...layers.step import Step, assign
from ...layers.window import Bins, Lags
from .windows import Conditioned, Features, first_features, followed_by, tangent_space, window_samples

_RIDGE = 1e-3  # of the mean variance


def _binned(conditioned: Conditioned) -> tuple[Features, Floats]:
    """Each channel's mean in each stride, and the trials as (trials, strides, channels) about their means."""
    data = conditioned.data
    if data.window is None:
        raise InputError("an evoked response follows an event. Give --window in place of --states.")
    if (length := window_samples(conditioned, 0) // data.stride) < 3:
        raise InputError("the window holds under three strides. Give a longer --window, or a shorter stride_ms.")
    binned = first_features(conditioned, [Bins(data.width, data.stride)], data.stride)
    trials = np.stack([stretch.signal[-length:] for stretch in binned.data.stretches]).astype(np.float64)
    return binned, trials - trials.mean(axis=1, keepdims=True)


def _xdawn(trials: Floats, one_hot: Floats, each: int) -> tuple[Floats, Floats]:
    """xDAWN (Rivet et al. 2009): for each class, the filters in which its mean response stands out most.

    Returns them as (channels, filters), and the filtered mean responses as (strides, filters).
    """
    samples = trials.reshape(-1, trials.shape[2])
    covariance = samples.T @ samples / len(samples)
    covariance += _RIDGE * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    filters, responses = [], []
    for members in one_hot.T:
        response = np.tensordot(members, trials, 1) / members.sum()
        strongest = eigh(response.T @ response, covariance)[1][:, ::-1][:, :each]
        filters.append(strongest)
        responses.append(response @ strongest)
    return np.hstack(filters), np.hstack(responses)


def _mixing(trials: Floats, one_hot: Floats, most: int) -> Floats:
    """Filters that span xDAWN's. With few channels, those are the channels themselves."""
    if trials.shape[2] <= most:
        return np.eye(trials.shape[2])
    filters, _ = _xdawn(trials, one_hot, max(1, most // one_hot.shape[1]))
    return np.asarray(np.linalg.svd(filters, full_matrices=False)[0][:, :most])


def xdawn_features(conditioned: Conditioned, most_sources: int) -> Features:
    """The covariances of each trial's xDAWN sources with the classes' mean responses, in the tangent space."""
    binned, trials = _binned(conditioned)
    one_hot, length = conditioned.data.targets, trials.shape[1]
    # A covariance over `length` strides has no more dimensions than those.
    each = max(1, min(most_sources, length // 2, trials.shape[2]) // one_hot.shape[1])
    filters, responses = _xdawn(trials, one_hot, each)
    sources = filters.shape[1]
    if sources > trials.shape[2] // 2:  # the classes' filters then overlap, and would be nearly dependent
        filters = np.linalg.svd(filters, full_matrices=False)[0]
    covariance = EvokedCovariance(length * sources, length, sources)
    assign(covariance.prototypes, responses / responses.std(axis=0).clip(1e-30))
    covariances = followed_by(binned, Linear.of(filters), Lags(sources, length), covariance)
    return followed_by(covariances, tangent_space(covariances.data, 1))


def waveform_features(conditioned: Conditioned, most_sources: int) -> Features:
    """Each source's mean in each stride, less its mean over the window."""
    binned, trials = _binned(conditioned)
    mixing, length = _mixing(trials, conditioned.data.targets, most_sources), trials.shape[1]
    sources = mixing.shape[1]
    layers: list[Step] = [Linear.of(mixing)] if sources < len(mixing) else []
    return followed_by(binned, *layers, Lags(sources, length), Centred(length * sources, length))
