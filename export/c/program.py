"""The compiler's picture of one stride: buffers, values that read them, and kernels that write them.

A value is an array of *addresses*, or a pointwise formula of such arrays. So reshaping, slicing and joining
only rearrange addresses at compile time, and pointwise operations fuse until something needs their result.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...types import Bools, Floats, Ints
from ..graph import Shape

_INDEX_BITS = 32  # an address is a buffer's number, followed by an index into it in row-major order
_MOST_TERMS = 40  # in one formula


def number_of(addresses: Ints) -> Ints:
    return addresses >> _INDEX_BITS


def index_of(addresses: Ints) -> Ints:
    return addresses & ((1 << _INDEX_BITS) - 1)


@dataclass(frozen=True)
class Constant:
    """All its arrays are flat. With `levels`, the values are those int8 levels times the `scales`."""

    values: Floats
    nonzero: Bools  # by structure, as in a Toeplitz matrix; rounding to int8 may add more zeros
    levels: Ints | None = None
    scales: Floats | None = None


@dataclass(eq=False)
class Buffer:
    number: int
    kind: Literal["samples", "state", "scratch", "constant"]
    shape: Shape
    constant: Constant | None = None
    ring_axis: int | None = None  # a history does not move along this axis: its head does
    inner_axis: int | None = None  # along which it is contiguous, once that is decided
    offset: int = 0  # in the state's memory

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def addresses(self) -> Ints:
        return (self.number << _INDEX_BITS) + np.arange(self.size).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Value:
    """Either `addresses`, or an `operation` on `operands` that are numbers or values of the same shape."""

    program: "Program"
    shape: Shape
    addresses: Ints | None = None
    operation: str = ""
    operands: tuple["Value | float", ...] = ()

    def terms(self) -> list["Value"]:
        """Each value in the formula once, with operands before what uses them."""
        found: dict[Value, None] = {}

        def visit(value: "Value | float") -> None:
            if isinstance(value, Value) and value not in found:
                for operand in value.operands:
                    visit(operand)
                found[value] = None

        visit(self)
        return list(found)

    def reads(self) -> list[Ints]:
        return [term.addresses for term in self.terms() if term.addresses is not None]

    def moved(self, move: Callable[[Ints], Ints]) -> "Value":
        """The value with its elements rearranged, as `move` rearranges an array."""
        shape = move(self.reads()[0]).shape
        if self.addresses is None and math.prod(shape) > math.prod(self.shape):  # compute each only once
            return self.program.read(move(self.stored()))
        new: dict[Value, Value] = {}
        for term in self.terms():
            operands = tuple(new[each] if isinstance(each, Value) else each for each in term.operands)
            addresses = None if term.addresses is None else move(term.addresses)
            new[term] = Value(self.program, shape, addresses, term.operation, operands)
        return new[self]

    def reshape(self, *shape: int) -> "Value":
        return self.moved(lambda addresses: addresses.reshape(shape))

    def transpose(self, *axes: int) -> "Value":
        return self.moved(lambda addresses: addresses.transpose(axes))

    def broadcast_to(self, shape: Shape) -> "Value":
        return self if shape == self.shape else self.moved(lambda each: np.broadcast_to(each, shape))

    def __getitem__(self, part: Any) -> "Value":
        return self.moved(lambda addresses: np.asarray(addresses[part]))

    def stored(self) -> Ints:
        """Its addresses, once it has been computed if it is a formula."""
        return self.copied() if self.addresses is None else self.addresses

    def copied(self) -> Ints:
        out = self.program.buffer("scratch", self.shape).addresses
        if out.size:
            self.program.kernels.append(Loop(out, self))
        return out

    def kept(self) -> "Value":
        """The same value, computed once however often it is used."""
        return self.program.read(self.stored())

    def __add__(self, other: "Value | float") -> "Value":
        return apply("add", self, other)

    def __sub__(self, other: "Value | float") -> "Value":
        return apply("sub", self, other)

    def __mul__(self, other: "Value | float") -> "Value":
        return apply("mul", self, other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return apply("div", self, other)


def apply(operation: str, *operands: Value | float) -> Value:
    """A pointwise operation, whose operands are broadcast. emit/formulas.py lists the operations."""
    values = [each for each in operands if isinstance(each, Value)]
    shape = np.broadcast_shapes(*(value.shape for value in values))
    wide = tuple(each.broadcast_to(shape) if isinstance(each, Value) else float(each) for each in operands)
    result = Value(values[0].program, shape, None, operation, wide)
    return result.kept() if len(result.terms()) > _MOST_TERMS else result


@dataclass(eq=False)
class Loop:
    """`out` gets `value`. With `combine`, the value has one more axis, which that operation reduces."""

    out: Ints
    value: Value
    combine: str | None = None
    turns_ring: bool = False  # `out` is a ring's oldest part, which then becomes its newest

    def reads(self) -> list[Ints]:
        return self.value.reads()


@dataclass(eq=False)
class Product:
    """`out[b, n, lane]` gets the sum over `k` of `scalars[b, k, n] * vectors[b, k, lane]`."""

    out: Ints
    scalars: Ints
    vectors: Ints
    sparse: bool  # the scalars are one constant matrix, whose zeros are skipped

    def reads(self) -> list[Ints]:
        return [self.scalars, self.vectors]


Kernel = Loop | Product


@dataclass(eq=False)
class Program:
    buffers: list[Buffer] = field(default_factory=list)
    kernels: list[Kernel] = field(default_factory=list)

    def buffer(self, kind: Literal["samples", "state", "scratch", "constant"], shape: Shape) -> Buffer:
        self.buffers.append(Buffer(len(self.buffers), kind, tuple(shape)))
        return self.buffers[-1]

    def read(self, addresses: Ints) -> Value:
        return Value(self, addresses.shape, addresses)

    def constant(self, values: Any, as_stored: Constant | None = None) -> Value:
        array = np.asarray(values, np.float32)
        buffer = self.buffer("constant", array.shape)
        buffer.constant = as_stored or Constant(array.ravel(), array.ravel() != 0)
        return self.read(np.asarray(buffer.addresses))

    def buffers_in(self, *arrays: Ints) -> Iterator[Buffer]:
        for addresses in arrays:
            low, high = int(number_of(addresses.min())), int(number_of(addresses.max()))
            numbers = [low] if low == high else np.unique(number_of(addresses)).tolist()
            yield from (self.buffers[number] for number in numbers)

    def only_buffer(self, addresses: Ints) -> Buffer | None:
        first, *others = self.buffers_in(addresses)
        return None if others else first
