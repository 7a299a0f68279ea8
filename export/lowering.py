"""ONNX operators as TensorFlow operations. This table, not any model, is what TFLite export knows."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
import tensorflow as tf
from onnx import helper, numpy_helper

from .simplify import shape_of


def _matmul(a: Any, b: Any) -> Any:
    if isinstance(a, np.ndarray) and a.shape[:-1] == (1,) and (a == 1).all():
        # The layers write this sum as a product with ones, because ONNX Runtime is faster at that.
        return tf.reduce_sum(b, -2, keepdims=True)
    if len(b.shape) == 2:  # as one dense layer, which has the fastest kernels
        return tf.reshape(tf.matmul(tf.reshape(a, [-1, a.shape[-1]]), b), [*a.shape[:-1], b.shape[1]])
    return tf.matmul(a, b)


def _gemm(
    a: Any, b: Any, c: Any = 0.0, *, alpha: float = 1, beta: float = 1, transA: int = 0, transB: int = 0
) -> Any:
    return alpha * tf.matmul(a, b, transpose_a=bool(transA), transpose_b=bool(transB)) + beta * c


def _conv(x: Any, w: Any, b: Any = None, *, strides: Sequence[int], pads: Sequence[int], **rest: Any) -> Any:
    x = tf.transpose(x, [0, 2, 1])
    if any(pads):
        x = tf.pad(x, [[0, 0], list(pads), [0, 0]])
    y = tf.nn.conv1d(x, np.transpose(w), strides[0], "VALID", dilations=rest["dilations"][0])
    return tf.transpose(y if b is None else y + b, [0, 2, 1])


def _slice(x: Any, starts: Any, ends: Any, axes: Any = None, steps: Any = None) -> Any:
    parts = [slice(None)] * len(x.shape)
    for place, axis in enumerate(range(len(starts)) if axes is None else axes):
        step = 1 if steps is None else int(steps[place])
        parts[axis] = slice(*slice(int(starts[place]), int(ends[place]), step).indices(x.shape[axis]))
    if all(part.step in (None, 1) for part in parts):
        begin = [part.start or 0 for part in parts]
        return tf.slice(x, begin, [-1 if part.stop is None else part.stop - part.start for part in parts])
    return x[tuple(parts)]


def _split(x: Any, sizes: Any = None, *, axis: int = 0, num_outputs: int = 1) -> Any:
    if sizes is None:
        length = x.shape[axis]
        part = math.ceil(length / num_outputs)
        sizes = [min(part, length - start) for start in range(0, length, part)]
    edges = np.cumsum([0, *sizes])
    return [_slice(x, edges[i : i + 1], edges[i + 1 : i + 2], [axis]) for i in range(len(sizes))]


def _gather_elements(x: Any, indices: Any, *, axis: int) -> Any:
    (picks,) = indices  # of a single row
    return tf.gather(x, picks.astype(np.int32), axis=axis)


def _clip(x: Any, low: Any = None, high: Any = None) -> Any:
    x = x if high is None else tf.minimum(x, high)
    return x if low is None else tf.maximum(x, low)


def _reduce(operation: Any) -> Callable[..., Any]:
    def reduce(x: Any, axes: Any = None, *, keepdims: int = 1, noop_with_empty_axes: int = 0) -> Any:
        return operation(x, None if axes is None else axes.tolist(), keepdims=bool(keepdims))

    return reduce


def _reshaping(function: Any) -> Callable[..., Any]:
    """An operator that only adds or drops axes of length one, as `function` does in NumPy."""

    def reshape(x: Any, axes: Any = None) -> Any:
        like = np.broadcast_to(0, tuple(x.shape))
        return tf.reshape(x, function(like, None if axes is None else tuple(axes)).shape)

    return reshape


OPERATORS: dict[str, Callable[..., Any]] = {
    "Abs": tf.abs,
    "Add": tf.add,
    "Cast": lambda x, to, **_: x.astype(helper.tensor_dtype_to_np_dtype(to)),  # of int8 weights only
    "Clip": _clip,
    "Concat": lambda *parts, axis: tf.concat(parts, axis),
    "Conv": _conv,
    "Div": tf.divide,
    "Elu": lambda x, alpha=1: tf.nn.elu(x),
    "Exp": tf.exp,
    "Expand": lambda x, shape: tf.broadcast_to(x, np.broadcast_shapes(tuple(x.shape), tuple(shape))),
    "Gather": lambda x, indices, axis=0: tf.gather(x, (indices % x.shape[axis]).astype(np.int32), axis=axis),
    "GatherElements": _gather_elements,
    "Gemm": _gemm,
    "Identity": tf.identity,
    "Log": tf.math.log,
    "MatMul": _matmul,
    "Max": tf.maximum,
    "Min": tf.minimum,
    "Mul": lambda a, b: a * b,  # NumPy's product where both are constants
    "Neg": tf.negative,
    "Reciprocal": lambda x: 1 / x,
    "ReduceMax": _reduce(tf.reduce_max),
    "ReduceMean": _reduce(tf.reduce_mean),
    "ReduceSum": _reduce(tf.reduce_sum),
    "Relu": tf.nn.relu,
    "Reshape": lambda x, shape, **_: tf.reshape(x, shape.tolist()),
    "Sigmoid": tf.sigmoid,
    "Slice": _slice,
    "Softmax": lambda x, axis=-1: tf.nn.softmax(x, axis),
    "Split": _split,
    "Sqrt": tf.sqrt,
    "Squeeze": _reshaping(np.squeeze),
    "Sub": tf.subtract,
    "Tanh": tf.tanh,
    "Transpose": lambda x, perm: tf.transpose(x, perm),
    "Unsqueeze": _reshaping(np.expand_dims),
}


def lower(model: onnx.ModelProto) -> Any:
    """The graph as a concrete TensorFlow function of the samples and, if it has any, all its state.

    The state is one flat tensor, as the caller must copy each from output to input at every step.
    """
    graph = model.graph
    if unknown := {node.op_type for node in graph.node} - set(OPERATORS):
        raise NotImplementedError(f"no TFLite lowering for {', '.join(sorted(unknown))}")
    samples_port, *state_ports = graph.input
    sizes = [math.prod(shape_of(port)) for port in state_ports]

    def step(samples: Any, state: Any = None) -> list[Any]:
        values: dict[str, Any] = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        values |= {"": None, samples_port.name: samples}
        for port, part in zip(state_ports, _split(state, sizes, axis=1), strict=True):
            values[port.name] = tf.reshape(part, shape_of(port))
        for node in graph.node:
            attributes = {
                attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute
            }
            result = OPERATORS[node.op_type](*(values[name] for name in node.input), **attributes)
            values.update(zip(node.output, result if isinstance(result, list) else [result], strict=True))
        row, *new_state = (values[port.name] for port in graph.output)
        return [row, tf.concat([tf.reshape(part, [1, -1]) for part in new_state], 1)] if new_state else [row]

    ports = [tf.TensorSpec(shape_of(samples_port), tf.float32, samples_port.name)]
    ports += [tf.TensorSpec([1, sum(sizes)], tf.float32, "state")] if state_ports else []
    return tf.function(step, autograph=False).get_concrete_function(*ports)
