"""Make a traced graph smaller without changing what it computes."""

import numpy as np
import onnx
from onnx import numpy_helper


def simplify(model: onnx.ModelProto) -> onnx.ModelProto:
    graph = model.graph
    indices = {node.input[1] for node in graph.node if node.op_type == "Gather"}
    indices -= {
        name
        for node in graph.node
        for place, name in enumerate(node.input)
        if (node.op_type, place) != ("Gather", 1)
    }
    for tensor in graph.initializer:
        if tensor.name in indices:  # 32 bits halve an index table
            tensor.CopyFrom(
                numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.int32), tensor.name)
            )
    # The exporter's notes hold stack traces, and with them the paths of the user's machine.
    for part in (model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    graph.ClearField("value_info")
    return model


def weight_bytes(model: onnx.ModelProto) -> int:
    """All constants: weights, scales and index tables."""
    return sum(numpy_helper.to_array(tensor).nbytes for tensor in model.graph.initializer)
