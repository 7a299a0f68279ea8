"""The function for each ONNX operator. This table, not any model, is what TFLite export knows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from . import activations, arithmetic, convolution, normalisation, pooling, products, recurrent, shapes

OPERATORS: dict[str, Callable[..., Any]] = {
    # Arithmetic
    "Abs": tf.abs,
    "Add": tf.add,
    "Cast": arithmetic.cast,
    "Ceil": tf.math.ceil,
    "Clip": arithmetic.clip,
    "Cos": tf.cos,
    "Div": tf.divide,
    "Exp": tf.exp,
    "Floor": tf.floor,
    "Log": tf.math.log,
    "Max": arithmetic.across_inputs(tf.maximum),
    "Mean": arithmetic.mean,
    "Min": arithmetic.across_inputs(tf.minimum),
    "Mul": tf.multiply,
    "Neg": tf.negative,
    "Pow": arithmetic.power,
    "Reciprocal": lambda x: 1 / x,
    "Sign": tf.sign,
    "Sin": tf.sin,
    "Sqrt": tf.sqrt,
    "Sub": tf.subtract,
    "Sum": arithmetic.across_inputs(tf.add),
    # Comparisons and logic
    "And": tf.logical_and,
    "Equal": tf.equal,
    "Greater": tf.greater,
    "GreaterOrEqual": tf.greater_equal,
    "IsNaN": lambda x: tf.not_equal(x, x),
    "Less": tf.less,
    "LessOrEqual": tf.less_equal,
    "Not": tf.logical_not,
    "Or": tf.logical_or,
    "Where": tf.where,
    # Reductions
    "ReduceL1": arithmetic.reduction(arithmetic.sum_of_magnitudes),
    "ReduceL2": arithmetic.reduction(arithmetic.euclidean_norm),
    "ReduceLogSum": arithmetic.reduction(arithmetic.log_of_sum),
    "ReduceLogSumExp": arithmetic.reduction(tf.reduce_logsumexp),
    "ReduceMax": arithmetic.reduction(tf.reduce_max),
    "ReduceMean": arithmetic.reduction(tf.reduce_mean),
    "ReduceMin": arithmetic.reduction(tf.reduce_min),
    "ReduceProd": arithmetic.reduction(tf.reduce_prod),
    "ReduceSum": arithmetic.reduction(tf.reduce_sum),
    "ReduceSumSquare": arithmetic.reduction(arithmetic.sum_of_squares),
    # Activations
    "Celu": activations.celu,
    "Dropout": activations.dropout,
    "Elu": activations.elu,
    "Erf": activations.erf,
    "Gelu": activations.gelu,
    "HardSigmoid": activations.hard_sigmoid,
    "HardSwish": lambda x: x * activations.hard_sigmoid(x, alpha=1 / 6),
    "LeakyRelu": lambda x, alpha=0.01: tf.nn.leaky_relu(x, alpha),
    "LogSoftmax": lambda x, axis=-1: tf.nn.log_softmax(x, axis),
    "Mish": activations.mish,
    "PRelu": activations.prelu,
    "Relu": tf.nn.relu,
    "Selu": activations.selu,
    "Sigmoid": tf.sigmoid,
    "Softmax": lambda x, axis=-1: tf.nn.softmax(x, axis),
    "Softplus": activations.softplus,
    "Softsign": lambda x: x / (1 + tf.abs(x)),
    "Tanh": tf.tanh,
    # Shapes
    "Concat": shapes.concat,
    "Expand": shapes.expand,
    "Flatten": shapes.flatten,
    "Gather": shapes.gather,
    "GatherElements": shapes.gather_elements,
    "Identity": tf.identity,
    "Pad": shapes.pad,
    "Reshape": shapes.reshape,
    "Shape": shapes.shape_of_tensor,
    "Slice": shapes.slice_axes,
    "Split": shapes.split,
    "Squeeze": shapes.reshaping(np.squeeze),
    "Tile": lambda x, repeats: tf.tile(x, repeats.tolist()),
    "Transpose": lambda x, perm=None: tf.transpose(x, perm),
    "Unsqueeze": shapes.reshaping(np.expand_dims),
    # Layers
    "AveragePool": pooling.average_pool,
    "BatchNormalization": normalisation.batch_normalisation,
    "Conv": convolution.conv,
    "ConvTranspose": convolution.conv_transpose,
    "Einsum": products.einsum,
    "GRU": recurrent.gru,
    "Gemm": products.gemm,
    "GlobalAveragePool": pooling.global_pool(tf.reduce_mean),
    "GlobalMaxPool": pooling.global_pool(tf.reduce_max),
    "InstanceNormalization": normalisation.instance_normalisation,
    "LSTM": recurrent.lstm,
    "LayerNormalization": normalisation.layer_normalisation,
    "MatMul": products.matmul,
    "MaxPool": pooling.max_pool,
    "RNN": recurrent.rnn,
}

# For an operator, the places of the inputs that must be constant.
CONSTANT_INPUTS = {
    "Conv": (1,),
    "ConvTranspose": (1,),
    "Dropout": (2,),
    "GRU": (1, 2),
    "LSTM": (1, 2),
    "RNN": (1, 2),
}

# Operators that are only worked out beforehand, so all their inputs must be constant.
ONLY_FOLDED = {"CastLike", "Constant", "ConstantOfShape", "Mod", "Range", "Trilu"}
