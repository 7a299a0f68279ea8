"""Operators that move, pick or repeat elements, and compute nothing."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

_MOST_SLICE_AXES = 5  # of TFLite's SLICE, STRIDED_SLICE and PAD
_MOST_PARTS = 10  # of TFLite Micro's CONCATENATION


def take(x: Any, indices: Any, axis: int) -> Any:
    return tf.gather(x, np.asarray(indices, np.int32), axis=axis)


def slice_axes(x: Any, starts: Any, ends: Any, axes: Any = None, steps: Any = None) -> Any:
    parts = [slice(None)] * len(x.shape)
    for place, axis in enumerate(range(len(starts)) if axes is None else axes):
        length, step = x.shape[axis], 1 if steps is None else int(steps[place])
        kept = range(length)[max(int(starts[place]), -length) : int(ends[place]) : step]
        if step < 0 or not kept or len(x.shape) > _MOST_SLICE_AXES:
            x = take(x, kept, int(axis))
        else:
            parts[axis] = slice(kept.start, kept.stop, step)
    if all(part == slice(None) for part in parts):
        return x
    if all(part.step in (None, 1) for part in parts):
        begin = [part.start or 0 for part in parts]
        return tf.slice(x, begin, [-1 if part.stop is None else part.stop - part.start for part in parts])
    return x[tuple(parts)]


def split(x: Any, sizes: Any = None, *, axis: int = 0, num_outputs: int = 1) -> list[Any]:
    if sizes is None:
        length = x.shape[axis]
        part = math.ceil(length / num_outputs)
        sizes = [min(part, length - start) for start in range(0, length, part)]
    edges = np.cumsum([0, *sizes])
    return [slice_axes(x, edges[i : i + 1], edges[i + 1 : i + 2], [axis]) for i in range(len(sizes))]


def concat(*parts: Any, axis: int) -> Any:
    filled = [part for part in parts if part.shape[axis]] or [parts[0]]
    if len(filled) <= _MOST_PARTS:
        return tf.concat(filled, axis)
    groups = (filled[start : start + _MOST_PARTS] for start in range(0, len(filled), _MOST_PARTS))
    return concat(*(tf.concat(group, axis) for group in groups), axis=axis)


def gather(x: Any, indices: Any, *, axis: int = 0) -> Any:
    return take(x, indices % x.shape[axis], axis)


def gather_elements(x: Any, indices: Any, *, axis: int = 0) -> Any:
    indices = indices % x.shape[axis]
    if len(x.shape) == 2 and x.shape[0] == 1 and axis in (1, -1):  # of a single row
        return take(x, indices[0], axis)
    places = np.indices(indices.shape)
    places[axis] = indices
    return take(tf.reshape(x, [-1]), np.ravel_multi_index(tuple(places), tuple(x.shape)), 0)


def reshape(x: Any, shape: Any, *, allowzero: int = 0) -> Any:
    lengths = [length if length or allowzero else x.shape[axis] for axis, length in enumerate(shape.tolist())]
    return tf.reshape(x, lengths)


def flatten(x: Any, *, axis: int = 1) -> Any:
    return tf.reshape(x, [math.prod(x.shape[:axis]), -1])


def reshaping(function: Any) -> Callable[..., Any]:
    """An operator that only adds or drops axes of length one, as `function` does in NumPy."""

    def change_axes(x: Any, axes: Any = None) -> Any:
        like = np.broadcast_to(0, tuple(x.shape))
        return tf.reshape(x, function(like, None if axes is None else tuple(np.ravel(axes))).shape)

    return change_axes


def expand(x: Any, shape: Any) -> Any:
    return tf.broadcast_to(x, np.broadcast_shapes(tuple(x.shape), tuple(shape)))


def shape_of_tensor(x: Any, *, start: int = 0, end: int | None = None) -> Any:
    return np.array(tuple(x.shape)[start:end], np.int64)


def pad(x: Any, pads: Any, value: Any = None, axes: Any = None, *, mode: str = "constant") -> Any:
    if mode not in ("constant", "reflect", "edge", "wrap"):
        raise ValueError(f"the mode '{mode}' is unknown")
    rank = len(x.shape)
    widths = np.zeros((rank, 2), np.int64)
    widths[np.arange(rank) if axes is None else axes] = np.reshape(pads, (2, -1)).T
    if (widths < 0).any():
        cut = np.maximum(-widths, 0)
        x, widths = slice_axes(x, cut[:, 0], np.array(tuple(x.shape)) - cut[:, 1]), widths + cut
    if mode == "constant":
        return pad_with(x, widths.tolist(), 0 if value is None else tf.reshape(value, []))
    for axis in np.flatnonzero(widths.any(axis=1)).tolist():
        x = take(x, np.pad(np.arange(x.shape[axis]), widths[axis], mode), axis)  # type: ignore[call-overload]
    return x


def pad_with(x: Any, widths: Sequence[Sequence[int]], value: Any = 0) -> Any:
    """`x` with so many elements of `value` before and after each axis."""
    if not np.any(widths):
        return x
    if len(widths) > _MOST_SLICE_AXES:
        raise ValueError(f"TFLite pads at most {_MOST_SLICE_AXES} axes")
    return tf.pad(x, widths, constant_values=value)
