"""ONNX's recurrent layers, written out step by step."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..program import Value, apply
from .arithmetic import clip
from .moving import concat
from .products import matmul

# From the inputs' share of the gates, the recurrent weights and bias, and the state, to the new state.
Cell = Callable[[Value, Value, Value, Sequence[Value]], list[Value]]


def _parts(gates: Value, count: int) -> list[Value]:
    units = gates.shape[1] // count
    return [gates[:, part * units : (part + 1) * units] for part in range(count)]


def _lstm_cell(fed: Value, weight: Value, bias: Value, state: Sequence[Value]) -> list[Value]:
    let_in, let_out, forget, candidate = _parts(fed + matmul(state[0], weight) + bias, 4)
    cell = (apply("sigmoid", forget) * state[1] + apply("sigmoid", let_in) * apply("tanh", candidate)).kept()
    return [(apply("sigmoid", let_out) * apply("tanh", cell)).kept(), cell]


def _gru_cell(
    fed: Value, weight: Value, bias: Value, state: Sequence[Value], reset_last: bool
) -> list[Value]:
    (hidden,) = state
    inputs, weights, biases = _parts(fed, 3), _parts(weight, 3), _parts(bias, 3)
    keep, reset = (apply("sigmoid", inputs[i] + matmul(hidden, weights[i]) + biases[i]) for i in (0, 1))
    if reset_last:
        recurrent = reset * (matmul(hidden, weights[2]) + biases[2])
    else:
        recurrent = matmul(reset * hidden, weights[2]) + biases[2]
    candidate = apply("tanh", inputs[2] + recurrent)
    return [(candidate + keep * (hidden - candidate)).kept()]


def _plain_cell(fed: Value, weight: Value, bias: Value, state: Sequence[Value], relu: bool) -> list[Value]:
    summed = fed + matmul(state[0], weight) + bias
    return [(clip(summed, 0.0) if relu else apply("tanh", summed)).kept()]


def _stacked(values: Sequence[Value], axis: int) -> Value:
    return concat(*(value.moved(partial(np.expand_dims, axis=axis)) for value in values), axis=axis)


def _run(
    cell: Cell, states: int, inputs: Sequence[Value | None], direction: bytes, **options: object
) -> list[Value]:
    x, weights, recurrent, biases, lengths, *initial = [*inputs, None, None, None, None, None][:8]
    assert x and weights and recurrent
    if lengths or initial[states] or any(value for name, value in options.items() if name != "hidden_size"):
        raise NotImplementedError("it has sequence lengths, peepholes or another rare option")
    x, gates, sequences, finals = x.kept(), weights.shape[1], [], []
    zeros = x.program.constant(np.zeros((x.shape[1], recurrent.shape[2])))
    for way in range(weights.shape[0]):
        bias = biases[way : way + 1] if biases else x.program.constant(np.zeros((1, 2 * gates)))
        fed = matmul(x, weights[way].transpose(1, 0)) + bias[:, :gates]
        state, hidden = [given[way] if given else zeros for given in initial[:states]], {}
        for step in range(x.shape[0])[:: -1 if way or direction == b"reverse" else 1]:
            state = cell(fed[step], recurrent[way].transpose(1, 0), bias[:, gates:], state)
            hidden[step] = state[0]
        sequences.append(_stacked([hidden[step] for step in sorted(hidden)], 0))
        finals.append(state)
    return [_stacked(sequences, 1), *(_stacked(ends, 0) for ends in zip(*finals, strict=True))]


def lstm(*inputs: Value | None, direction: bytes = b"forward", **options: object) -> list[Value]:
    return _run(_lstm_cell, 2, inputs, direction, **options)


def gru(
    *inputs: Value | None, direction: bytes = b"forward", linear_before_reset: int = 0, **options: object
) -> list[Value]:
    return _run(partial(_gru_cell, reset_last=bool(linear_before_reset)), 1, inputs, direction, **options)


def rnn(
    *inputs: Value | None,
    direction: bytes = b"forward",
    activations: Sequence[bytes] = (b"Tanh",),
    **options: object,
) -> list[Value]:
    if set(activations) not in ({b"Tanh"}, {b"Relu"}):
        raise NotImplementedError("its activation is neither Tanh nor Relu")
    return _run(partial(_plain_cell, relu=b"Relu" in activations), 1, inputs, direction, **options)
