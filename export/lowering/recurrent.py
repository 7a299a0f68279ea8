"""RNN, GRU and LSTM, unrolled in time. The names W, R and B, and the gates' letters, are ONNX's."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .products import matmul
from .shapes import concat, split

MOST_STEPS = 256  # of one node, over both directions: the converter's time grows faster than the steps do

# From x·Wᵀ + Wb, the state, Rᵀ and Rb to the next state. A state is [h], or [h, c] in an LSTM.
Cell = Callable[[Any, list[Any], Any, Any], list[Any]]


def rnn(
    x: Any,
    W: Any,
    R: Any,
    B: Any = None,
    lengths: Any = None,
    h: Any = None,
    *,
    activations: Sequence[str] = ("Tanh",),
    **attributes: Any,
) -> list[Any]:
    rectified = activations[0] == "Relu"
    _require_activations(activations, ["Relu" if rectified else "Tanh"])

    def cell(drive: Any, state: list[Any], weight: Any, bias: Any) -> list[Any]:
        return [(tf.nn.relu if rectified else tf.tanh)(drive + (tf.matmul(state[0], weight) + bias))]

    return _unroll(cell, x, W, R, B, lengths, [h], **attributes)


def gru(
    x: Any,
    W: Any,
    R: Any,
    B: Any = None,
    lengths: Any = None,
    h: Any = None,
    *,
    activations: Sequence[str] = (),
    linear_before_reset: int = 0,
    **attributes: Any,
) -> list[Any]:
    _require_activations(activations, ["Sigmoid", "Tanh"])
    cell = functools.partial(_gru_cell, linear_before_reset=bool(linear_before_reset))
    return _unroll(cell, x, W, R, B, lengths, [h], **attributes)


def lstm(
    x: Any,
    W: Any,
    R: Any,
    B: Any = None,
    lengths: Any = None,
    h: Any = None,
    c: Any = None,
    peepholes: Any = None,
    *,
    activations: Sequence[str] = (),
    input_forget: int = 0,
    **attributes: Any,
) -> list[Any]:
    _require_activations(activations, ["Sigmoid", "Tanh", "Tanh"])
    if input_forget or peepholes is not None:
        raise ValueError("peepholes and coupled gates are not lowered")
    return _unroll(_lstm_cell, x, W, R, B, lengths, [h, c], **attributes)


def _require_activations(given: Sequence[str], usual: list[str]) -> None:
    if list(given) not in ([], usual, 2 * usual):
        raise ValueError(f"the activations {', '.join(given)} are not lowered")


def _gru_cell(
    drive: Any, state: list[Any], weight: Any, bias: Any, *, linear_before_reset: bool
) -> list[Any]:
    (h,) = state
    gates = 2 * h.shape[1]  # the columns of z and r
    z, r = tf.split(tf.sigmoid(drive[:, :gates] + (tf.matmul(h, weight[:, :gates]) + bias[:gates])), 2, 1)
    if linear_before_reset:
        recurrent = r * (tf.matmul(h, weight[:, gates:]) + bias[gates:])
    else:
        recurrent = tf.matmul(r * h, weight[:, gates:]) + bias[gates:]
    return [(1 - z) * tf.tanh(drive[:, gates:] + recurrent) + z * h]


def _lstm_cell(drive: Any, state: list[Any], weight: Any, bias: Any) -> list[Any]:
    h, c = state
    i, o, f, candidate = tf.split(drive + (tf.matmul(h, weight) + bias), 4, 1)
    c = tf.sigmoid(f) * c + tf.sigmoid(i) * tf.tanh(candidate)
    return [tf.sigmoid(o) * tf.tanh(c), c]


def _unroll(
    cell: Cell,
    x: Any,
    W: Any,
    R: Any,
    B: Any,
    lengths: Any,
    initial: list[Any],
    *,
    direction: str = "forward",
    hidden_size: int = 0,
    layout: int = 0,
) -> list[Any]:
    """Every h as (steps, directions, batch, hidden), then the last state as (directions, batch, hidden)."""
    steps, batch, _ = x.shape
    directions, width, hidden = R.shape
    if layout:
        raise ValueError("the layout with the batch first is not lowered")
    if lengths is not None and (np.asarray(lengths) != steps).any():
        raise ValueError("sequences of other lengths than the input's are not lowered")
    if steps * directions > MOST_STEPS:
        raise ValueError(f"it takes {steps * directions} steps, and at most {MOST_STEPS} are unrolled")
    B = np.zeros((directions, 2 * width), np.float32) if B is None else B
    initial = [
        np.zeros((directions, batch, hidden), np.float32) if part is None else part for part in initial
    ]
    sequences, last_states = [], []
    for way in range(directions):
        order = -1 if way == 1 or direction == "reverse" else 1
        driven = matmul(tf.reshape(x, [steps * batch, -1]), np.transpose(W[way])) + B[way, :width]
        state, sequence = [part[way] for part in initial], []
        for drive in split(driven, num_outputs=steps)[::order]:
            state = cell(drive, state, np.transpose(R[way]), B[way, width:])
            sequence.append(state[0])
        sequences.append(tf.reshape(concat(*sequence[::order], axis=0), [steps, 1, batch, hidden]))
        last_states.append(state)
    return [tf.concat(sequences, 1), *(tf.stack(parts) for parts in zip(*last_states, strict=True))]
