"""Make a traced graph smaller without changing what it computes."""

from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from ..train.layers.chains.tracing import drop_notes
from .graph import names_read, shape_of


def simplify(model: onnx.ModelProto) -> onnx.ModelProto:
    graph = model.graph
    _bypass_idle_nodes(graph)
    _drop_unused(graph)
    _narrow_indices(graph)
    drop_notes(model)
    graph.ClearField("value_info")
    return model


def _is_neutral(operator: str, constant: Any) -> bool:
    """Whether `constant`, as the second input of `operator`, leaves the first unchanged."""
    if operator == "MatMul":
        return constant.shape == constant.shape[:1] * 2 and np.array_equal(constant, np.eye(len(constant)))
    neutral_value = 1 if operator == "Mul" else 0
    return bool((constant == neutral_value).all())


def _bypass_idle_nodes(graph: onnx.GraphProto) -> None:
    """Route around nodes that add zeros, multiply by ones or the identity, or restore an earlier shape."""
    constants = {tensor.name: tensor for tensor in graph.initializer}
    shapes = {value.name: shape_of(value) for value in (*graph.input, *graph.value_info, *graph.output)}
    aliases: dict[str, str] = {}
    equivalents: dict[str, list[str]] = {}  # for a value, all that hold the same numbers, earliest first
    for node in graph.node:
        for place, name in enumerate(node.input):
            name = node.input[place] = aliases.get(name, name)
            if name in equivalents and name in shapes:
                node.input[place] = next(
                    earlier for earlier in equivalents[name] if shapes.get(earlier) == shapes[name]
                )
        if node.op_type == "Identity":
            aliases[node.output[0]] = node.input[0]
        neutral = (
            node.op_type in ("Add", "Sub", "Mul", "MatMul")
            and node.input[1] in constants
            and _is_neutral(node.op_type, numpy_helper.to_array(constants[node.input[1]]))
        )
        if neutral or node.op_type in ("Reshape", "Squeeze", "Unsqueeze"):
            equivalents[node.output[0]] = [*equivalents.get(node.input[0], node.input[:1]), node.output[0]]


def _drop_unused(graph: onnx.GraphProto) -> None:
    used = {port.name for port in graph.output}
    for place in reversed(range(len(graph.node))):
        if used.intersection(graph.node[place].output):
            used.update(names_read(graph.node[place]))
        else:
            del graph.node[place]
    for place in reversed(range(len(graph.initializer))):
        if graph.initializer[place].name not in used:
            del graph.initializer[place]


def _narrow_indices(graph: onnx.GraphProto) -> None:
    """Store constants that serve only as indices in 32 bits, which halves their size."""
    uses = [
        (name, node.op_type in ("Gather", "GatherElements") and place == 1)
        for node in graph.node
        for place, name in enumerate(node.input)
    ]
    other_uses = {name for name, as_index in uses if not as_index}
    indices = {name for name, as_index in uses if as_index} - other_uses
    for tensor in graph.initializer:
        if tensor.name in indices:
            tensor.CopyFrom(
                numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.int32), tensor.name)
            )


def constant_bytes(model: onnx.ModelProto) -> int:
    """All constants: weights, scales and index tables."""
    return sum(numpy_helper.to_array(tensor).nbytes for tensor in model.graph.initializer)
