"""Convolutions along one or two axes. ONNX has the channels before those axes, and TFLite after them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .shapes import pad_with, take


def count_spatial_axes(x: Any) -> int:
    if (count := len(x.shape) - 2) not in (1, 2):
        raise ValueError(f"it slides along {count} axes, and only one or two are lowered")
    return count


def padding(
    lengths: Sequence[int], spans: Sequence[int], strides: Sequence[int], pads: Sequence[int], auto_pad: str
) -> list[list[int]]:
    """The padding before and after each spatial axis, for windows that reach over `spans` elements."""
    if auto_pad in ("NOTSET", "VALID"):
        given = pads if pads and auto_pad == "NOTSET" else [0, 0] * len(lengths)
        return [list(given[axis :: len(lengths)]) for axis in range(len(lengths))]
    widths = []
    for length, span, stride in zip(lengths, spans, strides, strict=True):
        missing = span - (length % stride or stride)
        if missing < -1:
            raise ValueError("auto_pad calls for negative padding, on which runtimes disagree")
        total = max(missing, 0)
        before = {"SAME_UPPER": total // 2, "SAME_LOWER": total - total // 2}[auto_pad]
        widths.append([before, total - before])
    return widths


def to_image(x: Any, widths: Sequence[Sequence[int]], value: float = 0) -> Any:
    """From (batch, channels, [height,] width) to (batch, height, width, channels), padded with `value`."""
    x = tf.transpose(x, [0, *range(2, len(x.shape)), 1])
    x = pad_with(x, [[0, 0], *widths, [0, 0]], value)
    return tf.expand_dims(x, -3) if len(widths) == 1 else x


def from_image(image: Any, spatial_axes: int, bias: Any = None) -> Any:
    y = tf.squeeze(image, [-3]) if spatial_axes == 1 else image
    return tf.transpose(y if bias is None else y + bias, [0, spatial_axes + 1, *range(1, spatial_axes + 1)])


def for_image(sizes: Sequence[int]) -> list[int]:
    """Sizes for the spatial axes, with ones for an image's other axes."""
    return [*[1] * (3 - len(sizes)), *sizes, 1]


def conv(
    x: Any,
    weight: Any,
    bias: Any = None,
    *,
    auto_pad: str = "NOTSET",
    dilations: Sequence[int] = (),
    group: int = 1,
    kernel_shape: Sequence[int] = (),
    pads: Sequence[int] = (),
    strides: Sequence[int] = (),
) -> Any:
    """`weight` is (output channels, input channels of a group, [height,] width)."""
    count = count_spatial_axes(x)
    strides, dilations = strides or [1] * count, dilations or [1] * count
    spans = [(taps - 1) * dilation + 1 for taps, dilation in zip(weight.shape[2:], dilations, strict=True)]
    image = to_image(x, padding(x.shape[2:], spans, strides, pads, auto_pad))
    kernel = np.transpose(weight[:, :, None] if count == 1 else weight, [2, 3, 1, 0])
    sliding = {"strides": for_image(strides), "dilations": for_image(dilations), "padding": "VALID"}
    if group > 1 and group == x.shape[1]:
        kernel = kernel.reshape(*kernel.shape[:2], group, -1)
        image = tf.raw_ops.DepthwiseConv2dNative(input=image, filter=kernel, **sliding)
    else:  # TensorFlow tells the number of groups from the kernel's shape
        image = tf.nn.conv2d(image, kernel, **sliding)
    return from_image(image, count, bias)


def conv_transpose(
    x: Any,
    weight: Any,
    bias: Any = None,
    *,
    auto_pad: str = "NOTSET",
    dilations: Sequence[int] = (),
    group: int = 1,
    kernel_shape: Sequence[int] = (),
    output_padding: Sequence[int] = (),
    pads: Sequence[int] = (),
    strides: Sequence[int] = (),
) -> Any:
    """Spread the input out with zeros, and convolve it with the mirrored kernel."""
    if auto_pad not in ("NOTSET", "VALID"):
        raise ValueError(f"auto_pad {auto_pad} is not lowered")
    count = count_spatial_axes(x)
    strides, dilations = strides or [1] * count, dilations or [1] * count
    lengths = x.shape[2:]
    x = pad_with(x, [[0, 0], [0, 0], *[[0, 1]] * count])  # so index `length` of each axis is a zero
    for axis, (before, after) in enumerate(padding(lengths, (), (), pads, auto_pad)):
        length, reach = lengths[axis], (weight.shape[2 + axis] - 1) * dilations[axis]
        spread = np.full((length - 1) * strides[axis] + 1, length)
        spread[:: strides[axis]] = np.arange(length)
        extra = output_padding[axis] if output_padding else 0
        spread = np.pad(spread, (reach, reach + extra), constant_values=length)
        x = take(x, spread[before : len(spread) - after], 2 + axis)
    grouped = weight.reshape(group, -1, *weight.shape[1:]).swapaxes(1, 2)
    mirrored = np.flip(grouped.reshape(-1, *grouped.shape[2:]), tuple(range(2, 2 + count)))
    return conv(x, mirrored, bias, dilations=dilations, group=group)
