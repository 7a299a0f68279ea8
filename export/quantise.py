"""int8 weights: symmetric, with one scale an output channel.

Activations and state stay float32, and each runtime expands the weights once, at load. So ONNX and TFLite
give the same numbers on any processor, which the runtimes' own integer kernels do not.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from ..train.layers.chains.cost import QUANTISE_FROM
from ..types import Floats


def to_int8(weight: Floats, axis: int) -> tuple[NDArray[Any], Floats]:
    """The int8 levels, and one scale for each index along `axis`, shaped to broadcast against them."""
    others = tuple(other for other in range(weight.ndim) if other != axis % weight.ndim)
    scale = np.abs(weight).max(axis=others, keepdims=True) / np.float32(127)
    scale[scale == 0] = 1
    return np.round(weight / scale).astype(np.int8), scale


def candidates(model: onnx.ModelProto) -> dict[str, int]:
    """The matrices and kernels worth quantising, and the axis of each one's output channels."""
    large = {
        tensor.name
        for tensor in model.graph.initializer
        if tensor.data_type == TensorProto.FLOAT and np.prod(tensor.dims) >= QUANTISE_FROM
    }
    found: dict[str, int] = {}
    for node in model.graph.node:
        transposed = any(attribute.name == "transB" and attribute.i for attribute in node.attribute)
        # For each operator, the axis of the output channels in each of its first inputs.
        products = {"MatMul": (-2, -1), "Gemm": (0, 0 if transposed else 1), "Conv": (0, 0)}
        axes = (0, 1, 1) if node.op_type in ("LSTM", "GRU", "RNN") else products.get(node.op_type, ())
        found |= {name: axis for name, axis in zip(node.input, axes, strict=False) if name in large}
    return found


def quantise(model: onnx.ModelProto, names: Collection[str]) -> onnx.ModelProto:
    """A copy with those weights in int8."""
    axes, result = candidates(model), onnx.ModelProto()
    result.CopyFrom(model)
    graph = result.graph
    graph.ClearField("initializer")
    graph.ClearField("node")
    for tensor in model.graph.initializer:
        if (name := tensor.name) not in names:
            graph.initializer.append(tensor)
            continue
        levels, scale = to_int8(numpy_helper.to_array(tensor), axes[name])
        graph.initializer.append(numpy_helper.from_array(levels, f"{name}.int8"))
        graph.initializer.append(numpy_helper.from_array(scale, f"{name}.scale"))
        # Not DequantizeLinear: ONNX Runtime would run that at every step, or fuse it into an integer kernel.
        graph.node.append(
            helper.make_node("Cast", [f"{name}.int8"], [f"{name}.levels"], to=TensorProto.FLOAT)
        )
        graph.node.append(helper.make_node("Mul", [f"{name}.levels", f"{name}.scale"], [name]))
    graph.node.extend(model.graph.node)
    return result


def quantise_within(
    model: onnx.ModelProto, harm: Callable[[onnx.ModelProto], float]
) -> tuple[onnx.ModelProto, list[str]]:
    """Quantise all that can be while `harm` stays at most 1. Also returns the weights left in float."""
    names, left_in_float = list(candidates(model)), []
    sizes = {tensor.name: int(np.prod(tensor.dims)) for tensor in model.graph.initializer}
    harm_alone: dict[str, float] = {}
    while names and not harm(quantise(model, names)) <= 1:
        harm_alone = harm_alone or {name: harm(quantise(model, [name])) for name in names}
        left_in_float.append(
            max(names, key=lambda name: harm_alone[name] ** 2 / sizes[name])
        )  # the most harm a byte
        names.remove(left_in_float[-1])
    return quantise(model, names), left_in_float
