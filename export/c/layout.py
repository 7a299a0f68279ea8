"""Decide along which axis each buffer is contiguous, and where it lies in memory."""

from dataclasses import dataclass

import numpy as np

from ...types import Ints
from .program import Buffer, Kernel, Loop, Product, Program, index_of, number_of


@dataclass(frozen=True)
class Memory:
    """Sizes in floats. The state comes first, and the scratch memory after it."""

    state: int
    total: int
    rings: list[Buffer]


def offsets_in(buffer: Buffer, addresses: Ints) -> Ints:
    """Where these elements lie, from the buffer's start. In a ring that is from its head."""
    order = sorted(
        range(len(buffer.shape)), key=lambda axis: (axis != buffer.ring_axis, axis == buffer.inner_axis)
    )
    in_memory = np.arange(buffer.size).reshape([buffer.shape[axis] for axis in order])
    return np.asarray(in_memory.transpose(np.argsort(order)).ravel()[index_of(addresses)])


def ring_row(buffer: Buffer) -> int:
    """The floats that share a place on a ring's axis. They are never parted by its end."""
    return buffer.size if buffer.ring_axis is None else buffer.size // buffer.shape[buffer.ring_axis]


def axes_in_memory(buffer: Buffer, addresses: Ints) -> list[int]:
    """The axes of a block of a buffer, from the one with the longest steps to the contiguous one."""
    offsets = offsets_in(buffer, addresses)
    steps = [np.diff(offsets, axis=axis).max(initial=0) or np.inf for axis in range(offsets.ndim)]
    return sorted(range(offsets.ndim), key=lambda axis: -steps[axis])


def _prefer(program: Program, addresses: Ints, axis: int) -> None:
    """Make each undecided buffer contiguous along what `axis` of these addresses runs through."""
    lines = np.moveaxis(addresses, axis, -1)
    here, after = lines[..., :-1], lines[..., 1:]
    for buffer in program.buffers_in(addresses):
        if buffer.inner_axis is None and not buffer.constant:
            inside = (
                (number_of(here) == buffer.number) & (number_of(after) == buffer.number) & (here != after)
            )
            if inside.any():
                first, second = (
                    np.unravel_index(index_of(each[inside][0]), buffer.shape) for each in (here, after)
                )
                buffer.inner_axis = int(np.flatnonzero(np.not_equal(first, second))[-1])


def is_read_by_rows(program: Program, vectors: Ints) -> bool:
    """Whether each `k` is one contiguous run, in a buffer that does not change with the batch."""
    numbers = number_of(vectors)
    if (numbers != numbers[:1, :, :1]).any():
        return False
    for buffer in program.buffers_in(vectors):
        offsets = offsets_in(buffer, vectors[:, numbers[0, :, 0] == buffer.number])
        rows = offsets // ring_row(buffer)
        if buffer.constant or (np.diff(offsets) != 1).any() or np.diff(rows).any():
            return False
    return True


def is_plain(program: Program, addresses: Ints) -> bool:
    buffer = program.only_buffer(addresses)
    return buffer is not None and buffer.ring_axis is None


def _with_packing(program: Program, product: Product) -> list[Kernel]:
    """The product, behind loops that copy together any factor that it cannot read where it lies."""
    kernels: list[Kernel] = []

    def packed(factor: Ints) -> Ints:
        buffer = program.buffer("scratch", factor.shape)
        buffer.inner_axis = 2
        kernels.append(Loop(buffer.addresses, program.read(factor)))
        return buffer.addresses

    if not is_plain(program, product.scalars):
        product.scalars = packed(product.scalars)
    if not (is_plain(program, product.vectors) or is_read_by_rows(program, product.vectors)):
        product.vectors = packed(product.vectors)
    return [*kernels, product]


def _choose_axes(program: Program) -> None:
    """Products choose first. Then each loop, from the last, asks for its operands as it writes its result."""
    for kernel in program.kernels:
        if isinstance(kernel, Product):
            _prefer(program, kernel.vectors, 2)
    for kernel in reversed(program.kernels):
        if isinstance(kernel, Loop) and kernel.out.ndim:
            (buffer,) = program.buffers_in(kernel.out)
            buffer.inner_axis = kernel.out.ndim - 1 if buffer.inner_axis is None else buffer.inner_axis
            for addresses in kernel.reads():
                _prefer(program, addresses, axes_in_memory(buffer, kernel.out)[-1])


def _drop_idle_kernels(program: Program) -> None:
    needed, kept = {buffer for buffer in program.buffers if buffer.kind == "state"}, []
    for kernel in reversed(program.kernels):
        if program.only_buffer(kernel.out) in needed:
            needed.update(program.buffers_in(*kernel.reads()))
            kept.append(kernel)
    program.kernels = kept[::-1]


def _place_scratch(program: Program, start: int) -> int:
    """The largest buffer first, each at the lowest offset that is free all its life. Returns the end.

    The samples get a place too, for a stride in which some must be mended.
    """
    lives = {program.buffers[0]: (-1, -1)}
    for time, kernel in enumerate(program.kernels):
        for buffer in program.buffers_in(kernel.out, *kernel.reads()):
            if buffer.kind in ("samples", "scratch"):
                lives[buffer] = lives.get(buffer, (time, time))[0], time
    placed: list[Buffer] = []
    for buffer in sorted(lives, key=lambda buffer: -buffer.size):
        born, dies = lives[buffer]
        buffer.offset = start
        for other in sorted(placed, key=lambda other: other.offset):
            at_once = lives[other][0] <= dies and born <= lives[other][1]
            if at_once and other.offset < buffer.offset + buffer.size:
                buffer.offset = max(buffer.offset, other.offset + other.size)
        placed.append(buffer)
    return max(buffer.offset + buffer.size for buffer in placed)


def lay_out(program: Program, in_own_order: list[Buffer]) -> Memory:
    """The buffers `in_own_order` are read outside the kernels, and so stay row-major."""
    for buffer in (program.buffers[0], *in_own_order):
        buffer.inner_axis = len(buffer.shape) - 1
    _drop_idle_kernels(program)
    _choose_axes(program)
    program.kernels = [
        each
        for kernel in program.kernels
        for each in (_with_packing(program, kernel) if isinstance(kernel, Product) else [kernel])
    ]
    states, size = [buffer for buffer in program.buffers if buffer.kind == "state"], 0
    for buffer in states:
        buffer.offset, size = size, size + buffer.size
    return Memory(
        size, _place_scratch(program, size), [each for each in states if each.ring_axis is not None]
    )
