"""Ridge regression on the last second, with its penalty chosen on the last fifth of the training part."""

import numpy as np
from scipy.linalg import eigh, solve
from sklearn.preprocessing import StandardScaler

from .signals import band_pass, log_power, window_means

BANDS_HZ = ((8, 30), (30, 60), (60, 200))
_HISTORY_S = 1.0
_MAX_LAGS, _MAX_COLUMNS = 10, 2400
_PENALTIES = np.geomspace(1e-4, 100, 13)  # for each training row
_CLIP_DEVIATIONS = 5


def ridge(task):
    """For features and spike counts, which are only clipped, as one outlier would set a feature's scale."""
    low, high = np.percentile(task.training.recording.signal, [0.5, 99.5], axis=0)
    return _lagged_ridge(task, lambda recording: recording.signal.clip(low, high), window_means)


def band_power_ridge(task):
    """For a raw signal. Each band is whitened across the channels, which removes a common mode."""
    whiteners = {}
    for band_hz in BANDS_HZ:
        variances, axes = eigh(np.cov(band_pass(task.training.recording, band_hz).T))
        whiteners[band_hz] = axes / np.sqrt(variances + 1e-9 * variances.max()) @ axes.T

    def bands_of(recording):
        return np.hstack([band_pass(recording, band) @ whitener for band, whitener in whiteners.items()])

    return _lagged_ridge(task, bands_of, log_power)


def _lagged_ridge(task, signal_of, measure):
    def columns_of(part):
        signal = signal_of(part.recording)
        lags = min(_MAX_LAGS, _MAX_COLUMNS // signal.shape[1])
        length = task.samples(_HISTORY_S / lags)
        ends = part.ends[:, None] - length * np.arange(lags)
        # Before a stream has filled the history, its first whole span stands in.
        return measure(signal, ends.ravel().clip(length), length).reshape(len(ends), -1)

    def standardised(columns):
        return scaler.transform(columns).clip(-_CLIP_DEVIATIONS, _CLIP_DEVIATIONS)

    columns = columns_of(task.training)
    scaler, mean = StandardScaler().fit(columns), task.training.truth.mean(axis=0)
    weights = _fit(standardised(columns), task.training.truth - mean)
    return [standardised(columns_of(test)) @ weights + mean for test in task.tests]


def _fit(inputs, targets):
    """The weights (columns, targets), refitted on all rows at the best penalty."""
    rows = round(0.8 * len(inputs))
    gram = inputs[:rows].T @ inputs[:rows]
    variances, axes = eigh(gram, driver="evd")
    projected = axes.T @ (inputs[:rows].T @ targets[:rows])

    def validation_error(penalty):
        weights = axes @ (projected / (variances[:, None] + penalty * rows))
        return np.sum((inputs[rows:] @ weights - targets[rows:]) ** 2 / targets.var(axis=0))

    penalty = min(_PENALTIES, key=validation_error)
    gram += inputs[rows:].T @ inputs[rows:] + penalty * len(inputs) * np.eye(len(gram))
    return solve(gram, inputs.T @ targets, assume_a="pos")
