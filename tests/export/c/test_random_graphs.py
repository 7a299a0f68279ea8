"""Random graphs give ONNX Runtime's numbers in C, without a warning or a stray access to memory."""

import math

import numpy as np
import pytest
from c_graphs import CHANNELS, SIGNAL, STRIDE, Graphs
from c_targets import at_the_desk, run_c, write_c

LENGTHS = 1, 1, 2, 3, 8, 9, 17
MOST_ELEMENTS = 400


def rearranged(g, x, shape):
    kind = g.rng.integers(4)
    if kind == 0 and shape:
        order = g.rng.permutation(len(shape)).tolist()
        return g.add("Transpose", x, perm=order), tuple(shape[axis] for axis in order)
    if kind == 1 and shape:
        axis, step = int(g.rng.integers(len(shape))), int(g.rng.choice([1, 1, 2, -1]))
        start = int(g.rng.integers(shape[axis]))
        length = len(range(shape[axis])[start::step])
        return g.add("Slice", x, [start], [9999 * step], [axis], [step]), resized(shape, axis, length)
    if kind == 2 and shape:
        axis, length = int(g.rng.integers(len(shape))), int(g.rng.choice(LENGTHS))
        places = g.rng.integers(shape[axis], size=length)
        return g.add("Gather", x, places, axis=axis), resized(shape, axis, length)
    size = math.prod(shape)
    rows = int(g.rng.choice([each for each in range(1, size + 1) if size % each == 0]))
    return g.add("Reshape", x, [1, rows, -1]), (1, rows, size // rows)


def resized(shape, axis, length):
    return *shape[:axis], length, *shape[axis + 1 :]


def pointwise(g, x, shape):
    other = g.weights(1, *(length if g.rng.integers(2) else 1 for length in shape))[0, ...]
    return g.add("Tanh", g.add(str(g.rng.choice(["Add", "Mul", "Max"])), x, other)), shape


def reduced(g, x, shape):
    axis, operator = int(g.rng.integers(len(shape))), str(g.rng.choice(["ReduceMean", "ReduceMax"]))
    return g.add(operator, x, [axis], keepdims=0), shape[:axis] + shape[axis + 1 :]


def multiplied(g, x, shape):
    length, is_left = int(g.rng.choice(LENGTHS)), len(shape) > 1 and g.rng.integers(2)
    matrix = g.weights(length, shape[-2]) if is_left else g.weights(shape[-1], length)
    matrix *= g.rng.random(matrix.shape) < g.rng.choice([0.1, 0.5, 1])
    if is_left:
        return g.add("MatMul", matrix, x), resized(shape, len(shape) - 2, length)
    return g.add("MatMul", x, matrix), (*shape[:-1], length)


def remembered(g, x, shape):
    axis, length = int(g.rng.integers(len(shape))), int(g.rng.choice(LENGTHS))
    return g.history(x, resized(shape, axis, length), axis), resized(shape, axis, length + shape[axis])


def fed_back(g, x, shape):
    state = g.state(shape)
    new = g.add("Tanh", g.add("Sub", x, state))
    g.carry(state, new)
    return (state if g.rng.integers(2) else new), shape


def joined(g, x, shape):
    axis = int(g.rng.integers(len(shape)))
    other = g.weights(*shape) if g.rng.integers(2) else g.add("Neg", x)
    return g.add("Concat", x, other, axis=axis), resized(shape, axis, 2 * shape[axis])


def random_graph(seed, steps=40):
    g = Graphs()
    g.rng, values = np.random.default_rng(seed), [(g.x, (1, STRIDE, CHANNELS))]
    for _ in range(steps):
        small = [(name, shape) for name, shape in values if math.prod(shape) <= MOST_ELEMENTS]
        x, shape = small[-1 if g.rng.random() < 0.6 else g.rng.integers(len(small))]
        with_axes = [rearranged, reduced, multiplied, multiplied, remembered, fed_back, joined]
        values.append(g.rng.choice([rearranged, pointwise, *(with_axes if shape else [])])(g, x, shape))
        if g.rng.random() < 0.4:
            g.results.append(values[-1][0])
    return g.bundle()


@pytest.mark.parametrize("seed", [0, 8])
def test_a_random_graph_matches_onnx_runtime(seed, tmp_path):
    bundle = random_graph(seed)
    write_c(bundle, tmp_path)
    rows, _ = at_the_desk(bundle, SIGNAL)
    replayed = run_c("host", tmp_path, SIGNAL, rows.shape[1])
    np.testing.assert_allclose(replayed.rows, rows, atol=2e-5, rtol=2e-5)
