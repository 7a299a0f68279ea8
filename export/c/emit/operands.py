"""How a nest of loops reaches an array of addresses: by steps, by a table for an axis, or by one for all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....types import Ints
from ..layout import offsets_in, ring_row
from ..program import Buffer, index_of
from .code import Code, literal


def _term(step: int, index: str) -> str:
    """Nothing if it would be zero."""
    if step == 0 or index == "0":
        return ""
    return index if step == 1 else f"{step} * {index if index.isidentifier() else f'({index})'}"


def _sum(*terms: str) -> str:
    return " + ".join(term for term in terms if term not in ("", "0")) or "0"


def step_of(line: Ints) -> int | None:
    """The distance between neighbours along the last axis, if it is always the same."""
    steps = np.diff(line)
    return 0 if not steps.size else int(steps.flat[0]) if (steps == steps.flat[0]).all() else None


@dataclass(frozen=True, eq=False)
class Operand:
    """Elements of one array of C, with an axis for each loop."""

    code: Code
    array: str  # or, where `is_literal`, the one number itself
    offsets: Ints
    ring: Buffer | None = None
    is_literal: bool = False
    is_int8: bool = False

    @classmethod
    def of_constant(cls, code: Code, values: Any) -> "Operand":
        """The values in the order in which they are read, without the axes along which they do not change."""
        shape = values.shape
        for axis in range(values.ndim):
            if np.array_equal(values, np.broadcast_to(values.take([0], axis), values.shape)):
                values = values.take([0], axis)
        offsets = np.broadcast_to(np.arange(values.size).reshape(values.shape), shape)
        if values.size == 1:
            return cls(code, literal(values.item()), offsets, is_literal=True)
        return cls(code, code.table(values), offsets, is_int8=values.dtype == np.int8)

    @classmethod
    def at(cls, code: Code, addresses: Ints) -> "Operand":
        (buffer,) = code.program.buffers_in(addresses)
        if buffer.constant:
            return cls.of_constant(code, np.asarray(buffer.constant.values[index_of(addresses)]))
        offsets = offsets_in(buffer, addresses)
        if buffer.kind == "samples":
            return cls(code, "samples", offsets)
        return (
            cls(code, "m", offsets + buffer.offset)
            if buffer.ring_axis is None
            else cls(code, "m", offsets, buffer)
        )

    def reshape(self, shape: Sequence[int]) -> "Operand":
        return replace(self, offsets=self.offsets.reshape(shape))

    def swap_last_axes(self) -> "Operand":
        return replace(self, offsets=self.offsets.swapaxes(-1, -2))

    @property
    def spaced_offsets(self) -> Ints:
        """The offsets with a gap between a ring's rows, as any two of those may lie at its two ends."""
        return (
            self.offsets + self.offsets // ring_row(self.ring) * self.ring.size if self.ring else self.offsets
        )

    @cached_property
    def _lines(self) -> list[Ints] | None:
        """For each axis, its share of the offset. None if the offsets are no sum of such shares."""
        offsets, axes = self.offsets, range(self.offsets.ndim)
        lines: list[Ints] = [
            offsets[tuple(slice(None) if each == axis else 0 for each in axes)] - offsets.flat[0]
            for axis in axes
        ]
        return lines if np.array_equal(offsets, sum(np.ix_(*lines), offsets.flat[0])) else None

    def _parts(self, indices: Sequence[str]) -> tuple[str, list[str]]:
        """The offset's constant part, and a term for each axis. Or else one entry of a table of them all."""
        if self._lines is None:
            steps = [int(np.prod(self.offsets.shape[axis + 1 :])) for axis in range(len(indices))]
            first = int(self.offsets.min())
            return str(first), [
                f"{self.code.places(self.offsets - first)}[{_sum(*map(_term, steps, indices))}]"
            ]
        first, terms = int(self.offsets.flat[0]), []
        for line, index in zip(self._lines, indices, strict=True):
            if (step := step_of(line)) is None:
                first += int(line.min())
                terms.append(f"{self.code.places(line - line.min())}[{index}]")
            else:
                terms.append(_term(step, index))
        return str(first), terms

    def element(self, indices: Sequence[str]) -> str:
        if self.is_literal:
            return self.array
        first, terms = self._parts(indices)
        if self.ring:
            head = f"state->heads[{self.code.memory.rings.index(self.ring)}]"
            turned = f"in_ring({_sum(head, f'(place)({_sum(first, *terms)})')}, {self.ring.size})"
            return f"m[{_sum(str(self.ring.offset), turned)}]"
        return f"{self.array}[{_sum(first, *terms)}]"

    @property
    def _step(self) -> int | None:
        """Along the last axis, which is that of the vectors."""
        return None if self._lines is None else step_of(self._lines[-1])

    @property
    def can_be_vector(self) -> bool:
        """A vector must not cross the end of a ring."""
        if not self.ring:
            return True
        return self._step is not None and not np.diff(self.offsets // ring_row(self.ring)).any()

    def load(self, family: str, indices: Sequence[str]) -> str:
        """The elements from these indices on. `family` is V for a vector, or S for one float."""
        step = self._step
        if family == "S" or step == 0:
            element = f"(float){self.element(indices)}" if self.is_int8 else self.element(indices)
            return element if family == "S" else f"V_SPLAT({element})"
        if step is None:
            first, terms = self._parts(indices)
            table = terms.pop()
            return f"V_PICKED({self.array} + ({_sum(first, *terms)}), &{table})"
        if step != 1:
            return f"V_STRIDED(&{self.element(indices)}, {step})"
        return f"V_LOAD{'_INT8' * self.is_int8}(&{self.element(indices)})"

    def store(self, family: str, indices: Sequence[str], value: str) -> str:
        element = self.element(indices)
        return f"{element} = {value};" if family == "S" else f"V_STORE(&{element}, {value});"
