"""Products of matrices and of tensors."""

import math
import string
from typing import Any

import numpy as np
import tensorflow as tf

_MOST_MATMUL_AXES = 5  # of TFLite's BATCH_MATMUL


def matmul(a: Any, b: Any) -> Any:
    if len(b.shape) == 1:
        return tf.reduce_sum(a * b, -1)
    if len(a.shape) == 1:
        return tf.squeeze(matmul(a[None], b), -2)
    if isinstance(a, np.ndarray) and a.shape[:-1] == (1,) and (a == 1).all():
        # The layers write this sum as a product with ones, because ONNX Runtime is faster at that.
        return tf.reduce_sum(b, -2, keepdims=True)
    if len(b.shape) == 2:  # as one dense layer, which has the fastest kernels
        return tf.reshape(tf.matmul(tf.reshape(a, [-1, a.shape[-1]]), b), [*a.shape[:-1], b.shape[1]])
    if max(len(a.shape), len(b.shape)) <= _MOST_MATMUL_AXES:
        return tf.matmul(a, b)
    batch = np.broadcast_shapes(tuple(a.shape[:-2]), tuple(b.shape[:-2]))
    a, b = (tf.reshape(tf.broadcast_to(x, [*batch, *x.shape[-2:]]), [-1, *x.shape[-2:]]) for x in (a, b))
    return tf.reshape(tf.matmul(a, b), [*batch, a.shape[1], b.shape[2]])


def gemm(
    a: Any, b: Any, c: Any = None, *, alpha: float = 1, beta: float = 1, transA: int = 0, transB: int = 0
) -> Any:
    product = alpha * tf.matmul(a, b, transpose_a=bool(transA), transpose_b=bool(transB))
    return product + (0.0 if c is None else beta * c)


def einsum(*operands: Any, equation: str) -> Any:
    """Multiply the operands from left to right, each pair as one batched product of matrices."""
    terms, result = _parse(equation, [len(x.shape) for x in operands])
    lengths: dict[str, int] = {}
    for x, term in zip(operands, terms, strict=True):
        for label, length in zip(term, x.shape, strict=True):
            lengths[label] = max(length, lengths.get(label, 1))

    def arrange(x: Any, labels: str, *groups: str) -> Any:
        """`x` with one axis for each group of labels, summed over the labels that are in no group."""
        order = "".join(groups)
        if summed := [axis for axis, label in enumerate(labels) if label not in order]:
            x, labels = tf.reduce_sum(x, summed), "".join(label for label in labels if label in order)
        x = tf.transpose(x, [labels.index(label) for label in order]) if order else x
        return tf.reshape(x, [math.prod(lengths[label] for label in group) for group in groups])

    (product, labels), *others = (
        (_broadcast(x, [lengths[label] for label in term]), term)
        for x, term in zip(operands, terms, strict=True)
    )
    for place, (x, term) in enumerate(others):
        needed = result + "".join(terms[place + 2 :])
        batch = "".join(label for label in labels if label in term and label in needed)
        inner = "".join(label for label in labels if label in term and label not in needed)
        rows = "".join(label for label in labels if label not in term and label in needed)
        columns = "".join(label for label in term if label not in labels and label in needed)
        product = tf.matmul(
            arrange(product, labels, batch, rows, inner), arrange(x, term, batch, inner, columns)
        )
        labels = batch + rows + columns
        product = tf.reshape(product, [lengths[label] for label in labels])
    return arrange(product, labels, *result)


def _broadcast(x: Any, shape: list[int]) -> Any:
    return x if list(x.shape) == shape else tf.broadcast_to(x, shape)


def _parse(equation: str, ranks: list[int]) -> tuple[list[str], str]:
    """The labels of each operand's axes and of the result's. Digits label the axes of an ellipsis."""
    left, arrow, result = equation.replace(" ", "").partition("->")
    terms = [
        term.replace("...", string.digits[: rank - len(term.replace("...", ""))][::-1])
        for term, rank in zip(left.split(","), ranks, strict=True)
    ]
    if any(len(set(term)) < len(term) for term in terms):
        raise ValueError(f"'{equation}' takes a diagonal")
    if not arrow:
        result = "..." + "".join(
            sorted(label for label in left if label.isalpha() and left.count(label) == 1)
        )
    ellipsis = sorted(set("".join(terms)) & set(string.digits), reverse=True)
    return terms, result.replace("...", "".join(ellipsis))
