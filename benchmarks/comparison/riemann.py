"""pyRiemann: covariances in the tangent space (Barachant et al. 2012), in the usual form for each signal."""

import numpy as np
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from .classics import HIGH_GAMMA_HZ, HIGH_GAMMA_WINDOW_S, IMAGERY_S, RHYTHMS_HZ, csp_filters, shrinkage_lda
from .signals import band_pass, windows

MUSCLE_HZ = ((20, 60), (60, 150), (150, np.inf))
_REFERENCE_WINDOWS = 500  # a stream's windows overlap, so about this many give their mean


def muscle(task):
    bands_hz = [band_hz for band_hz in MUSCLE_HZ if band_hz[0] < task.rate_hz / 2]
    return _tangent_lda(task, bands_hz, task.samples(0.24))


def imagery(task):
    start, stop = map(task.samples, IMAGERY_S)
    return _tangent_lda(task, RHYTHMS_HZ, stop - start, skipped=task.window_samples - stop)


def high_gamma(task):
    """CSP comes first, as 64 channels would give 2,080 features for some 150 held states."""
    return _tangent_lda(task, [HIGH_GAMMA_HZ], task.samples(HIGH_GAMMA_WINDOW_S), csp_filters(task))


def _tangent_lda(task, bands_hz, length, filters=None, skipped=0):
    """One tangent space a band, and shrinkage LDA on all their vectors.

    Each covariance is over `length` samples, which end `skipped` samples before the output is due.
    """

    def covariances(part, band_hz):
        signal = band_pass(part.recording, band_hz)
        signal = signal if filters is None else signal @ filters
        return Covariances("scm").transform(windows(signal, part.ends - skipped, length))

    every = max(1, len(task.training.ends) // _REFERENCE_WINDOWS)
    reference = task.training.rows(slice(None, None, every))
    spaces = {band_hz: TangentSpace().fit(covariances(reference, band_hz)) for band_hz in bands_hz}

    def features_of(part):
        return np.hstack([space.transform(covariances(part, band_hz)) for band_hz, space in spaces.items()])

    return shrinkage_lda(task, features_of)


def p300(task):
    """xDAWN covariances (Barachant and Congedo 2014)."""

    def trials_of(part):
        return windows(band_pass(part.recording, (1, 20)), part.ends, task.window_samples)

    return _tangent_logistic(task, XdawnCovariances(nfilter=4, estimator="oas"), trials_of)


def ssvep(task):
    """The covariance of a filter bank, with a narrow band at each flicker rate (Kalunga et al. 2016)."""

    def trials_of(part):
        bands = [band_pass(part.recording, (hz - 0.5, hz + 0.5)) for hz in task.protocol.flicker_hz]
        return windows(np.hstack(bands), part.ends, task.window_samples)

    return _tangent_logistic(task, Covariances("lwf"), trials_of)


def _tangent_logistic(task, covariances, trials_of):
    model = make_pipeline(covariances, TangentSpace(), LogisticRegression(max_iter=1000))
    model.fit(trials_of(task.training), task.training.truth)
    return [model.predict_proba(trials_of(test)) for test in task.tests]


METHODS = {"muscle": muscle, "imagery": imagery, "high gamma": high_gamma, "p300": p300, "ssvep": ssvep}
