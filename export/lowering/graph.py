"""Walk an ONNX graph, and lower each node or say why it cannot be."""

import math
import re
from typing import Any

import numpy as np
import onnx
import tensorflow as tf
from onnx import numpy_helper
from onnx.reference import ReferenceEvaluator

from ..graph import attributes_of, shape_of
from ..lowering_error import NotLowered
from .shapes import concat, split
from .table import CONSTANT_INPUTS, ONLY_FOLDED, OPERATORS

_OLDEST_OPSET = 18  # before it, some operators had other defaults
_MOST_AXES = 6
_STANDARD_DOMAINS = ("", "ai.onnx")


def lower(model: onnx.ModelProto) -> Any:
    """The graph as a concrete TensorFlow function of the samples and, if it has any, all its state.

    The state is one flat tensor, as the caller must copy each from output to input at every step.
    """
    graph = model.graph
    names = {
        node.op_type if node.domain in _STANDARD_DOMAINS else f"{node.domain}.{node.op_type}"
        for node in graph.node
    }
    if unknown := names - set(OPERATORS) - ONLY_FOLDED:
        raise NotLowered(unknown, "not among the operators that cortedge lowers")
    opset = max((row.version for row in model.opset_import if row.domain in _STANDARD_DOMAINS), default=0)
    if opset < _OLDEST_OPSET:
        raise NotLowered([], f"it has opset {opset}, and needs {_OLDEST_OPSET} or later")
    samples_port, *state_ports = graph.input
    sizes = [math.prod(shape_of(port)) for port in state_ports]
    used = {name for node in graph.node for name in node.input if name} | {port.name for port in graph.output}

    def step(samples: Any, state: Any = None) -> list[Any]:
        values: dict[str, Any] = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        values |= {"": None, samples_port.name: samples}
        for port, part in zip(state_ports, split(state, sizes, axis=1), strict=True):
            values[port.name] = tf.reshape(part, shape_of(port))
        for node in graph.node:
            try:
                results = _evaluate(node, [values[name] for name in node.input], opset)
            except Exception as error:  # TensorFlow has no one class for what it refuses
                raise NotLowered([node.op_type], _reason(error)) from error
            if used.intersection(node.output[len(results) :]):
                raise NotLowered([node.op_type], f"its outputs after number {len(results)} are not lowered")
            values |= {name: result for name, result in zip(node.output, results, strict=False) if name}
        row, *new_state = (values[port.name] for port in graph.output)
        flat = [tf.reshape(part, [1, -1]) for part in new_state]
        return [row, concat(*flat, axis=1)] if flat else [row]

    ports = [tf.TensorSpec(shape_of(samples_port), tf.float32, "samples")]
    ports += [tf.TensorSpec([1, sum(sizes)], tf.float32, "state")] if state_ports else []
    return tf.function(step, autograph=False).get_concrete_function(*ports)


def operators_named_in(text: str) -> list[str]:
    """The ONNX operators behind the TensorFlow operations that an error message or a tensor's name gives."""
    return [name for name in re.findall(r"onnx\.([A-Za-z0-9]+)", text) if name in OPERATORS]


def _evaluate(node: onnx.NodeProto, inputs: list[Any], opset: int) -> list[Any]:
    """The node's outputs: arrays if all its inputs are constant, as with int8 weights, and else tensors."""
    varying = {place for place, value in enumerate(inputs) if tf.is_tensor(value)}
    if not varying:
        evaluator = ReferenceEvaluator(node, opsets={node.domain: opset})
        return [
            np.asarray(value) for value in evaluator.run(None, dict(zip(node.input, inputs, strict=True)))
        ]
    if node.op_type in ONLY_FOLDED:
        raise ValueError("its inputs must be constant")
    if wrong := varying.intersection(CONSTANT_INPUTS.get(node.op_type, ())):
        raise ValueError(f"its input '{node.input[min(wrong)]}' must be constant")
    attributes = {name: _decoded(value) for name, value in attributes_of(node).items()}
    with tf.name_scope(f"onnx.{node.op_type}"):
        result = OPERATORS[node.op_type](*inputs, **attributes)
    results = result if isinstance(result, list) else [result]
    for tensor in filter(tf.is_tensor, results):
        if tensor.dtype not in (tf.float32, tf.bool):
            raise ValueError(f"it gives {tensor.dtype.name}, and only float32 and bool are lowered")
        if len(tensor.shape) > _MOST_AXES:
            raise ValueError(f"it gives {len(tensor.shape)} axes, and TFLite takes at most {_MOST_AXES}")
    return results


def _decoded(attribute: Any) -> Any:
    if isinstance(attribute, list):
        return [_decoded(item) for item in attribute]
    return attribute.decode() if isinstance(attribute, bytes) else attribute


def _reason(error: Exception) -> str:
    if unknown := re.search(r"unexpected keyword argument ('\w+')", str(error)):
        return f"the attribute {unknown[1]} is not lowered"
    return str(error).strip().partition("\n")[0] or type(error).__name__
