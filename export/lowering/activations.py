"""The activation functions for which TFLite has no operator, or none with ONNX's parameters."""

import math
from typing import Any

import tensorflow as tf

# Abramowitz and Stegun's formula 7.1.26, which is within 1.5e-7 of erf: p, and a5 down to a1.
_ERF_P = 0.3275911
_ERF_A = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)


def erf(x: Any) -> Any:
    t = 1 / (1 + _ERF_P * tf.abs(x))
    polynomial = 0.0
    for coefficient in _ERF_A:
        polynomial = (polynomial + coefficient) * t
    return tf.sign(x) * (1 - polynomial * tf.exp(-tf.square(x)))


def gelu(x: Any, *, approximate: str = "none") -> Any:
    if approximate == "tanh":
        return 0.5 * x * (1 + tf.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x * x * x)))
    return 0.5 * x * (1 + erf(x * math.sqrt(0.5)))


def elu(x: Any, *, alpha: float = 1) -> Any:
    return tf.nn.elu(x) if alpha == 1 else tf.nn.relu(x) + alpha * tf.nn.elu(tf.minimum(x, 0.0))


def selu(x: Any, *, alpha: float = 1.67326319, gamma: float = 1.05070102) -> Any:
    return gamma * elu(x, alpha=alpha)


def celu(x: Any, *, alpha: float = 1) -> Any:
    if alpha <= 0:
        raise ValueError("alpha must be positive")
    return alpha * tf.nn.elu(x / alpha)


def prelu(x: Any, slope: Any) -> Any:
    return tf.nn.relu(x) + tf.minimum(x, 0.0) * slope


def softplus(x: Any) -> Any:
    return tf.nn.relu(x) + tf.math.log(1 + tf.exp(-tf.abs(x)))  # log(1 + exp(x)), without its overflow


def mish(x: Any) -> Any:
    """x·tanh(softplus(x)), in a form that keeps its precision far below zero."""
    growth = tf.exp(tf.minimum(x, 20.0))  # from here on, the tanh is 1 in float32
    n = growth * (growth + 2)
    return x * (n / (n + 2))


def hard_sigmoid(x: Any, *, alpha: float = 0.2, beta: float = 0.5) -> Any:
    return tf.clip_by_value(alpha * x + beta, 0.0, 1.0)


def dropout(x: Any, ratio: Any = None, training_mode: Any = None, *, seed: int = 0) -> Any:
    if training_mode is not None and training_mode:
        raise ValueError("it is in training mode")
    return x
