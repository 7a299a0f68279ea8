"""Starting values for the spatial layer. Filters are the columns of a (channels, filters) matrix."""

import warnings

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from ...types import Bools, Floats
from ..data.dataset import Dataset

_SAMPLE_ROWS = 30_000
_MAX_COMPONENTS = 128
_BLOCK_STRIDES = 100
GAMMA_HZ, BETA_HZ = (65.0, 200.0), (12.0, 32.0)
_LEAD_S = 0.3  # cortical power goes with the movement over about this long after it


def sample_rows(data: Dataset) -> Floats:
    """Evenly spaced rows of the signal, few enough to fit filters on quickly."""
    every = max(1, sum(len(stretch.signal) for stretch in data.stretches) // _SAMPLE_ROWS)
    return np.concatenate([stretch.signal[::every] for stretch in data.stretches])


def unit_spread(filters: Floats, data: Dataset) -> Floats:
    """Filters scaled to give outputs of unit spread."""
    spreads = (sample_rows(data) @ filters).std(axis=0)
    return np.asarray(filters / np.where(spreads > 0, spreads, 1))


def ica_filters(sample: Floats, seed: int) -> Floats:
    """FastICA's unmixing matrix, from a signal's `sample_rows`.

    Directions without variance (bad channels, a reference) are left out.
    """
    sample = sample - sample.mean(axis=0)
    variances, axes = eigh(sample.T.astype(np.float64) @ sample / len(sample))
    kept = np.flatnonzero(variances > 1e-6 * variances[-1])[-_MAX_COMPONENTS:]
    whitening: Floats = axes[:, kept] / np.sqrt(variances[kept])
    with warnings.catch_warnings():
        # Nearly Gaussian sources never settle, and any rotation of them serves as a start.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica = FastICA(whiten=False, max_iter=100, tol=1e-3, random_state=seed)
        ica.fit((sample @ whitening).astype(np.float32))
    return np.asarray(whitening @ ica.components_.T)


def referenced_channels(good: Bools) -> Floats:
    """Each good channel less the average of them all, and then that average. One channel stays as it is."""
    channels = np.eye(len(good))[:, good]
    average = channels.mean(axis=1, keepdims=True)
    return np.hstack([channels - average, average]) if good.sum() > 1 else average


def spoc_filters(data: Dataset, band_hz: tuple[float, float], rising: int, falling: int) -> Floats:
    """Source power comodulation (SPoC; Dähne et al. 2014).

    For each output, it gives the `rising` filters whose power in the band rises most with that output, and
    the `falling` ones whose power falls most. There are no filters if the rate is too low for the band.
    """
    low, high = band_hz[0], min(band_hz[1], 0.45 * data.rate_hz)
    if high < 1.2 * low:
        return np.zeros((data.width, 0))
    band_pass = butter(4, (low, high), "bandpass", fs=data.rate_hz, output="sos").astype(np.float32)
    targets = data.targets
    mean, spread = targets.mean(axis=0), targets.std(axis=0)
    lead_strides = max(1, round(_LEAD_S / data.step_s))
    moments = np.zeros((1 + len(mean), data.width, data.width))  # plain, then weighted by each output
    weight_sums = np.zeros(len(moments))
    for stretch in data.stretches:
        z_scores = np.nan_to_num((stretch.target - mean) / spread, posinf=0, neginf=0)
        coming_movement = uniform_filter1d(z_scores, lead_strides, axis=0, origin=-(lead_strides // 2))
        weights = (
            np.column_stack([np.ones(len(coming_movement)), coming_movement]) * stretch.labelled[:, None]
        )
        state = np.zeros((len(band_pass), 2, data.width), np.float32)
        for start in range(0, len(weights), _BLOCK_STRIDES):
            stop = start + _BLOCK_STRIDES
            passed, state = sosfilt(band_pass, stretch.cut(start, stop).signal, axis=0, zi=state)
            part = np.ascontiguousarray(passed).reshape(-1, data.stride, data.width)
            moments += np.tensordot(weights[start:stop].T, part.transpose(0, 2, 1) @ part, 1)
        weight_sums += weights.sum(axis=0)
    covariance = moments[0] / weight_sums[0]
    variances, axes = eigh(covariance)
    kept = variances > 1e-6 * variances[-1]
    whitening = axes[:, kept] / np.sqrt(variances[kept] + 0.01 * variances.mean())
    filters = []
    for moment, weight_sum in zip(moments[1:], weight_sums[1:], strict=True):
        _, rotation = eigh(whitening.T @ (moment - weight_sum * covariance) @ whitening)
        filters += [whitening @ rotation[:, ::-1][:, :rising], whitening @ rotation[:, :falling]]
    return np.hstack(filters)
