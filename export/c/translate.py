"""Turn a step graph into a program, whose histories are rings."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from ...errors import InputError
from ...types import Ints
from ..graph import attributes_of, shape_of
from .operators.moving import MOVING, move
from .operators.table import OPERATORS, TAKE_ARRAYS
from .program import Buffer, Constant, Kernel, Loop, Program, Value, index_of

MAX_KERNELS = 5000


@dataclass(frozen=True)
class Translated:
    program: Program
    states: list[Buffer]  # in the graph's order
    row: Buffer


def _arrays(model: onnx.ModelProto) -> dict[str, Any]:
    return {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}


def _int8_weights(program: Program, arrays: dict[str, Any], in_float: dict[str, Any]) -> dict[str, Value]:
    """The weights that `quantise` stored as NAME.int8 and NAME.scale, by their NAME."""
    weights = {}
    for name in (name.removesuffix(".int8") for name in arrays if name.endswith(".int8")):
        levels, scales = np.broadcast_arrays(arrays[f"{name}.int8"], arrays[f"{name}.scale"])
        nonzero = (in_float.get(name, levels) != 0) | (levels != 0)
        stored = Constant((levels * scales).ravel(), nonzero.ravel(), levels.ravel(), scales.ravel())
        weights[name] = weights[f"{name}.levels"] = program.constant(levels, stored)
    return weights


def translate(model: onnx.ModelProto, float_model: onnx.ModelProto) -> Translated:
    """`float_model` is the graph before quantising, which shows the zeros that belong to a matrix's form."""
    graph, program, arrays = model.graph, Program(), _arrays(model)
    samples = program.buffer("samples", shape_of(graph.input[0]))
    states = [program.buffer("state", shape_of(port)) for port in graph.input[1:]]
    values = _int8_weights(program, arrays, _arrays(float_model))
    for port, buffer in zip(graph.input, [samples, *states], strict=True):
        values[port.name] = program.read(buffer.addresses)
    uses = Counter(
        [*(name for node in graph.node for name in set(node.input)), *(p.name for p in graph.output)]
    )

    def value(name: str) -> Value:
        return values[name] if name in values else program.constant(arrays[name])

    for node in graph.node:
        if node.output[0] in values:  # it expands an int8 weight
            continue
        try:
            results = _results(node, [value(name) if name else None for name in node.input], arrays)
            if any(uses[name] for name in node.output[len(results) :] if name):
                raise NotImplementedError("one of its optional outputs is used")
        except (NotImplementedError, TypeError) as error:  # the latter for an unknown attribute
            raise InputError(
                f"the operator {node.op_type} cannot be compiled to C: {error}. Write the network "
                "without it, or run the bundle on a Linux board."
            ) from error
        for name, result in zip(node.output, results, strict=False):
            values[name] = result.kept() if uses[name] > 1 else result
        if len(program.kernels) > MAX_KERNELS:
            raise InputError(f"the graph needs over {MAX_KERNELS:,} loops in C. Use a smaller model.")

    row = program.buffer("state", shape_of(graph.output[0]))
    _carry(program, [row, *states], [value(port.name) for port in graph.output])
    return Translated(program, states, row)


def _results(node: onnx.NodeProto, inputs: list[Any], arrays: dict[str, Any]) -> list[Value]:
    if node.op_type in TAKE_ARRAYS:
        if not all(name in arrays for name in node.input[1:] if name):
            raise NotImplementedError("its indices, shape or parameters are not constant")
        inputs[1:] = [arrays.get(name) for name in node.input[1:]]
    if node.op_type in MOVING.split():
        return move(node, inputs[0], inputs[1:])
    if node.op_type not in OPERATORS:
        raise NotImplementedError("the compiler does not know it")
    results = OPERATORS[node.op_type](*inputs, **attributes_of(node))
    return results if isinstance(results, list) else [results]


def _as_ring(program: Program, state: Buffer, new: Ints) -> Loop | None:
    """If the new state is the old one moved along an axis, the loop that writes only what is added."""
    old = state.addresses
    if new.flat[0] not in old:
        return None
    first_kept = np.unravel_index(index_of(new).flat[0], state.shape)
    axis, added = int(np.argmax(first_kept)), int(max(first_kept))
    kept, newest = np.split(new, [state.shape[axis] - added], axis)
    oldest, rest = np.split(old, [added], axis)
    if not added or not np.array_equal(kept, rest):
        return None
    state.ring_axis = axis
    return Loop(oldest, program.read(newest), turns_ring=True)


def _carry(program: Program, states: list[Buffer], new_values: list[Value]) -> None:
    """Add the loops that write each state. None reads a state, as it may have been written already."""
    reads_before, writes = [], []
    for state, new in zip(states, new_values, strict=True):
        ring = None if new.addresses is None else _as_ring(program, state, new.addresses)
        write = ring or Loop(state.addresses, new)
        if any(buffer.kind == "state" for buffer in program.buffers_in(*write.reads())):
            aside = program.buffer("scratch", write.out.shape).addresses
            reads_before.append(Loop(aside, write.value))
            write.value = program.read(aside)
        writes.append(write)
    touched = {kernel: _touched(program, kernel) for kernel in (*program.kernels, *reads_before, *writes)}
    for loop in (*reads_before, *writes):  # each runs as early as it may, which frees scratch memory soonest
        reads, written = touched[loop]
        needed = [
            place
            for place, kernel in enumerate(program.kernels, 1)
            if touched[kernel][1] in reads or written in touched[kernel][0]
        ]
        program.kernels.insert(max(needed, default=0), loop)


def _touched(program: Program, kernel: Kernel) -> tuple[set[Buffer], Buffer]:
    return set(program.buffers_in(*kernel.reads())), next(program.buffers_in(kernel.out))
