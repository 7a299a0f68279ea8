"""Write a pointwise loop or a reduction."""

import math
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from ....types import Ints
from ..layout import axes_in_memory
from ..operators.products import WIDEST
from ..program import Loop, Value, number_of
from .code import Code, literal
from .formulas import VECTOR_OPERATIONS, splat, type_of, write_formula
from .operands import Operand, step_of

_STARTS = {"add": 0.0, "mul": 1.0, "max": -math.inf, "min": math.inf}


def _pieces(arrays: list[Ints]) -> Iterator[list[Ints]]:
    """The arrays cut into parts, in each of which every array reads a single buffer."""
    mixed = next((numbers for each in arrays if np.ptp(numbers := number_of(each))), None)
    if mixed is None:
        yield arrays
        return
    axis = next(axis for axis in range(mixed.ndim) if np.diff(mixed, axis=axis).any())
    alike: dict[bytes, list[int]] = {}
    for place in range(mixed.shape[axis]):
        alike.setdefault(mixed.take(place, axis).tobytes(), []).append(place)
    for places in alike.values():
        yield from _pieces([each.take(places, axis) for each in arrays])


def _merged(operands: list[Operand], rank: int) -> list[Operand]:
    """Join neighbouring axes among the first `rank`, wherever every operand steps evenly through both."""
    for axis in reversed(range(rank - 1)):

        def joined(offsets: Ints, axis: int = axis) -> Ints:
            return offsets.reshape(*offsets.shape[:axis], -1, *offsets.shape[axis + 2 :])

        even = (step_of(np.moveaxis(joined(each.spaced_offsets), axis, -1)) is not None for each in operands)
        if 1 in operands[0].offsets.shape[axis : axis + 2] or all(even):
            operands = [each.reshape(joined(each.offsets).shape) for each in operands]
    return operands


def _write_nest(code: Code, loop: Loop, out: Operand, operands: dict[Value, Operand]) -> None:
    """`out` has the axes of the loops. With a reduction, the others have one more before its last."""
    *outer, length = out.offsets.shape
    terms = loop.value.terms()
    is_vector = (
        length >= WIDEST
        and step_of(out.spaced_offsets) == 1
        and all(term in operands or term.operation in VECTOR_OPERATIONS for term in terms)
        and all(operand.can_be_vector for operand in operands.values())
    )
    family = "V" if is_vector else "S"
    with ExitStack() as nest:
        indices = [nest.enter_context(code.loop(f"i{axis}", count)) for axis, count in enumerate(outer)]
        lane = nest.enter_context(code.loop("lane", length, "V_LANES" if is_vector else "1"))

        def formula(*reduced: str) -> str:
            loads = {term: each.load(family, [*indices, *reduced, lane]) for term, each in operands.items()}
            return write_formula(code, family, loop.value, loads)

        if loop.combine:
            code.line(f"{type_of(family)} result = {splat(family, literal(_STARTS[loop.combine]))};")
            with code.loop("k", loop.value.shape[-1]) as k:
                code.line(f"result = {family}_{loop.combine.upper()}(result, {formula(k)});")
        code.line(out.store(family, [*indices, lane], "result" if loop.combine else formula()))


def write_loop(code: Code, loop: Loop) -> None:
    """The loops run in the order of the result's memory."""
    (buffer,) = code.program.buffers_in(loop.out)
    reads = {term: term.addresses for term in loop.value.terms() if term.addresses is not None}
    order = axes_in_memory(buffer, loop.out)
    rank, reduced = len(order) + 1, [len(order)] if loop.combine else []
    arrays = [
        loop.out.transpose(order)[None],
        *(each.transpose(order + reduced)[None] for each in reads.values()),
    ]
    for piece in _pieces(arrays):
        out, *operands = _merged([Operand.at(code, each) for each in piece], rank)
        if loop.combine:  # the vectors run along the last axis
            operands = [each.swap_last_axes() for each in operands]
        _write_nest(code, loop, out, dict(zip(reads, operands, strict=True)))
    computed = len(loop.value.terms()) - len(reads) + bool(loop.combine)
    code.other_operations += computed * math.prod(loop.value.shape)
    if loop.turns_ring:
        head = f"state->heads[{code.memory.rings.index(buffer)}]"
        code.line(f"{head} = in_ring({head} + {loop.out.size}, {buffer.size});")
