"""Fit the limits within which the device recognises its input, from the training part alone."""

import math

import numpy as np
import torch
from scipy.signal import lfilter

from ...recordings.input_limits import FEATURE_MEMORY, InputLimits, repeat_length, stride_levels
from ...types import Bools, Floats
from ..data.dataset import Dataset, Stretch
from ..layers.chains.split import split_at_features
from ..layers.step import Chain
from ..layers.traced import TracedWindow

_RARE = 0.001  # the share of strides at either end that may be artefacts of the training data itself
_LOUD_OVER_LOUDEST, _LOUD_OVER_RARE, _QUIET_UNDER_RARE = 2.0, 4.0, 0.5
_FEWEST_VALUES_FOR_QUIET = 8  # in a stride; fewer are often all small by chance
# Beyond a feature's range in training, in shares of that range. Artefacts add power, and so raise features.
_MARGIN_ABOVE, _MARGIN_BELOW = 0.3, 1.0
_MARGIN_ABOVE_TRIALS = 0.6  # a trial classifier has one row a trial, and never saw what lies between them
_LEAST_RANGE = 4.0  # in standard deviations
_PROBE_S, _PROBE_GAIN, _PROBES = 1.0, 20.0, 5
_FORGOTTEN = 0.05  # of an output's range
_TRUSTED_SHARE = 0.75  # of the time watched: outputs must be seen to agree for the rest
_MOST_MEMORY_S, _MOST_MEMORY_STEPS = 4.0, 400


def fit_input_limits(network: Chain, data: Dataset, warmup_steps: int, output_spans: Floats) -> InputLimits:
    """`output_spans` is the range of each output."""
    signals = _as_streamed(data)
    per_stretch = [stride_levels(signal, data.stride) for signal in signals]
    # A stretch's first stride has no sample before it to change from.
    levels = np.concatenate([rows[1:] if len(rows) > 1 else rows for rows in per_stretch])
    rarely_below, rarely_above = np.quantile(levels, [_RARE, 1 - _RARE], axis=0)
    # One huge artefact in training must not blind its channel. A sparse channel has only its loudest stride.
    loud = np.minimum(
        _LOUD_OVER_LOUDEST * levels.max(axis=0),
        np.where(rarely_above > 0, _LOUD_OVER_RARE * rarely_above, np.inf),
    )
    used = _channels_read(network, max(signals, key=len)[: 2 * max(1, warmup_steps) * data.stride]) & (
        loud > 0
    )
    quiet = _QUIET_UNDER_RARE * rarely_below * used * (data.stride * used.sum() >= _FEWEST_VALUES_FOR_QUIET)
    lows, highs = _feature_bounds(network, data, signals, warmup_steps)
    memory_steps = _memory_steps(network, data, warmup_steps, output_spans)
    return InputLimits(
        loud_levels=tuple(level if read else None for level, read in zip(loud.tolist(), used, strict=True)),
        quiet_levels=tuple(quiet.tolist()),
        feature_lows=tuple(lows.round(4).tolist()),
        feature_highs=tuple(highs.round(4).tolist()),
        repeat_samples=repeat_length(signals, data.stride, data.rate_hz),
        memory_steps=warmup_steps if memory_steps is None else memory_steps,
        restarts=memory_steps is None,
    )


def _feature_bounds(
    network: Chain, data: Dataset, signals: list[Floats], warmup_steps: int
) -> tuple[Floats, Floats]:
    if (parts := split_at_features(network)) is None:
        return np.zeros(0), np.zeros(0)
    means = []
    for features in parts[0].streams(signals, data.stride):
        running_mean = lfilter([1 - FEATURE_MEMORY], [1, -FEATURE_MEMORY], features, axis=0)
        means.append(running_mean[max(0, min(warmup_steps, len(features)) - 1) :])
    lowest, highest = np.concatenate(means).min(axis=0), np.concatenate(means).max(axis=0)
    span = np.maximum(highest - lowest, _LEAST_RANGE)
    above = _MARGIN_ABOVE_TRIALS if data.window else _MARGIN_ABOVE
    return lowest - _MARGIN_BELOW * span, highest + above * span


def _memory_steps(network: Chain, data: Dataset, warmup_steps: int, output_spans: Floats) -> int | None:
    """How long outputs stay off after a loud second of signal, and at least the warm-up.

    None if that is too long to wait for, as in a recurrent network that has learnt to hold its last class.
    """
    if data.window or isinstance(list(network)[-1], TracedWindow):  # these read their window and no more
        return warmup_steps
    most = max(2 * warmup_steps, min(_MOST_MEMORY_STEPS, math.ceil(_MOST_MEMORY_S / data.step_s)))
    loud_from = warmup_steps * data.stride
    loud_until = loud_from + math.ceil(_PROBE_S / data.step_s) * data.stride
    longest = max((stretch.signal for stretch in data.stretches), key=len)
    memories = []
    for probe in range(_PROBES):
        rows = probe * len(longest) // _PROBES + np.arange(loud_until + most * data.stride)
        clean = longest.take(rows, axis=0, mode="wrap")
        spoilt, centre = clean.copy(), clean.mean(axis=0)
        spoilt[loud_from:loud_until] = centre + _PROBE_GAIN * (clean[loud_from:loud_until] - centre)
        expected, disturbed = network.streams([clean, spoilt])
        still_off = (np.abs(disturbed - expected)[-most:] > _FORGOTTEN * output_spans).any(axis=1)
        memories.append(int(np.flatnonzero(still_off).max(initial=-1)) + 1)
    memory = sorted(memories)[-2]  # one try may end in a close call between two classes
    return max(warmup_steps, memory) if memory <= most * _TRUSTED_SHARE else None


def _as_streamed(data: Dataset) -> list[Floats]:
    """Each stretch's signal. Cut trials are also joined where they lie end to end, as their file plays so."""
    runs: list[list[Stretch]] = []
    for stretch in data.stretches:
        recording, start, stop = stretch.origin
        if data.by_trial and runs and start < stop and runs[-1][-1].origin[::2] == (recording, start):
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    joined = [np.concatenate([stretch.signal for stretch in run]) for run in runs if len(run) > 1]
    return [stretch.signal for stretch in data.stretches] + joined


def _channels_read(network: Chain, signal: Floats) -> Bools:
    """Which channels reach the features. The outputs would not show it, as a softmax may be saturated."""
    if network.opaque:
        return np.ones(signal.shape[1], bool)
    parts = split_at_features(network)
    front, samples = parts[0] if parts else network, torch.tensor(signal[None], requires_grad=True)
    features, _ = front(samples, front.initial_state())
    weights = torch.tensor(np.random.default_rng(0).normal(size=features.shape))
    (slopes,) = torch.autograd.grad((features * weights).sum(), samples)
    return np.asarray((slopes[0] != 0).any(dim=0).numpy())
