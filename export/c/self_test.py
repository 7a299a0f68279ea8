"""The self-test of a compiled decoder. A bundle's own is too large for flash, so this one makes its input."""

import math
from dataclasses import dataclass

import numpy as np

from ...device import selftest
from ...device.bundle import Bundle
from ...device.loading import open_verified
from ...errors import InputError
from ...types import Floats

_KEPT_ROWS = 6


@dataclass(frozen=True)
class SelfTest:
    """A sample is its channel's centre, plus its unit times a whole number from -32768 to 32767."""

    centres: Floats
    units: Floats  # powers of two, so that the product is exact on any processor
    strides: Floats  # (steps, stride, channels), which decoder.c makes for itself
    rows: Floats  # the last that the bundle gives
    tolerances: Floats

    @property
    def steps(self) -> int:
        return len(self.strides)


def _whole_noise(shape: tuple[int, ...]) -> Floats:
    """As decoder.c makes it."""
    noise = np.arange(1, math.prod(shape) + 1, dtype=np.uint32) * np.uint32(0x9E3779B1)
    mixed = (noise ^ (noise >> 15)) * np.uint32(0x85EBCA6B)
    return np.asarray((mixed >> 16).astype(np.float32) - 32768).reshape(shape)


def make_self_test(bundle: Bundle, precision: str) -> SelfTest:
    """The noise changes from sample to sample by about as much as the training signal did."""
    manifest = bundle.manifest
    example = selftest.strides_of(bundle).reshape(-1, manifest.channel_count)
    levels = np.array(manifest.input_levels)
    reaches = np.where(levels > 0, 2 ** np.round(np.log2(1.5 * levels.clip(1e-30))), 0)
    centres = np.where(
        example.min(axis=0) >= 0, np.maximum(example.mean(axis=0), reaches), example.mean(axis=0)
    )
    centres, units = centres.astype(np.float32), (reaches / 32768).astype(np.float32)
    steps = manifest.warmup_steps + _KEPT_ROWS
    strides = centres + units * _whole_noise((steps, manifest.stride, manifest.channel_count))
    rows = selftest.play(open_verified(bundle, "onnx", precision), strides, steps)[-_KEPT_ROWS:]
    if not np.isfinite(rows).all():
        raise InputError(f"{bundle.name} gives NaN on noise, so it can have no self-test. Train it again.")
    return SelfTest(centres, units, strides, rows, selftest.tolerances(manifest, rows).max(axis=0))
