"""Limits for a bundle of format 1, which holds only each channel's mean level and a short self-test input."""

import math

import numpy as np

from ..recordings.input_limits import InputLimits, repeat_length, stride_levels
from ..types import Floats
from . import selftest
from .bundle import Bundle
from .manifest import Manifest

_RMS_OVER_MEAN = math.sqrt(math.pi / 2)  # of the absolute values of normal noise
_SCATTERS = 7.0  # the limit lies this many of the example's standard deviations from the mean level
_LEAST_RATIO, _MOST_RATIO = 3.0, 50.0
_FEWEST_SAMPLES_FOR_QUIET = 8  # in a stride
_MEMORY_OVER_WARMUP = 1.5  # filters and recurrent layers remember for longer than their warm-up


def limits_of(bundle: Bundle) -> InputLimits:
    """The bundle's own limits, or else the best that it allows."""
    manifest = bundle.manifest
    if manifest.input_limits:
        return manifest.input_limits
    return estimate_limits(manifest, selftest.strides_of(bundle).reshape(-1, manifest.channel_count))


def estimate_limits(manifest: Manifest, example: Floats) -> InputLimits:
    """`example` is the self-test's input. The steadier its levels are, the narrower the limits."""
    usual = _RMS_OVER_MEAN * np.array(manifest.input_levels)
    levels = stride_levels(example, manifest.stride)[1:]
    busy = (usual > 0) & (levels > 0).all(axis=0) & (len(levels) > 0)
    ratio = _MOST_RATIO
    if 2 * busy.sum() > np.count_nonzero(usual):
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
