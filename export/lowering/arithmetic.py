"""Arithmetic on single elements, and reductions along axes."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from onnx import helper


def across_inputs(operation: Any) -> Callable[..., Any]:
    """An operator on any number of inputs, from an operation on two."""
    return lambda *inputs: functools.reduce(operation, inputs)


def mean(*inputs: Any) -> Any:
    return functools.reduce(tf.add, inputs) / len(inputs)


def power(x: Any, exponent: Any) -> Any:
    return tf.pow(x, tf.cast(exponent, tf.float32))


def clip(x: Any, low: Any = None, high: Any = None) -> Any:
    if high is not None:
        x = tf.minimum(x, high)
        low = None if low is None else tf.minimum(low, high)  # where the limits cross, `high` wins
    return x if low is None else tf.maximum(x, low)


def cast(x: Any, *, to: int, saturate: int = 1) -> Any:
    return tf.cast(x, helper.tensor_dtype_to_np_dtype(to))


def reduction(operation: Any) -> Callable[..., Any]:
    """A Reduce operator, from a function like `tf.reduce_sum`."""

    def reduce(x: Any, axes: Any = None, *, keepdims: int = 1, noop_with_empty_axes: int = 0) -> Any:
        if axes is not None and len(axes):
            return operation(x, np.asarray(axes).tolist(), keepdims=bool(keepdims))
        return operation(x, [] if noop_with_empty_axes else None, keepdims=bool(keepdims))

    return reduce


def sum_of_magnitudes(x: Any, axes: Any, keepdims: bool) -> Any:
    return tf.reduce_sum(tf.abs(x), axes, keepdims)


def sum_of_squares(x: Any, axes: Any, keepdims: bool) -> Any:
    return tf.reduce_sum(tf.square(x), axes, keepdims)


def euclidean_norm(x: Any, axes: Any, keepdims: bool) -> Any:
    return tf.sqrt(sum_of_squares(x, axes, keepdims))


def log_of_sum(x: Any, axes: Any, keepdims: bool) -> Any:
    return tf.math.log(tf.reduce_sum(x, axes, keepdims))
