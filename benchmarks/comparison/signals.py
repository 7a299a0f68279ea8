"""The causal filters and windows that the peers share. A signal is (samples, channels)."""

import numpy as np
from scipy.signal import butter, sosfilt


def band_pass(recording, band_hz):
    """A Butterworth filter of order 4, or a high-pass where the band reaches half the rate.

    It runs over the whole stream, but starts afresh at each cut trial.
    """
    low_hz, high_hz = band_hz
    edges_hz, kind = (band_hz, "bandpass") if high_hz < recording.rate_hz / 2 else (low_hz, "highpass")
    sections = butter(4, edges_hz, kind, fs=recording.rate_hz, output="sos")
    samples, channels = recording.signal.shape
    pieces = recording.signal.reshape(-1, recording.trial_samples or samples, channels)
    return sosfilt(sections, pieces - pieces[:, :1], axis=1).reshape(samples, channels)


def windows(signal, ends, length):
    """(ends, channels, length): the samples before each end, with zeros before the signal's start."""
    padded = np.pad(signal, ((length, 0), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, length, axis=0)[ends]


def window_means(signal, ends, length):
    """(ends, channels): the mean of each of those windows."""
    sums = np.pad(np.cumsum(signal, axis=0, dtype=np.float64), ((1, 0), (0, 0)))
    return (sums[np.maximum(ends, 0)] - sums[np.maximum(ends - length, 0)]) / length


def log_power(signal, ends, length):
    return np.log(window_means(signal**2, ends, length) + 1e-12)
