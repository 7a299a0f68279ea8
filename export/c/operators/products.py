"""Matrix products. One factor is read as vectors, and the other one number at a time."""

import numpy as np

from ....types import Ints
from ..program import Product, Program, Value, index_of

WIDEST = 8  # floats in a vector, on any of the paths
# The share of a constant matrix that may be other than zero, for skipping its zeros to pay.
_SPARSE_BESIDE_VECTORS, _SPARSE_BESIDE_SCALARS = 0.9, 0.75


def _is_sparse(program: Program, factor: Ints, lanes: int) -> bool:
    buffer = program.only_buffer(factor)
    if not (buffer and buffer.constant and (factor == factor[:1]).all()):
        return False
    share = buffer.constant.nonzero[index_of(factor[0])].mean()
    return bool(share < (_SPARSE_BESIDE_VECTORS if lanes >= WIDEST else _SPARSE_BESIDE_SCALARS))


def _vector_use(lanes: int) -> float:
    """The share of the widest vectors' work that is of use on a row of this length."""
    return lanes / (WIDEST * -(-lanes // WIDEST)) if lanes >= WIDEST else 1 / WIDEST


def multiply(program: Program, left: Ints, right: Ints) -> Value:
    """(batch, rows, k) times (batch, k, columns)."""
    (batch, rows, _), columns, left = left.shape, right.shape[2], left.transpose(0, 2, 1)
    left_sparse, right_sparse = _is_sparse(program, left, columns), _is_sparse(program, right, rows)
    along_rows = right_sparse or (not left_sparse and _vector_use(rows) > 1.3 * _vector_use(columns))
    buffer = program.buffer("scratch", (batch, columns, rows) if along_rows else (batch, rows, columns))
    buffer.inner_axis = 2
    if along_rows:
        program.kernels.append(Product(buffer.addresses, right, left, right_sparse))
        return program.read(buffer.addresses.transpose(0, 2, 1))
    program.kernels.append(Product(buffer.addresses, left, right, left_sparse))
    return program.read(buffer.addresses)


def matmul(a: Value, b: Value) -> Value:
    left, right = np.atleast_2d(a.stored()), b.stored() if len(b.shape) > 1 else b.stored()[:, None]
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    shape = *batch, *a.shape[-2:-1], *(b.shape[-1:] if len(b.shape) > 1 else ())
    if right.ndim == 2:  # all the batch's rows meet one matrix
        return multiply(a.program, left.reshape(1, -1, left.shape[-1]), right[None]).reshape(*shape)
    left, right = (
        np.broadcast_to(each, (*batch, *each.shape[-2:])).reshape(-1, *each.shape[-2:])
        for each in (left, right)
    )
    return multiply(a.program, left, right).reshape(*shape)


def gemm(
    a: Value,
    b: Value,
    c: Value | None = None,
    *,
    alpha: float = 1,
    beta: float = 1,
    transA: int = 0,
    transB: int = 0,
) -> Value:
    result = matmul(a.transpose(1, 0) if transA else a, b.transpose(1, 0) if transB else b)
    result = result if alpha == 1 else result * alpha
    return result if c is None else result + (c if beta == 1 else c * beta)


def einsum(*factors: Value, equation: bytes) -> Value:
    """Two factors, with no ellipsis, whose every axis is in the other factor or in the result."""
    text = equation.decode().replace(" ", "")
    inputs, arrow, result = text.partition("->")
    first, _, second = inputs.partition(",")
    batch = [axis for axis in first if axis in second and axis in result]
    summed = [axis for axis in first if axis in second and axis not in result]
    rows, columns = (
        [axis for axis in one if axis not in other] for one, other in ((first, second), (second, first))
    )
    if len(factors) != 2 or not arrow or "." in text or sorted(batch + rows + columns) != sorted(result):
        raise NotImplementedError(f"the equation {text!r:.60} is not a plain product of two factors")
    lengths = dict(zip(first + second, factors[0].shape + factors[1].shape, strict=True))
    repeats_axis = any(len(set(axes)) < len(axes) for axes in (first, second))
    if repeats_axis or tuple(lengths[axis] for axis in first) != factors[0].shape:
        raise NotImplementedError(f"the equation {text!r:.60} takes a diagonal, or broadcasts an axis")

    def grouped(factor: Value, axes: str, *groups: list[str]) -> Ints:
        ordered = factor.stored().transpose([axes.index(axis) for group in groups for axis in group])
        return ordered.reshape([int(np.prod([lengths[axis] for axis in group])) for group in groups])

    left, right = (
        grouped(factors[0], first, batch, rows, summed),
        grouped(factors[1], second, batch, summed, columns),
    )
    order = batch + rows + columns
    product = multiply(factors[0].program, left, right).reshape(*(lengths[axis] for axis in order))
    return product.transpose(*map(order.index, result))
