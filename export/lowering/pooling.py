"""The mean or the maximum of sliding windows, or of all of each channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf

from .convolution import count_spatial_axes, for_image, from_image, padding, to_image


@dataclass(frozen=True)
class _Windows:
    """Where the windows lie along one axis."""

    length: int  # of the axis, without padding
    size: int
    stride: int
    before: int
    after: int
    ceil_mode: bool  # whether a last window may hang over the end of the padding

    def starts(self) -> Any:
        room = self.before + self.length + self.after - self.size
        count = 1 + (math.ceil(room / self.stride) if self.ceil_mode else room // self.stride)
        starts = np.arange(count) * self.stride - self.before
        return starts[starts < self.length]

    def widths(self) -> list[int]:
        """The padding with which every window is whole."""
        return [self.before, max(int(self.starts()[-1]) + self.size - self.length, 0)]

    def counts(self, include_padding: bool) -> Any:
        """How many elements each window averages. An overhang never counts."""
        low, high = (-self.before, self.length + self.after) if include_padding else (0, self.length)
        return np.minimum(self.starts() + self.size, high) - np.maximum(self.starts(), low)


def _windows(
    x: Any,
    *,
    kernel_shape: Sequence[int],
    auto_pad: str = "NOTSET",
    ceil_mode: int = 0,
    dilations: Sequence[int] = (),
    pads: Sequence[int] = (),
    strides: Sequence[int] = (),
) -> list[_Windows]:
    strides = strides or [1] * count_spatial_axes(x)
    if any(dilation != 1 for dilation in dilations):
        raise ValueError("dilated windows are not lowered")
    if auto_pad != "NOTSET" and ceil_mode:
        raise ValueError("auto_pad together with ceil_mode is not lowered")
    widths = padding(x.shape[2:], kernel_shape, strides, pads, auto_pad)
    return [
        _Windows(length, size, stride, before, after, bool(ceil_mode))
        for length, size, stride, (before, after) in zip(
            x.shape[2:], kernel_shape, strides, widths, strict=True
        )
    ]


def _pool(operation: Any, x: Any, axes: list[_Windows], pad_value: float) -> Any:
    image = to_image(x, [axis.widths() for axis in axes], pad_value)
    sizes, strides = for_image([axis.size for axis in axes]), for_image([axis.stride for axis in axes])
    return from_image(operation(image, sizes, strides, "VALID"), count_spatial_axes(x))


def max_pool(x: Any, *, storage_order: int = 0, **attributes: Any) -> Any:
    return _pool(tf.nn.max_pool2d, x, _windows(x, **attributes), float(np.finfo(np.float32).min))


def average_pool(x: Any, *, count_include_pad: int = 0, **attributes: Any) -> Any:
    axes = _windows(x, **attributes)
    y = _pool(tf.nn.avg_pool2d, x, axes, 0)
    for place, axis in enumerate(axes):
        correction = (axis.size / axis.counts(bool(count_include_pad))).astype(np.float32)
        if (correction != 1).any():
            y = y * correction.reshape(-1, *[1] * (len(axes) - 1 - place))
    return y


def global_pool(reduce: Any) -> Callable[..., Any]:
    return lambda x: reduce(x, list(range(2, len(x.shape))), keepdims=True)
