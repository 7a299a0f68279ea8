"""Put the int8 weights, which the converter expands, back into its flatbuffer.

TFLite Micro's DEQUANTIZE reads one scale a tensor, and ignores any others without an error. So DEQUANTIZE
only turns the levels into floats, and a MUL applies each output channel's scale to the product's result.
The product then still has constant weights, which LiteRT expands and packs once, at load.
"""

from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from ...train.layers.chains.cost import QUANTISE_FROM
from ...types import Floats
from ..quantise import to_int8

_Code = schema.BuiltinOperator
# For each kind of layer, the axis of its weights along which the output channels lie.
_CHANNEL_AXIS = {_Code.FULLY_CONNECTED: 0, _Code.CONV_2D: 0, _Code.DEPTHWISE_CONV_2D: 3}
_ROUNDING = 1e-6  # relative: what the converter's folding of constants may add to a weight


def store_as_int8(tree: Any) -> None:
    """Store as int8 every large constant of the unpacked flatbuffer `tree` that lies on an int8 grid."""
    for index in range(len(tree.subgraphs[0].tensors)):
        weight = _float_constant(tree, index)
        if weight is not None and weight.size >= QUANTISE_FROM and (grid := _find_grid(weight)):
            _replace_weight(tree, index, *grid)
    _drop_unread_constants(tree)


def _find_grid(weight: Floats) -> tuple[NDArray[Any], Floats, int] | None:
    """The levels, the scales and their axis. The converter may transpose weights, so each axis is tried."""
    for axis in sorted(range(weight.ndim), key=lambda axis: weight.shape[axis]):
        levels, scale = to_int8(weight, axis)
        if scale.size <= weight.size // 4 and np.allclose(levels * scale, weight, rtol=_ROUNDING, atol=0):
            return levels, scale, axis
    return None


def _replace_weight(tree: Any, index: int, levels: NDArray[Any], scale: Floats, axis: int) -> None:
    graph = tree.subgraphs[0]
    readers = [operator for operator in graph.operators if index in operator.inputs]
    if not readers:
        return
    # Just before its first reader, so that TFLite Micro need not hold all expanded weights at once.
    place = graph.operators.index(readers[0])
    graph.tensors[index].buffer = 0  # by convention, the empty one
    result_axes = [_result_axis(tree, reader, index, axis) for reader in readers]
    if (scale == scale.max()).all():
        _dequantise(tree, place, levels, float(scale.max()), index)
    elif None not in result_axes and all(_bias_can_be_divided(tree, reader, scale) for reader in readers):
        _dequantise(tree, place, levels, 1, index)
        for reader, result_axis in zip(readers, result_axes, strict=True):
            _scale_result(tree, reader, scale.reshape(-1, *[1] * (-1 - (result_axis or -1))))
    else:  # right for any reader, but the weights are multiplied at every step
        unscaled = _add_tensor(tree, levels.shape)
        _dequantise(tree, place, levels, 1, unscaled)
        _multiply(tree, place + 1, unscaled, scale, index)


def _result_axis(tree: Any, reader: Any, index: int, axis: int) -> int | None:
    """The axis of `reader`'s result, counted from the end, that `axis` of the weight `index` becomes."""
    code, inputs = tree.operatorCodes[reader.opcodeIndex].builtinCode, list(reader.inputs)
    if inputs.count(index) > 1:
        return None
    if code == _Code.BATCH_MATMUL:
        from_end = axis - len(tree.subgraphs[0].tensors[index].shape)
        if from_end < -2:
            return from_end
        options = reader.builtinOptions
        kept, transposed = (-2, options.adjX) if inputs[0] == index else (-1, options.adjY)
        return kept if (from_end == kept) != transposed else None
    return -1 if _CHANNEL_AXIS.get(code) == axis and inputs[1] == index else None


def _has_bias(product: Any) -> bool:
    return len(product.inputs) > 2 and product.inputs[2] >= 0


def _bias_can_be_divided(tree: Any, product: Any, scale: Floats) -> bool:
    if not _has_bias(product):
        return True
    bias = _float_constant(tree, product.inputs[2])
    with np.errstate(over="ignore"):
        return bias is not None and bool(np.isfinite(bias / scale.ravel()).all())


def _scale_result(tree: Any, product: Any, scale: Floats) -> None:
    """Turn activation(x·weight + bias) into activation((x·levels + bias / scale) · scale)."""
    graph = tree.subgraphs[0]
    if _has_bias(product) and (bias := _float_constant(tree, product.inputs[2])) is not None:
        product.inputs = [*product.inputs[:2], _add_constant(tree, bias / scale)]
    (result,) = product.outputs
    product.outputs = [_add_tensor(tree, graph.tensors[result].shape)]
    graph.tensors[-1].name = graph.tensors[result].name  # by which a failure is traced to its ONNX operator
    options = _multiply(tree, graph.operators.index(product) + 1, product.outputs[0], scale, result)
    if activation := getattr(product.builtinOptions, "fusedActivationFunction", None):
        options.fusedActivationFunction = activation
        product.builtinOptions.fusedActivationFunction = schema.ActivationFunctionType.NONE


def _dequantise(tree: Any, place: int, levels: NDArray[Any], scale: float, result: int) -> None:
    stored = _add_constant(tree, levels)
    tensor = tree.subgraphs[0].tensors[stored]
    tensor.type, tensor.quantization = schema.TensorType.INT8, schema.QuantizationParametersT()
    tensor.quantization.scale, tensor.quantization.zeroPoint = [scale], [0]
    _insert_operator(tree, place, _Code.DEQUANTIZE, [stored], result, version=2)  # the first with int8


def _multiply(tree: Any, place: int, factor: int, scale: Floats, result: int) -> Any:
    """Insert a MUL, and return its options."""
    operator = _insert_operator(tree, place, _Code.MUL, [factor, _add_constant(tree, scale)], result)
    operator.builtinOptionsType = schema.BuiltinOptions.MulOptions
    operator.builtinOptions = schema.MulOptionsT()
    return operator.builtinOptions


def _insert_operator(
    tree: Any, place: int, code: int, inputs: list[int], result: int, version: int = 1
) -> Any:
    codes = [entry.builtinCode for entry in tree.operatorCodes]
    if code not in codes:
        entry = schema.OperatorCodeT()
        entry.builtinCode, entry.deprecatedBuiltinCode, entry.version = code, code, version
        tree.operatorCodes.append(entry)
        codes.append(code)
    operator = schema.OperatorT()
    operator.opcodeIndex, operator.inputs, operator.outputs = codes.index(code), inputs, [result]
    tree.subgraphs[0].operators.insert(place, operator)
    return operator


def _float_constant(tree: Any, index: int) -> Floats | None:
    tensor = tree.subgraphs[0].tensors[index]
    data = tree.buffers[tensor.buffer].data
    if tensor.type != schema.TensorType.FLOAT32 or data is None:
        return None
    return np.frombuffer(bytes(data), "<f4").reshape(() if tensor.shape is None else tensor.shape)


def _add_tensor(tree: Any, shape: Any) -> int:
    tensor, tensors = schema.TensorT(), tree.subgraphs[0].tensors
    tensor.shape, tensor.type = list(shape), schema.TensorType.FLOAT32
    tensors.append(tensor)
    return len(tensors) - 1


def _add_constant(tree: Any, values: NDArray[Any]) -> int:
    """Equal constants share a buffer, as the scales of an unrolled recurrent layer do."""
    data = np.frombuffer(values.tobytes(), np.uint8)
    if not any(np.array_equal(buffer.data, data) for buffer in tree.buffers):
        tree.buffers.append(schema.BufferT())
        tree.buffers[-1].data = data
    index = _add_tensor(tree, values.shape)
    tree.subgraphs[0].tensors[index].buffer = next(
        number for number, buffer in enumerate(tree.buffers) if np.array_equal(buffer.data, data)
    )
    return index


def _drop_unread_constants(tree: Any) -> None:
    """Remove the tensors and empty the buffers that held the float weights and the undivided biases."""
    graph = tree.subgraphs[0]
    holders = [graph, *(graph.operators or ())]
    used = sorted({int(index) for holder in holders for index in (*holder.inputs, *holder.outputs)} - {-1})
    renumbered = {old: new for new, old in enumerate(used)} | {-1: -1}  # -1 is an input that is left out
    graph.tensors = [graph.tensors[index] for index in used]
    for holder in holders:
        holder.inputs = [renumbered[index] for index in holder.inputs]
        holder.outputs = [renumbered[index] for index in holder.outputs]
    for signature in tree.signatureDefs or ():
        for port in (*signature.inputs, *signature.outputs):
            port.tensorIndex = renumbered[port.tensorIndex]
    read = {holder.buffer for holder in (*graph.tensors, *(tree.metadata or ()))}
    for number, buffer in enumerate(tree.buffers):
        if number not in read:
            buffer.data = None
