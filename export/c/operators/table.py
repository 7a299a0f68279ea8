"""The function for each ONNX operator. This table and `moving.MOVING` are all that the compiler knows."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..program import apply
from . import arithmetic, moving, products, recurrent, windows
from .arithmetic import across_inputs, clip, elu, plain, reduce, reduction, total

_SAME_NAME = """Abs Add And Ceil Cos Div Equal Erf Exp Floor Greater GreaterOrEqual Less LessOrEqual Log
    Mul Not Or Sigmoid Sign Sin Sqrt Sub Tanh Where"""
_SELU_ALPHA, _SELU_GAMMA = 1.6732632, 1.050701
OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: plain(name.lower()) for name in _SAME_NAME.split()},
    "Cast": arithmetic.cast,
    "Clip": clip,
    "Identity": lambda x: x,
    "IsNaN": lambda x: apply("not", apply("equal", x, x)),
    "Max": across_inputs("max"),
    "Mean": lambda *parts: across_inputs("add")(*parts) / len(parts),
    "Min": across_inputs("min"),
    "Neg": lambda x: x * -1,
    "Pow": arithmetic.power,
    "Reciprocal": lambda x: apply("div", 1.0, x),
    "Sum": across_inputs("add"),
    # Activations
    "Celu": lambda x, alpha=1.0: elu(x / alpha) * alpha,
    "Elu": elu,
    "HardSigmoid": arithmetic.hard_sigmoid,
    "HardSwish": lambda x: x * arithmetic.hard_sigmoid(x, alpha=1 / 6),
    "LeakyRelu": lambda x, alpha=0.01: arithmetic.leaky_relu(x, alpha),
    "LogSoftmax": arithmetic.log_softmax,
    "Mish": lambda x: x * apply("tanh", arithmetic.softplus(x)),
    "PRelu": arithmetic.leaky_relu,
    "Relu": lambda x: clip(x, 0.0),
    "Selu": lambda x, alpha=_SELU_ALPHA, gamma=_SELU_GAMMA: elu(x, alpha=alpha) * gamma,
    "Softmax": arithmetic.softmax,
    "Softplus": arithmetic.softplus,
    "Softsign": lambda x: x / (apply("abs", x) + 1),
    # Reductions
    "GlobalAveragePool": lambda x: arithmetic.mean(x, range(2, len(x.shape))),
    "GlobalMaxPool": lambda x: reduce("max", x, range(2, len(x.shape))),
    "ReduceL1": reduction(lambda x, axes: total(apply("abs", x), axes)),
    "ReduceL2": reduction(lambda x, axes: apply("sqrt", total(x * x, axes))),
    "ReduceLogSum": reduction(lambda x, axes: apply("log", total(x, axes))),
    "ReduceMax": reduction(partial(reduce, "max")),
    "ReduceMean": reduction(arithmetic.mean),
    "ReduceMin": reduction(partial(reduce, "min")),
    "ReduceProd": reduction(partial(reduce, "mul")),
    "ReduceSum": reduction(total),
    "ReduceSumSquare": reduction(lambda x, axes: total(x * x, axes)),
    # Layers
    "AveragePool": windows.average_pool,
    "BatchNormalization": arithmetic.batch_normalisation,
    "Concat": moving.concat,
    "Conv": windows.conv,
    "Einsum": products.einsum,
    "GRU": recurrent.gru,
    "Gemm": products.gemm,
    "InstanceNormalization": arithmetic.instance_normalisation,
    "LSTM": recurrent.lstm,
    "LayerNormalization": arithmetic.layer_normalisation,
    "MatMul": products.matmul,
    "MaxPool": windows.max_pool,
    "RNN": recurrent.rnn,
}
# Of these operators, every input but the first must be constant, and is given as an array.
TAKE_ARRAYS = {
    *moving.MOVING.split(),
    *(name for name in OPERATORS if name.startswith("Reduce")),
    *("BatchNormalization", "InstanceNormalization", "Pow"),
}
