"""Limits for a bundle of format 1, which holds only each channel's mean level and a short self-test input."""

import math

import numpy as np

from ..recordings.input_limits import InputLimits, repeat_length, stride_levels
from ..types import Bools, Floats
from . import selftest
from .backends import Backend
from .bundle import Bundle
from .manifest import Manifest

_RMS_OVER_MEAN = math.sqrt(math.pi / 2)  # of the absolute values of normal noise
_SCATTERS = 7.0  # the limit lies this many of the example's standard deviations from the mean level
_LEAST_RATIO, _MOST_RATIO = 3.0, 50.0
_FEWEST_SAMPLES_FOR_QUIET = 8  # in a stride
_MEMORY_OVER_WARMUP = 1.5  # filters and recurrent layers remember for longer than their warm-up
_MOST_PROBE_STEPS = 3000  # bounds the time that opening a wide decoder takes


def estimate_limits(bundle: Bundle, backend: Backend) -> InputLimits:
    """The steadier the levels of the self-test's input are, the narrower the limits. Resets `backend`."""
    manifest, strides = bundle.manifest, selftest.strides_of(bundle)
    example = strides.reshape(-1, manifest.channel_count)
    usual = _RMS_OVER_MEAN * np.array(manifest.input_levels) * _channels_read(manifest, backend, strides)
    levels = stride_levels(example, manifest.stride)[1:]
    busy = (usual > 0) & (levels > 0).all(axis=0) & (len(levels) > 0)
    busy &= 2 * busy.sum() > np.count_nonzero(usual)  # among spike counts, a few units are busy by chance
    ratio = _MOST_RATIO
    if busy.any():
        scatter = float(np.sqrt(np.square(np.log(levels[:, busy] / usual[busy])).mean()))
        ratio = max(_LEAST_RATIO, math.exp(min(_SCATTERS * scatter, math.log(_MOST_RATIO))))
    # A channel that mostly rests has a mean level far below that of a single spike.
    loud = np.where(busy, ratio * usual, _MOST_RATIO * np.maximum(usual, np.median(usual)))
    loud = np.where(busy, loud, np.maximum(loud, 4 * levels.max(initial=0)))
    quiet = usual / (2 * ratio) * busy * (manifest.stride >= _FEWEST_SAMPLES_FOR_QUIET)
    return InputLimits(
        loud_levels=tuple(level if mean else None for level, mean in zip(loud.tolist(), usual, strict=True)),
        quiet_levels=tuple(quiet.tolist()),
        feature_lows=(),
        feature_highs=(),
        # A short example cannot show that the longer run is needed, so that one is always taken.
        repeat_samples=4 * repeat_length([example], manifest.stride, manifest.rate_hz),
        memory_steps=math.ceil(_MEMORY_OVER_WARMUP * manifest.warmup_steps),
    )


def _channels_read(manifest: Manifest, backend: Backend, strides: Floats) -> Bools:
    """Which channels change an output when they are made loud. Training leaves out noisy ones."""
    steps, steps_left = manifest.warmup_steps + 2, _MOST_PROBE_STEPS
    expected = selftest.play(backend, strides, steps)
    noise = np.sin(np.arange(strides[..., 0].size) ** 2.0).reshape(strides.shape[:2])  # in every band
    read = np.ones(manifest.channel_count, bool)
    for channel, level in enumerate(manifest.input_levels):
        if steps_left < steps:
            break
        spoilt = strides.copy()
        spoilt[:, :, channel] += 100 * level * noise
        for step in range(steps):
            steps_left -= 1
            if not np.array_equal(backend.step(spoilt[step % len(spoilt)])[0], expected[step]):
                break
        else:
            read[channel] = False
        backend.reset()
    return read if read.any() else ~read
