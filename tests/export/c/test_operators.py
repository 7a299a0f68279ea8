"""Each operator gives ONNX Runtime's numbers in C, however its operands lie in memory."""

import numpy as np
import onnx
import pytest
from c_graphs import CHANNELS, SIGNAL, STRIDE, Graphs
from c_targets import at_the_desk, run_c, write_c

from cortedge import InputError
from cortedge.export.c.operators.moving import MOVING
from cortedge.export.c.operators.table import OPERATORS


def pointwise(g):
    x = g.add("Slice", g.x, [0], [1], [1])
    other, positive, two = g.weights(CHANNELS), g.add("Exp", x), np.float32(2)
    unary = "Abs Ceil Celu Cos Elu Erf Floor HardSigmoid HardSwish Identity LeakyRelu LogSoftmax"
    others = "Mish Neg Relu Selu Sigmoid Sign Sin Softmax Softplus Softsign Tanh"
    for operator in [*unary.split(), *others.split()]:
        g.show(operator, x)
    for operator in ("Log", "Reciprocal", "Sqrt"):
        g.show(operator, positive)
    for operator in ("Add", "Max", "Mean", "Min", "Mul", "PRelu", "Sub", "Sum"):
        g.show(operator, x, other)
    g.show("Div", other, positive)
    g.show("Tanh", g.add("Mul", g.x, np.float32(4)))
    g.show("Clip", x, "", np.float32(0.3))
    g.show("Pow", x, two)
    g.show("Pow", positive, np.float32(0.7))
    tests = [g.add(name, x, other) for name in ("Less", "LessOrEqual", "Greater", "GreaterOrEqual", "Equal")]
    tests += [g.add("And", *tests[:2]), g.add("Or", *tests[1:3]), g.add("Not", tests[0])]
    for test in [*tests, g.add("IsNaN", g.add("Sqrt", x))]:
        g.show("Where", test, x, two)
    g.show("Cast", g.add("Cast", g.add("Relu", x), to=onnx.TensorProto.BOOL), to=onnx.TensorProto.FLOAT)


def moving_and_reducing(g):
    turned = g.show("Transpose", g.add("Tanh", g.x), perm=[0, 2, 1])
    g.show("Slice", turned, [-1, 1], [-99, 9], [1, 2], [-2, 3])
    g.show("Gather", turned, [[3, -1], [0, 0]], axis=1)
    g.show("GatherElements", g.x, g.rng.integers(STRIDE, size=(1, 3, CHANNELS)), axis=1)
    g.show("GatherND", g.x, [[0, 3], [0, 1]])
    for mode in ("constant", "reflect", "edge"):
        g.show("Pad", turned, [0, 1, 2, 0, 2, -1], np.float32(3), mode=mode)
    g.show("Tile", g.add("Squeeze", turned, [0]), [2, 1])
    g.show("Expand", g.add("Unsqueeze", g.add("Flatten", turned), [0]), [2, 1, 1])
    g.show_all("Split", 2, turned, [3, 9], axis=2)
    for name in [name for name in OPERATORS if name.startswith("Reduce")]:
        positive = g.add("Sigmoid", turned)
        g.show(name, positive, [1], keepdims=0)
        g.show(name, positive, [-1])
    g.show("ReduceMean", g.x)
    g.show("ReduceSumSquare", g.x, noop_with_empty_axes=1)
    g.show("ReduceMax", g.add("Pow", g.x, np.full((1, 1, 1, 1), 2, np.float32)), [1])
    empty = g.add("Tanh", g.add("Slice", g.x, [0], [0], [1]))
    g.show("Concat", empty, g.x, g.add("Neg", empty), axis=1)
    g.show("Softmax", turned, axis=1)
    g.show("LayerNormalization", turned, g.weights(STRIDE), g.weights(STRIDE))
    g.show("InstanceNormalization", turned, g.weights(CHANNELS), g.weights(CHANNELS))
    g.show("BatchNormalization", turned, *g.weights(3, CHANNELS), np.abs(g.weights(CHANNELS)))
    g.show("GlobalAveragePool", turned)
    g.show("GlobalMaxPool", turned)


def windows(g):
    line, image = g.add("Transpose", g.x, perm=[0, 2, 1]), g.add("Reshape", g.x, [1, 2, 6, 10])
    g.show("Conv", line, g.weights(20, 10, 3), g.weights(20), pads=[2, 0])
    g.show("Conv", line, g.weights(4, 5, 3), group=2, dilations=[2], strides=[2])
    g.show("Conv", g.history(line, (1, CHANNELS, 30), 2), g.weights(10, 1, 7), group=10)
    g.show("Conv", image, g.weights(3, 2, 2, 3), auto_pad="SAME_LOWER")
    g.show("Conv", image, g.weights(4, 1, 1, 10), g.weights(4), group=2)
    g.show("MaxPool", image, kernel_shape=[2, 3], strides=[2, 2], ceil_mode=1)
    g.show("MaxPool", line, kernel_shape=[3], pads=[1, 1], dilations=[2])
    for counted in (0, 1):
        g.show(
            "AveragePool", image, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4, count_include_pad=counted
        )
    g.show("AveragePool", line, kernel_shape=[5], strides=[2], ceil_mode=1)


def products_and_rings(g):
    rows, turned = g.add("Reshape", g.x, [STRIDE, CHANNELS]), g.add("Transpose", g.x, perm=[0, 2, 1])
    g.show("MatMul", g.x, turned)
    g.show("MatMul", g.x, g.weights(CHANNELS, 61))
    g.show("MatMul", g.weights(3, 45, STRIDE), g.x)
    g.show("MatMul", g.x, g.weights(CHANNELS))
    g.show("Gemm", rows, g.weights(5, STRIDE), g.weights(5), transA=1, transB=1, alpha=0.5, beta=2.0)
    g.show("Einsum", g.x, g.weights(3, STRIDE), equation="btc,ot->bco")
    by_time, by_channel = g.history(g.x, (1, 31, CHANNELS), 1), g.history(turned, (1, CHANNELS, 29), 2)
    banded = np.triu(np.tril(g.weights(41, 20), 0), -9)
    banded[:, 3] = 0
    g.show("MatMul", by_channel, banded)
    g.show("MatMul", g.weights(3, 43), by_time)
    g.show("MatMul", by_time, g.weights(CHANNELS, 16))
    g.show("ReduceMax", by_time, [1])
    g.show("Gather", g.add("Reshape", by_time, [-1]), g.rng.integers(430, size=50))
    first, second = g.state((STRIDE, CHANNELS)), g.state((STRIDE, CHANNELS))  # each is made from the other
    g.carry(first, g.show("Add", second, rows))
    g.carry(second, g.show("Slice", first, [-1], [-99], [0], [-1]))


def recurrent(g):
    steps = g.add("Transpose", g.add("Slice", g.x, [0], [3], [1]), perm=[1, 0, 2])

    def weights(gates, ways=1):
        return (
            g.weights(ways, gates * 16, CHANNELS),
            g.weights(ways, gates * 16, 16),
            g.weights(ways, gates * 32),
        )

    g.show_all("LSTM", 3, steps, *weights(4), "", g.weights(1, 1, 16), g.weights(1, 1, 16), hidden_size=16)
    g.show_all(
        "GRU", 2, steps, *weights(3, 2), hidden_size=16, direction="bidirectional", linear_before_reset=1
    )
    g.show_all("GRU", 1, steps, *weights(3)[:2], hidden_size=16, direction="reverse")
    g.show_all("RNN", 2, steps, *weights(1), hidden_size=16, activations=["Relu"])


GROUPS = pointwise, moving_and_reducing, windows, products_and_rings, recurrent


def built(group):
    graphs = Graphs()
    group(graphs)
    return graphs, graphs.bundle()


@pytest.mark.parametrize("group", GROUPS)
def test_operators_match_onnx_runtime(group, tmp_path):
    _, bundle = built(group)
    write_c(bundle, tmp_path)
    rows, _ = at_the_desk(bundle, SIGNAL)
    np.testing.assert_allclose(
        run_c("host", tmp_path, SIGNAL, rows.shape[1]).rows, rows, atol=2e-5, rtol=2e-5
    )


def test_every_operator_is_among_those():
    tested = {node.op_type for group in GROUPS for node in built(group)[0].model.graph.node}
    assert {*OPERATORS, *MOVING.split()} - tested == set()


def test_the_zeros_of_a_banded_matrix_are_not_multiplied_and_a_history_is_not_moved(tmp_path):
    g = Graphs()
    history = g.history(g.add("Transpose", g.x, perm=[0, 2, 1]), (1, CHANNELS, 100), 2)
    g.show("MatMul", history, np.triu(np.tril(np.ones((112, STRIDE), np.float32), 0), -60))
    source = write_c(g.bundle(), tmp_path)
    assert source.multiply_adds == CHANNELS * STRIDE * 61
    assert source.state_bytes < 4 * 2 * 100 * CHANNELS  # so there is no second copy of the history


def test_an_unknown_operator_is_named(tmp_path):
    g = Graphs()
    g.show("CumSum", g.x, np.array(1))
    with pytest.raises(InputError, match="CumSum cannot be compiled"):
        write_c(g.bundle(), tmp_path)


def test_an_einsum_that_takes_a_diagonal_is_refused(tmp_path):
    g = Graphs()
    g.show("Einsum", g.weights(10, 10), g.add("Reshape", g.x, [10, 12]), equation="ii,ij->j")
    with pytest.raises(InputError, match="Einsum cannot be compiled"):
        write_c(g.bundle(), tmp_path)
