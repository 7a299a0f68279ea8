"""Pointwise operators, reductions, and the normalisations that are made of both."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto

from ..program import Loop, Value, apply


def plain(operation: str) -> Callable[..., Value]:
    return lambda *operands: apply(operation, *operands)


def across_inputs(operation: str) -> Callable[..., Value]:
    return lambda *parts: functools.reduce(lambda result, part: apply(operation, part, result), parts)


def clip(x: Value, low: Value | float | None = None, high: Value | float | None = None) -> Value:
    """`x` comes second, as that is the operand whose NaN `max` and `min` pass on."""
    x = x if low is None else apply("max", low, x)
    return x if high is None else apply("min", high, x)


def cast(x: Value, *, to: int, saturate: int = 1) -> Value:
    """A truth value is held as the float 0 or 1."""
    if to not in (TensorProto.FLOAT, TensorProto.BOOL):
        raise NotImplementedError("only float32 and truth values are computed")
    return x if to == TensorProto.FLOAT else apply("not", apply("not", x))


def power(x: Value, exponent: Any) -> Value:
    if np.ravel(exponent).tolist() == [2]:
        return (x * x).broadcast_to(np.broadcast_shapes(x.shape, exponent.shape))
    return apply("pow", x, x.program.constant(exponent))


def leaky_relu(x: Value, slope: Value | float) -> Value:
    return clip(x, 0.0) + clip(x, None, 0.0) * slope


def elu(x: Value, *, alpha: float = 1.0) -> Value:
    return clip(x, 0.0) + (apply("exp", clip(x, None, 0.0)) - 1) * alpha


def softplus(x: Value) -> Value:
    return clip(x, 0.0) + apply("log1p", apply("exp", apply("abs", x) * -1))


def hard_sigmoid(x: Value, *, alpha: float = 0.2, beta: float = 0.5) -> Value:
    return clip(x * alpha + beta, 0.0, 1.0)


def reduce(operation: str, x: Value, axes: Sequence[int]) -> Value:
    """The reduced axes stay, with a length of one."""
    reduced = sorted(axis % len(x.shape) for axis in axes)
    others = [axis for axis in range(len(x.shape)) if axis not in reduced]
    if not all(map(x.program.only_buffer, x.reads())):
        x = x.program.read(x.copied())
    out = x.program.buffer("scratch", tuple(x.shape[axis] for axis in others)).addresses
    x.program.kernels.append(Loop(out, x.transpose(*others, *reduced).reshape(*out.shape, -1), operation))
    return x.program.read(np.expand_dims(out, tuple(reduced)))


def total(x: Value, axes: Sequence[int]) -> Value:
    return reduce("add", x, axes)


def mean(x: Value, axes: Sequence[int]) -> Value:
    return total(x, axes) * (1 / math.prod(x.shape[axis] for axis in axes))


def reduction(function: Callable[[Value, Sequence[int]], Value]) -> Callable[..., Value]:
    def operator(x: Value, axes: Any = None, *, keepdims: int = 1, noop_with_empty_axes: int = 0) -> Value:
        chosen = [] if axes is None else axes.tolist()
        if not (chosen or noop_with_empty_axes):
            chosen = list(range(len(x.shape)))
        result = function(x, chosen)
        return result if keepdims else result.moved(lambda each: each.squeeze(tuple(chosen)))

    return operator


def softmax(x: Value, *, axis: int = -1) -> Value:
    x = x.kept()
    powers = apply("exp", x - reduce("max", x, [axis])).kept()
    return powers / total(powers, [axis])


def log_softmax(x: Value, *, axis: int = -1) -> Value:
    x = x.kept()
    lowered = x - reduce("max", x, [axis])
    return lowered - apply("log", total(apply("exp", lowered), [axis]))


def _standardised(x: Value, axes: Sequence[int], epsilon: float) -> Value:
    x = x.kept()
    centred = x - mean(x, axes)
    return centred / apply("sqrt", mean(centred * centred, axes) + epsilon)


def _by_channel(x: Value, values: Any) -> Value:
    return x.program.constant(np.reshape(values, (-1,) + (1,) * (len(x.shape) - 2)))


def layer_normalisation(
    x: Value,
    scale: Value,
    bias: Value | None = None,
    *,
    axis: int = -1,
    epsilon: float = 1e-5,
    stash_type: int = 1,
) -> Value:
    scaled = _standardised(x, range(axis % len(x.shape), len(x.shape)), epsilon) * scale
    return scaled if bias is None else scaled + bias


def instance_normalisation(x: Value, scale: Any, bias: Any, *, epsilon: float = 1e-5) -> Value:
    return _standardised(x, range(2, len(x.shape)), epsilon) * _by_channel(x, scale) + _by_channel(x, bias)


def batch_normalisation(
    x: Value, scale: Any, bias: Any, centre: Any, variance: Any, *, epsilon: float = 1e-5, **training: Any
) -> Value:
    if training.get("training_mode"):
        raise NotImplementedError("it is in training mode")
    gain = scale / np.sqrt(variance.astype(np.float64) + epsilon)
    return (x - _by_channel(x, centre)) * _by_channel(x, gain) + _by_channel(x, bias)
