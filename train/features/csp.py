"""Common spatial patterns (CSP): filters whose power in a band tells classes apart."""

import numpy as np
from scipy.linalg import eigh
from scipy.signal import butter, sosfilt

from ...types import Floats
from ..data.dataset import Dataset

_BLOCK_STRIDES = 200
_RIDGE = 0.1  # of the median eigenvalue; a common mode would inflate the mean


def csp_filters(data: Dataset, band_hz: tuple[float, float], rising: int, falling: int) -> Floats:
    """For each class against the rest, the `rising` filters with most power and the `falling` with least.

    They are the columns of a (channels, filters) matrix. There are none if the rate is too low for the band.
    Each stride is scaled to unit power after whitening, so that a few loud artefacts do not set the filters.
    """
    low, high = band_hz[0], min(band_hz[1], 0.45 * data.rate_hz)
    if high < 1.2 * low:
        return np.zeros((data.width, 0))
    band_pass = butter(4, (low, high), "bandpass", fs=data.rate_hz, output="sos").astype(np.float32)
    strides, labels = [], []
    for stretch in data.labelled_throughout().stretches:
        passed = sosfilt(band_pass, stretch.signal - stretch.signal[:1], axis=0)
        strides.append(passed.reshape(len(stretch.target), data.stride, -1)[stretch.labelled])
        labels.append(np.nan_to_num(stretch.target[stretch.labelled]))
    samples, one_hot = np.concatenate(strides).astype(np.float32), np.concatenate(labels)
    weights = np.ones(len(samples))
    for _ in range(2):  # the second whitening no longer follows the artefacts
        whitening = _whitening(_weighted_covariances(samples, weights[:, None])[0])
        power = np.square(samples @ whitening.astype(np.float32)).mean(axis=(1, 2))
        weights = 1 / power.clip(1e-3 * np.median(power) + 1e-30)
    filters = []
    for covariance in _weighted_covariances(samples, weights[:, None] * one_hot):
        _, rotation = eigh(whitening.T @ covariance @ whitening)
        filters += [whitening @ rotation[:, ::-1][:, :rising], whitening @ rotation[:, :falling]]
    return np.hstack(filters)


def _weighted_covariances(strides: Floats, weights: Floats) -> Floats:
    """One (channels, channels) mean for each column of `weights`, from (strides, samples, channels)."""
    sums = np.zeros((weights.shape[1], strides.shape[2], strides.shape[2]))
    for start in range(0, len(strides), _BLOCK_STRIDES):
        part = strides[start : start + _BLOCK_STRIDES]
        sums += np.tensordot(weights[start : start + _BLOCK_STRIDES].T, part.transpose(0, 2, 1) @ part, 1)
    return np.asarray(sums / weights.sum(axis=0).clip(1e-30)[:, None, None] / strides.shape[1])


def _whitening(covariance: Floats) -> Floats:
    """Directions without variance, such as bad channels or a reference, are left out."""
    variances, axes = eigh(covariance)
    kept = variances > 1e-7 * variances[-1]
    return np.asarray(axes[:, kept] / np.sqrt(variances[kept] + _RIDGE * np.median(variances[kept])))
