"""Give a user's graph fixed shapes, folded constants and the opset that boards read."""

import logging
import math
from collections.abc import Sequence

import numpy as np
import onnx
import onnx.version_converter
import onnxscript.optimizer
from onnx import TensorProto, helper
from onnxscript import ir

from ...device.manifest import MAX_VALUES
from ...errors import InputError
from ...onnx_versions import IR_VERSION, OPSET
from ...train.layers.chains.tracing import FOLD_LIMIT, first_line
from ...train.layers.traced import graph_session
from ...types import Floats
from ..graph import Shape, shape_of, shapes_of
from ..verify import FLOAT_TOLERANCE, check_agreement, foreign_spread, largest_error

log = logging.getLogger(__name__)
NOT_FINITE = (
    "the model gives NaN or infinity on this recording. Check its units and --scale. If the recording has "
    "a flat or missing stretch, on which a logarithm fails, give one without."
)


def keep_ports(model: onnx.ModelProto) -> None:
    """Leave the signal and the state as inputs, and the row and the new state as outputs."""
    graph = model.graph
    constants = {tensor.name for tensor in graph.initializer}  # old exporters list these as inputs too
    inputs = [port for port in graph.input if port.name not in constants]
    outputs = list(graph.output)
    if len(inputs) == 1:  # a window model may give more, such as a label or its features
        outputs = ([port for port in outputs if _is_float(port)] or outputs)[:1]
    if odd := [port.name for port in (*inputs, *outputs) if not _is_float(port)]:
        raise InputError(f"the model's port {odd[0]!r:.60} is not float32. Export the model in float32.")
    if len(inputs) != len(outputs):
        raise InputError(
            f"the model has {len(inputs)} input(s) and {len(outputs)} output(s). Export it with the signal "
            "first and any state after it, and with its row first and the new state in the same order."
        )
    del graph.input[:], graph.output[:]
    graph.input.extend(inputs)
    graph.output.extend(outputs)


def _is_float(port: onnx.ValueInfoProto) -> bool:
    return bool(port.type.tensor_type.elem_type == TensorProto.FLOAT)


def fixed(model: onnx.ModelProto, examples: Sequence[Floats]) -> onnx.ModelProto:
    """The model for inputs of the `examples`' shape, once it has given the original's outputs for them."""
    result = onnx.ModelProto()
    result.CopyFrom(model)
    graph = result.graph
    state_shapes = [tuple(length or 1 for length in shape_of(port)) for port in graph.input[1:]]
    _set_shapes(graph.input, [examples[0].shape, *state_shapes])
    _set_shapes(graph.output, [None] * len(graph.output))
    graph.ClearField("value_info")
    try:
        result = _in_order(result)
        if max(map(math.prod, shapes_of(result).values())) > MAX_VALUES:
            raise InputError(f"the model makes a tensor of over {MAX_VALUES:,} values. Import a smaller one.")
        expected = _outputs(result, examples)
        _set_shapes(result.graph.output, [expected[0].shape, *state_shapes])
        result = _at_our_opset(_folded(result))
        outputs = _outputs(result, examples)
    except InputError:
        raise
    except Exception as error:  # ONNX and its runtime each have types of their own
        raise InputError(
            f"the model does not run on an input of shape {examples[0].shape} ({first_line(error)}). Check "
            "--samples and --input-axes, or export it again."
        ) from error
    outputs, expected = (rows.reshape(len(examples), -1) for rows in (outputs, expected))
    if not np.isfinite(expected).all():
        raise InputError(NOT_FINITE)
    difference = largest_error(outputs, expected, foreign_spread(expected))
    check_agreement(difference, FLOAT_TOLERANCE, "simplified", "the model as given")
    return result


def _in_order(model: onnx.ModelProto) -> onnx.ModelProto:
    """Each node after those that it reads. ONNX Runtime takes any order, so edited files may have any."""
    parsed = ir.serde.deserialize_model(model)
    parsed.graph.sort()
    return ir.serde.serialize_model(parsed)


def _set_shapes(ports: Sequence[onnx.ValueInfoProto], shapes: Sequence[Shape | None]) -> None:
    for port, shape in zip(ports, shapes, strict=True):
        port.CopyFrom(helper.make_tensor_value_info(port.name, TensorProto.FLOAT, shape))


def _outputs(model: onnx.ModelProto, examples: Sequence[Floats]) -> Floats:
    """The first output for each example in turn, with the state carried from one to the next."""
    session, ports, rows = graph_session(model.SerializeToString()), model.graph.input, []
    state = [np.zeros(shape_of(port), np.float32) for port in ports[1:]]
    for example in examples:
        row, *state = session.run(None, dict(zip([p.name for p in ports], [example, *state], strict=True)))
        for port, tensor in zip(ports[1:], state, strict=True):
            if tensor.shape != shape_of(port):
                raise InputError(
                    f"the model takes its state {port.name!r:.60} as {shape_of(port)}, and gives it back as "
                    f"{tensor.shape}. Export it with the new state in the order of the old."
                )
        rows.append(row)
    return np.array(rows)


def _folded(model: onnx.ModelProto) -> onnx.ModelProto:
    model.ir_version = max(model.ir_version, IR_VERSION)  # before 4, every constant had to be an input
    logging.getLogger("onnxscript").setLevel(logging.ERROR)
    model = onnxscript.optimizer.optimize(model, input_size_limit=FOLD_LIMIT, output_size_limit=FOLD_LIMIT)
    if not any(node.op_type == "ConstantOfShape" for node in model.graph.node):
        return model
    # PyTorch's older exporter builds each padding's widths from this operator, which the optimiser leaves.
    # No shape after such a padding would be known, so nothing there would be reused or counted.
    onnxscript.optimizer.fold_constants(model, should_fold=_fills_with_integers)
    return onnxscript.optimizer.optimize(model, input_size_limit=FOLD_LIMIT, output_size_limit=FOLD_LIMIT)


def _fills_with_integers(node: ir.Node) -> bool:
    value = node.attributes.get("value") if node.op_type == "ConstantOfShape" else None
    return value is not None and value.as_tensor().dtype == ir.DataType.INT64


def _at_our_opset(model: onnx.ModelProto) -> onnx.ModelProto:
    version = max(opset.version for opset in model.opset_import if not opset.domain)
    if version < OPSET:
        model = _folded(onnx.version_converter.convert_version(model, OPSET))
    elif version > OPSET:
        try:
            model = _taken_back(model)
        except (onnx.checker.ValidationError, onnx.shape_inference.InferenceError):
            log.warning(
                "the model needs opset %d, so the board needs an ONNX Runtime that reads it.", version
            )
            return model
    model.ir_version = IR_VERSION
    return model


def _taken_back(newer: onnx.ModelProto) -> onnx.ModelProto:
    """The model at our opset, which ONNX's own converter seldom manages.

    Later opsets mostly add types and options to the same operators, and the checker refuses what is new.
    """
    model = onnx.ModelProto()
    model.CopyFrom(newer)
    del model.graph.node[:]
    for node in newer.graph.node:
        model.graph.node.extend(_gelu_nodes(node, model.graph) if node.op_type == "Gelu" else [node])
    for node in model.graph.node:
        for attribute in list(node.attribute):
            if attribute.name == "saturate" or (attribute.name == "dilations" and set(attribute.ints) == {1}):
                node.attribute.remove(attribute)  # newer options that change nothing here
    for opset in model.opset_import:
        opset.version = OPSET if not opset.domain else opset.version
    onnx.checker.check_model(model, full_check=True)
    return model


def _gelu_nodes(gelu: onnx.NodeProto, graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    """Gelu, which came with opset 20, in older operators."""
    nodes: list[onnx.NodeProto] = []
    x, prefix = gelu.input[0], gelu.output[0]

    def add(operator: str, first: str, second: str | float | None = None) -> str:
        name = f"{prefix}/gelu{len(nodes)}"
        if isinstance(second, float):
            graph.initializer.append(helper.make_tensor(f"{name}.factor", TensorProto.FLOAT, [], [second]))
            second = f"{name}.factor"
        nodes.append(helper.make_node(operator, [first, second] if second else [first], [name]))
        return name

    if any(attribute.s == b"tanh" for attribute in gelu.attribute):
        cubic = add("Mul", add("Mul", add("Mul", x, x), x), 0.044715)
        sigmoid = add("Tanh", add("Mul", add("Add", x, cubic), math.sqrt(2 / math.pi)))
    else:
        sigmoid = add("Erf", add("Mul", x, math.sqrt(0.5)))
    add("Mul", add("Mul", x, 0.5), add("Add", sigmoid, 1.0))
    nodes[-1].output[0] = prefix
    return nodes
