"""Textbook classifiers: hand-made features and shrinkage LDA. Each returns the outputs for each test part."""

import numpy as np
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .signals import band_pass, log_power, window_means

RHYTHMS_HZ = ((8, 12), (12, 16), (16, 22), (22, 30))
IMAGERY_S = (0.5, 3.0)  # the span of a trial in which the rhythms are measured
HIGH_GAMMA_HZ, HIGH_GAMMA_WINDOW_S = (60, 250), 0.64
CSP_FILTERS_A_CLASS = 2


def shrinkage_lda(task, features_of):
    """Fit to `features_of(part)`, with equal priors so that a rare class counts as much as rest."""
    priors = np.full(len(task.classes), 1 / len(task.classes))
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)
    model = make_pipeline(StandardScaler(), lda).fit(features_of(task.training), task.training.truth)
    return [model.predict_proba(features_of(test)) for test in task.tests]


def time_domain_lda(task):
    """Hudgins et al. 1993, with the two amplitudes logged, over the last 250 ms."""

    def features_of(part):
        signal = part.recording.signal
        slope = np.diff(signal, axis=0, prepend=signal[:1])
        measures = abs(signal), abs(slope), _changes_sign(signal), _changes_sign(slope)
        absolute_value, waveform_length, zero_crossings, slope_changes = (
            window_means(measure, part.ends, task.samples(0.25)) for measure in measures
        )
        amplitudes = np.log(np.hstack([absolute_value, waveform_length]) + 1e-6)
        return np.hstack([amplitudes, zero_crossings, slope_changes])

    return shrinkage_lda(task, features_of)


def _changes_sign(signal):
    return np.pad(signal[1:] * signal[:-1] < 0, ((1, 0), (0, 0)))


def band_power_lda(task):
    start, stop = map(task.samples, IMAGERY_S)

    def features_of(part):
        bands = [band_pass(part.recording, band_hz) for band_hz in RHYTHMS_HZ]
        return log_power(np.hstack(bands), part.ends - task.window_samples + stop, stop - start)

    return shrinkage_lda(task, features_of)


def csp_filters(task):
    """(channels, filters): for each class, the mixtures with the most high gamma against the others."""
    part, stride = task.training, np.diff(task.training.ends).min()
    signal = band_pass(part.recording, HIGH_GAMMA_HZ)
    covariances = []
    for number in range(len(task.classes)):
        strides = np.stack([signal[end - stride : end] for end in part.ends[part.truth == number]])
        # Each stride counts alike, or a few pops would make up the covariance.
        strides /= np.linalg.norm(strides, axis=(1, 2), keepdims=True)
        covariances.append(np.cov(np.concatenate(strides).T))
    total = sum(covariances)
    return np.hstack([eigh(covariance, total)[1][:, -CSP_FILTERS_A_CLASS:] for covariance in covariances])


def csp_lda(task):
    filters = csp_filters(task)

    def features_of(part):
        sources = band_pass(part.recording, HIGH_GAMMA_HZ) @ filters
        return log_power(sources, part.ends, task.samples(HIGH_GAMMA_WINDOW_S))

    return shrinkage_lda(task, features_of)


def four_bins_lda(task):
    return _binned_lda(task, 4, task.window_samples // 4)


def last_250_ms_lda(task):
    return _binned_lda(task, 1, task.samples(0.25))


def _binned_lda(task, bins, length):
    def features_of(part):
        signal = part.recording.signal
        return np.hstack([window_means(signal, part.ends - back * length, length) for back in range(bins)])

    return shrinkage_lda(task, features_of)
