"""Build the step graph of a window model, with a ring of past columns wherever its plan asks for one."""

import numpy as np
import onnx
from onnx import helper

from ...train.layers.traced import TracedWindow
from ..graph import Builder, attributes_of, names_read
from ..simplify import simplify
from .plan import Plan, plan_reuse
from .shifts import Shift


class _Rings:
    """Holds the columns of each shift-covariant value that later nodes read."""

    def __init__(self, builder: Builder, plan: Plan) -> None:
        self._builder, self._plan = builder, plan
        self._held: dict[str, str] = {}

    def extend(self, name: str, new_columns: str) -> None:
        columns, axis = self._plan.columns[name], self._plan.times[name].axis
        self._held[name] = new_columns
        if kept := len(columns.read) - len(columns.new):
            shape = self._plan.shapes[name]
            ring = self._builder.state((*shape[:axis], kept, *shape[axis + 1 :]))
            self._held[name] = self._builder.add("Concat", ring, new_columns, axis=axis)
            self._builder.carry(ring, self.read(name, columns.read[-kept:]))

    def read(self, name: str, wanted: range) -> str:
        held = self._plan.columns[name].read
        if wanted == held:
            return self._held[name]
        start, stop = wanted.start - held.start, wanted.stop - held.start
        return self._builder.add("Slice", self._held[name], [start], [stop], [self._plan.times[name].axis])


def _add_reused(builder: Builder, rings: _Rings, plan: Plan, node: onnx.NodeProto, shift: Shift) -> None:
    wanted = shift.reads(plan.columns[node.output[0]].new)
    inputs = [rings.read(name, wanted) if name in plan.times else name for name in node.input]
    for place, values in shift.constants.items():
        inputs[place : place + 1] = [builder.constant(values)]
    outputs = [builder.new_name() if name in plan.times else name for name in node.output]
    builder.append(
        helper.make_node(node.op_type, inputs, outputs, **attributes_of(node) | {**shift.attributes})
    )
    for name, new_columns in zip(node.output, outputs, strict=True):
        if name in plan.times:
            rings.extend(name, new_columns)


def _once_full(builder: Builder, row: str, layer: TracedWindow) -> str:
    """Empty rings may give a logarithm of zero, and a decoder starts afresh after a non-finite row."""
    seen, needed = builder.state((1, 1)), np.float32(layer.window_steps)
    strides = builder.add("Min", builder.add("Add", seen, np.float32(1)), needed)
    builder.carry(seen, strides)
    return builder.add("Where", builder.add("Less", strides, needed), layer.waiting.numpy()[None], row)


def ring_graph(
    layer: TracedWindow, window_model: onnx.ModelProto, reuse: bool
) -> tuple[onnx.ModelProto, Plan]:
    """The graph from one stride of samples and the state, to one row and the new state."""
    builder = Builder()
    samples = builder.input("samples", (1, layer.stride, layer.layout["channels"]))
    model = builder.adopt(window_model)
    graph, plan = model.graph, plan_reuse(model, layer.stride, reuse)
    rings, whole = _Rings(builder, plan), set[str]()

    def provide_whole(name: str) -> None:
        if name in plan.times and name not in whole:
            builder.alias(rings.read(name, range(plan.times[name].length)), name)
            whole.add(name)

    rings.extend(graph.input[0].name, builder.add("Transpose", samples, perm=[0, 2, 1]))
    for number, node in enumerate(graph.node):
        if shift := plan.shifts.get(number):
            _add_reused(builder, rings, plan, node, shift)
            continue
        for name in names_read(node):
            provide_whole(name)
        builder.append(node)
    provide_whole(graph.output[0].name)
    shape = 1, 1, len(layer.waiting)
    row = builder.add("Reshape", _once_full(builder, graph.output[0].name, layer), shape)
    return simplify(builder.finish(row, "outputs", shape)), plan
