"""Read and build ONNX graphs whose shapes are all fixed."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ..onnx_versions import IR_VERSION, OPSET

Shape = tuple[int, ...]


def shape_of(value: onnx.ValueInfoProto) -> Shape:
    """An axis whose length is left open counts as 0."""
    return tuple(max(0, dim.dim_value) for dim in value.type.tensor_type.shape.dim)


def shapes_of(model: onnx.ModelProto) -> dict[str, Shape]:
    """The shape of every value for which it can be inferred."""
    graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
    values = (*graph.input, *graph.value_info, *graph.output)
    shapes = {value.name: shape_of(value) for value in values if value.type.tensor_type.HasField("shape")}
    known = {name: shape for name, shape in shapes.items() if all(shape)}
    return known | {tensor.name: tuple(tensor.dims) for tensor in graph.initializer}


def attributes_of(node: onnx.NodeProto) -> dict[str, Any]:
    return {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}


def inner_graphs(node: onnx.NodeProto) -> Iterator[onnx.GraphProto]:
    """The branches and bodies of an operator such as If or Scan."""
    for attribute in node.attribute:
        yield from attribute.graphs
        if attribute.HasField("g"):
            yield attribute.g


def with_inner_nodes(nodes: Sequence[onnx.NodeProto]) -> Iterator[onnx.NodeProto]:
    for node in nodes:
        yield node
        for graph in inner_graphs(node):
            yield from with_inner_nodes(graph.node)


def names_read(node: onnx.NodeProto) -> list[str]:
    return [name for part in with_inner_nodes([node]) for name in part.input if name]


def multiply_adds(model: onnx.ModelProto) -> int:
    """Those of the graph's matrix products, convolutions and recurrent layers."""
    shapes, total = shapes_of(model), 0
    for node in model.graph.node:
        inputs = [shapes.get(name, (0, 0)) for name in node.input]
        results = math.prod(shapes.get(node.output[0], (0,)))
        if node.op_type == "Conv":
            total += results * math.prod(inputs[1][1:])
        elif node.op_type in ("MatMul", "Gemm"):
            total += results * inputs[0][0 if attributes_of(node).get("transA") else -1]
        elif node.op_type in ("LSTM", "GRU", "RNN"):
            total += math.prod(inputs[0][:2]) * (math.prod(inputs[1]) + math.prod(inputs[2]))
    return total


def _add_prefix(graph: onnx.GraphProto, prefix: str) -> None:
    """ONNX's own function for this misses the constants that an inner graph takes from an outer one."""
    for value in (*graph.input, *graph.output, *graph.initializer, *graph.value_info):
        value.name = prefix + value.name
    for node in graph.node:
        node.ClearField("name")
        for names in (node.input, node.output):
            names[:] = [name and prefix + name for name in names]
        for inner in inner_graphs(node):
            _add_prefix(inner, prefix)


class Builder:
    """Builds a graph node by node. Its ports are float32, and its state follows its other ports."""

    def __init__(self) -> None:
        self._graph = onnx.GraphProto(name="decoder")
        self._opsets = {"": OPSET}
        self._ir_version, self._names = IR_VERSION, 0
        self._new_state: dict[str, tuple[str, Shape]] = {}

    def new_name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def input(self, name: str, shape: Shape) -> str:
        self._graph.input.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, shape))
        return name

    def state(self, shape: Shape) -> str:
        """A tensor that is all zeros at the start of a stream. `carry` says what it holds next."""
        name = self.input(f"state_{len(self._new_state)}", shape)
        self._new_state[name] = name, shape
        return name

    def carry(self, state: str, value: str) -> None:
        self._new_state[state] = value, self._new_state[state][1]

    def constant(self, values: Any) -> str:
        self._graph.initializer.append(numpy_helper.from_array(np.asarray(values), name := self.new_name()))
        return name

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        """Add a node and return its output's name. An input is a name, or else the values of a constant."""
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        self.append(helper.make_node(operator, names, [output := self.new_name()], **attributes))
        return output

    def append(self, node: onnx.NodeProto) -> None:
        self._graph.node.append(node)

    def alias(self, value: str, name: str) -> None:
        self.append(helper.make_node("Identity", [value], [name]))

    def adopt(self, model: onnx.ModelProto) -> onnx.ModelProto:
        """Take over another graph's constants. Returns that graph under names that clash with none here."""
        renamed = onnx.ModelProto()
        renamed.CopyFrom(model)
        _add_prefix(renamed.graph, f"{self.new_name()}/")
        self._graph.initializer.extend(renamed.graph.initializer)
        for opset in model.opset_import:
            self._opsets[opset.domain] = max(opset.version, self._opsets.get(opset.domain, 0))
        self._ir_version = max(self._ir_version, model.ir_version)
        return renamed

    def call(self, model: onnx.ModelProto, first_input: str) -> str:
        """Add a whole graph and return its first output. Its other ports are its state, in pairs."""
        graph = self.adopt(model).graph
        states = [self.state(shape_of(port)) for port in graph.input[1:]]
        for value, port in zip([first_input, *states], graph.input, strict=True):
            self.alias(value, port.name)
        self._graph.node.extend(graph.node)
        for state, port in zip(states, graph.output[1:], strict=False):
            self.carry(state, port.name)
        return str(graph.output[0].name)

    def finish(self, value: str, name: str, shape: Shape) -> onnx.ModelProto:
        """The graph whose first output is `value`, under this name and shape."""
        ports = {name: (value, shape)} | {f"new_{state}": new for state, new in self._new_state.items()}
        for port, (source, port_shape) in ports.items():
            self.alias(source, port)
            self._graph.output.append(helper.make_tensor_value_info(port, TensorProto.FLOAT, port_shape))
        opsets = [helper.make_opsetid(*opset) for opset in self._opsets.items()]
        return helper.make_model(self._graph, opset_imports=opsets, ir_version=self._ir_version)
