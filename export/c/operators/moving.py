"""Operators that only move elements about, and so cost nothing on the device."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ....device.backends.onnx import open_session
from ....onnx_versions import IR_VERSION, OPSET
from ....types import Ints
from ..program import Value

MOVING = """Expand Flatten Gather GatherElements GatherND Pad Reshape Slice Split Squeeze
    Tile Transpose Unsqueeze"""
_PADDING = -1


def _sources(node: onnx.NodeProto, shape: Sequence[int], constants: dict[str, Any]) -> list[Ints]:
    """For each output, the place in the input of each element. ONNX Runtime works that out, on the places."""
    places = {node.input[0]: np.arange(math.prod(shape)).reshape(shape)}
    graph = helper.make_graph(
        [node],
        "places",
        [helper.make_tensor_value_info(node.input[0], TensorProto.INT64, shape)],
        [helper.make_tensor_value_info(name, TensorProto.INT64, None) for name in node.output],
        [numpy_helper.from_array(values, name) for name, values in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)
    return list(open_session(model.SerializeToString(), "CPUExecutionProvider").run(None, places))


def move(node: onnx.NodeProto, x: Value, arguments: list[Any]) -> list[Value]:
    """`arguments` are the node's other inputs, as arrays or None."""
    filler = 0.0
    if node.op_type == "Pad":
        pads, value, axes = [*arguments, None, None][:3]
        filler = 0.0 if value is None else value.item()
        arguments = [pads, np.array(_PADDING), axes]
    constants = {f"argument{place}": each for place, each in enumerate(arguments) if each is not None}
    names = [f"argument{place}" * (each is not None) for place, each in enumerate(arguments)]
    plain = helper.make_node(node.op_type, ["x", *names], [f"y{place}" for place in range(len(node.output))])
    plain.attribute.extend(node.attribute)
    results = []
    for sources in _sources(plain, x.shape, constants):
        if (sources == _PADDING).any():
            padded = np.append(x.stored(), x.program.constant(filler).stored())
            results.append(x.program.read(padded[sources]))
        else:
            results.append(x.moved(lambda each, places=sources: np.asarray(each.ravel()[places])))  # type: ignore[misc]
    return results


def concat(*parts: Value, axis: int) -> Value:
    filled = [part.stored() for part in parts if math.prod(part.shape)]
    return parts[0].program.read(np.concatenate(filled, axis))
