"""Batch, instance and layer normalisation."""

from typing import Any

import tensorflow as tf


def _per_channel(values: Any, x: Any) -> Any:
    return tf.reshape(values, [-1, *[1] * (len(x.shape) - 2)])


def _standardise(x: Any, first_axis: int, epsilon: float) -> Any:
    axes = list(range(len(x.shape)))[first_axis:]
    centred = x - tf.reduce_mean(x, axes, keepdims=True)
    return centred / tf.sqrt(tf.reduce_mean(tf.square(centred), axes, keepdims=True) + epsilon)


def batch_normalisation(
    x: Any,
    scale: Any,
    bias: Any,
    mean: Any,
    variance: Any,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.9,
    training_mode: int = 0,
) -> Any:
    if training_mode:
        raise ValueError("it is in training mode")
    factor = scale / (variance + epsilon) ** 0.5
    return x * _per_channel(factor, x) + _per_channel(bias - mean * factor, x)


def instance_normalisation(x: Any, scale: Any, bias: Any, *, epsilon: float = 1e-5) -> Any:
    return _standardise(x, 2, epsilon) * _per_channel(scale, x) + _per_channel(bias, x)


def layer_normalisation(
    x: Any, scale: Any, bias: Any = None, *, axis: int = -1, epsilon: float = 1e-5, stash_type: int = 1
) -> Any:
    if stash_type != 1:
        raise ValueError("its statistics are not in float32")
    y = _standardise(x, axis, epsilon) * scale
    return y if bias is None else y + bias
