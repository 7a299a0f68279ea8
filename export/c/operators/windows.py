"""Convolutions and poolings, as products and reductions over the addresses of each window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....types import Ints
from ...graph import Shape
from ..program import Value
from .arithmetic import reduce, total
from .products import multiply


@dataclass(frozen=True)
class _Sliding:
    """Each field has one number for each axis after the batch and the channels."""

    reaches: list[int]
    strides: list[int]
    dilations: list[int]
    pads: list[tuple[int, int]]
    overhangs: list[int]  # of the last window past the padding, under `ceil_mode`

    def windows(self, padded: Any) -> Any:
        """(batch, channels, *positions, *kernel) from an array that is padded and has the overhangs."""
        view: Any = sliding_window_view(padded, self.reaches, tuple(range(2, padded.ndim)))
        return view[(..., *(slice(None, None, step) for step in (*self.strides, *self.dilations)))]

    def padded(self, array: Any, padding: Any, overhang: Any) -> Any:
        array = np.pad(array, [(0, 0), (0, 0), *self.pads], constant_values=padding)
        return np.pad(
            array, [(0, 0), (0, 0), *((0, each) for each in self.overhangs)], constant_values=overhang
        )


def _sliding(
    shape: Shape,
    kernel_shape: Sequence[int],
    strides: Sequence[int] = (),
    dilations: Sequence[int] = (),
    pads: Sequence[int] = (),
    auto_pad: bytes = b"NOTSET",
    ceil_mode: int = 0,
) -> _Sliding:
    count = len(kernel_shape)
    sliding = _Sliding([], list(strides or [1] * count), list(dilations or [1] * count), [], [])
    for axis, (length, stride) in enumerate(zip(shape[2:], sliding.strides, strict=True)):
        reach = (kernel_shape[axis] - 1) * sliding.dilations[axis] + 1
        before, after = (pads[axis], pads[count + axis]) if pads else (0, 0)
        if auto_pad.startswith(b"SAME"):
            both = max(0, (math.ceil(length / stride) - 1) * stride + reach - length)
            before = both // 2 if auto_pad == b"SAME_UPPER" else both - both // 2
            after = both - before
        overhang = (reach - before - length - after) % stride if ceil_mode else 0
        starts_inside = length + after + overhang - reach < length
        sliding.reaches.append(reach)
        sliding.pads.append((before, after))
        sliding.overhangs.append(overhang if starts_inside else 0)
    return sliding


def _windows(x: Value, sliding: _Sliding, filler: float) -> Ints:
    """The windows overlap, so they are read from one plain buffer whose axes are theirs."""
    program = x.program
    if any(map(any, sliding.pads)) or any(sliding.overhangs):
        filling = program.constant(filler).stored()
        x = program.read(sliding.padded(x.stored(), filling, filling))
    buffer = None if x.addresses is None else program.only_buffer(x.addresses)
    is_plain = (
        buffer
        and buffer.kind == "scratch"
        and np.array_equal(buffer.addresses.squeeze(), x.stored().squeeze())
    )
    return np.asarray(sliding.windows(x.stored() if is_plain else x.copied()))


def conv(x: Value, weight: Value, bias: Value | None = None, *, group: int = 1, **geometry: Any) -> Value:
    """The longest axis of positions runs along the vectors, and the others join the batch."""
    filters, _, *kernel = weight.shape
    windows = _windows(x, _sliding(x.shape, **geometry | {"kernel_shape": kernel}), 0.0)
    positions = windows.shape[2 : len(x.shape)]
    longest = int(np.argmax(positions))
    others = [axis for axis in range(len(positions)) if axis != longest]
    grouped = windows.reshape(x.shape[0], group, -1, *windows.shape[2:])
    kernel_axes = range(3 + len(positions), grouped.ndim)
    ordered = grouped.transpose(0, *(3 + axis for axis in others), 1, 2, *kernel_axes, 3 + longest)
    outer = ordered.shape[: 2 + len(others)]  # ends with the groups
    matrices = weight.stored().reshape(group, filters // group, -1)
    left = np.broadcast_to(matrices, (*outer, *matrices.shape[1:])).reshape(-1, *matrices.shape[1:])
    product = multiply(x.program, left, ordered.reshape(len(left), -1, positions[longest]))
    place_of = {axis: 1 + place for place, axis in enumerate(others)} | {longest: len(outer)}
    result = product.reshape(*outer[:-1], filters, -1)
    result = result.transpose(0, len(outer) - 1, *(place_of[axis] for axis in range(len(positions))))
    return result if bias is None else result + bias.reshape(-1, *[1] * len(positions))


def max_pool(x: Value, *, storage_order: int = 0, **geometry: Any) -> Value:
    windows = _windows(x, _sliding(x.shape, **geometry), -math.inf)
    rank = len(x.shape)
    return reduce("max", x.program.read(windows), range(rank, windows.ndim)).reshape(*windows.shape[:rank])


def average_pool(x: Value, *, count_include_pad: int = 0, **geometry: Any) -> Value:
    sliding, rank = _sliding(x.shape, **geometry), len(x.shape)
    windows = _windows(x, sliding, 0.0)
    kernel_axes = tuple(range(rank, windows.ndim))
    counted = sliding.windows(sliding.padded(np.ones((1, 1, *x.shape[2:])), count_include_pad, 0))
    sums = total(x.program.read(windows), kernel_axes).reshape(*windows.shape[:rank])
    return sums * x.program.constant(1 / counted.sum(axis=kernel_axes))
