"""`grasp` (Fabiani, ch. 3 and 4): convolution over units, then an LSTM or GRU, with one trunk for all heads.

Beside it stand the thesis's comparison networks, each of one hidden layer over the same buffer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ...settings import setting
from ..data.dataset import Dataset
from ..data.grasping import GraspLabels, grasp_dataset
from ..features.front_end import fit_front_end
from ..fitting.networks import NetworkSettings, fit_network, input_dropout
from ..fitting.result import Fitted
from ..layers.basic import Activation, Linear
from ..layers.convolution import Pool, UnitConv
from ..layers.rnn import Rnn
from ..layers.step import Step
from ..layers.window import Lags
from .model import Model
from .space import DROPOUT_RANGE, Choice, Range, Space

BUFFER_BINS = 10


@dataclass(frozen=True)
class BufferSettings(NetworkSettings, GraspLabels):
    buffer: int | None = setting(
        None,
        "the strides of input that each output depends on; by default 10, or all of a trial's window",
        1,
        1000,
    )
    units: int = setting(64, low=1, high=1024)
    input_dropout: float | None = setting(
        None,
        "the share of the inputs dropped in training; by default 0.1 to 0.6, growing with their number",
        0,
        0.9,
    )
    dropout: float = setting(0.3, "the share of the last hidden layer's outputs dropped in training", 0, 0.9)
    balance: bool = setting(True)
    patience: int = setting(8, low=1, high=100_000)
    learning_rate: float = setting(5e-3, low=1e-8, high=1)
    weight_decay: float = setting(0.5, low=0, high=100)
    averaging: float = setting(0.95, low=0, high=0.9999)
    batch: int = setting(32, low=1, high=4096)
    sequence_steps: int = setting(20, low=1, high=10_000)
    min_updates: int = setting(8, low=1, high=10_000)


@dataclass(frozen=True)
class GraspSettings(BufferSettings):
    filters: int = setting(32, "the number of convolution filters", 1, 1024)
    kernel_units: int | None = setting(
        None, "the neighbouring inputs that a filter spans, and moves by; by default all", 1, 4096
    )
    activation: Literal["elu", "relu"] = setting("elu", "the non-linearity after the convolution")
    conv_dropout: float = setting(0.1, "the share of the convolution's outputs dropped in training", 0, 0.9)
    pooling: Literal["max", "mean", "none"] = setting(
        "max", "how each pair of neighbouring filter positions is merged"
    )
    cell: Literal["lstm", "gru"] = setting("lstm", "the kind of recurrent layer")
    dense_units: int = setting(
        0, "the units of a linear layer after the recurrent one; 0 leaves it out", 0, 4096
    )


@dataclass(frozen=True)
class CnnSettings(BufferSettings):
    units: int = setting(32, "the number of convolution filters", 1, 1024)
    kernel_units: int | None = setting(
        None, "the neighbouring inputs that a filter spans; by default all", 1, 4096
    )
    kernel_bins: int = setting(3, "the strides that a filter spans", 1, 1000)
    pool: bool = setting(
        True, "keep the larger of each pair of neighbouring filter outputs, over inputs and over time"
    )


Trunk = tuple[list[Step], int]  # layers, and their output's width


def _over_units(inputs: int, bins: int, filters: int, size: int | None, step: int | None) -> Trunk:
    """Convolve over the units. Without `step` a kernel moves by its size, as in the thesis's CNN and LSTM."""
    if size is None or size >= inputs:
        return [Linear(inputs * bins, filters)], filters
    layer = UnitConv(inputs * bins, bins, filters, size, step or size)
    return [layer], layer.places * filters


def _pooled(trunk: Trunk, inner: int, kind: str) -> Trunk:
    """Pool pairs of neighbouring positions, where each position has `inner` values."""
    layers, width = trunk
    if kind == "none" or width == inner:
        return trunk
    pool = Pool(width, inner, 2, kind)
    return [*layers, pool], pool.outputs


def _grasp(inputs: int, settings: GraspSettings, buffer: int, whole_trial: bool) -> Trunk:
    layers, width = _over_units(inputs, 1, settings.filters, settings.kernel_units, None)
    layers.append(Activation(width, settings.activation, settings.conv_dropout))
    layers, width = _pooled((layers, width), settings.filters, settings.pooling)
    layers.append(Rnn(width, settings.units, settings.cell, None if whole_trial else buffer))
    if not settings.dense_units:
        return layers, settings.units
    return [*layers, Linear(settings.units, settings.dense_units)], settings.dense_units


def _dense(inputs: int, settings: BufferSettings, buffer: int, whole_trial: bool) -> Trunk:
    hidden = [Linear(inputs * buffer, settings.units), Activation(settings.units, "relu")]
    return [Lags(inputs, buffer), *hidden], settings.units


def _cnn(inputs: int, settings: CnnSettings, buffer: int, whole_trial: bool) -> Trunk:
    """A step convolves only the newest bins, and keeps the earlier results."""
    bins, pooling = min(settings.kernel_bins, buffer), "max" if settings.pool else "none"
    layers, width = _over_units(inputs, bins, settings.units, settings.kernel_units, 1)
    layers = [Lags(inputs, bins), *layers, Activation(width, "relu")]
    layers, width = _pooled((layers, width), settings.units, pooling)
    rows = buffer - bins + 1
    return _pooled(([*layers, Lags(width, rows)], width * rows), width, pooling)


def _recurrent(inputs: int, settings: BufferSettings, buffer: int, whole_trial: bool, cell: str) -> Trunk:
    return [Rnn(inputs, settings.units, cell, None if whole_trial else buffer)], settings.units


def _buffer_bins(data: Dataset, settings: BufferSettings) -> int:
    if data.window:
        return min(settings.buffer or data.longest_strides, data.longest_strides)
    return settings.buffer or BUFFER_BINS


def _fit(
    data: Dataset, settings: BufferSettings, seed: int, trunk: Callable[[int, Any, int, bool], Trunk]
) -> Fitted:
    front = fit_front_end(data, settings).settled()
    buffer = _buffer_bins(front.data, settings)
    whole_trial = data.window is not None and buffer == front.data.longest_strides

    def body(inputs: int, settings: BufferSettings) -> list[Step]:
        layers, width = trunk(inputs, settings, buffer, whole_trial)
        return [
            input_dropout(inputs, settings.input_dropout),
            *layers,
            Activation(width, "none", settings.dropout),
            Linear(width, len(data.outputs)),
        ]

    return fit_network(front, settings, seed, body, buffer - 1)


_PAPER = {
    "filters": 64,
    "kernel_units": 224,
    "conv_dropout": 0.2,
    "units": 32,
    "dropout": 0.45,
    "dense_units": 432,
    "input_dropout": 0.0,
    "epochs": 100,
    "patience": 10,
    "batch": 20,
    "learning_rate": 1e-3,
    "weight_decay": 0.0,
    "averaging": 0.0,
}

# The search spaces are the thesis's appendix B.
_TRAINING_SPACE: Space = {"dropout": DROPOUT_RANGE, "epochs": Range(5, 50, 5), "batch": Range(2, 26, 2)}
_RECURRENT_SPACE: Space = {"units": Range(16, 256, 16), **_TRAINING_SPACE}
_DENSE_SPACE: Space = {"units": Range(32, 640, 32), **_TRAINING_SPACE}


def _input_count(data: Dataset, settings: BufferSettings) -> int:
    """Count the recorded units, or the features that the front end makes of a raw signal."""
    return min(fit_front_end(data, settings).data.width, settings.max_inputs)


def _multiples(step: int, high: int, most: int) -> Range:
    """Return the multiples of `step` up to `high`, or finer ones up to `most` if that leaves no choice."""
    if high >= 2 * step:
        return Range(step, high, step)
    step = max(1, most // 8)
    return Range(step, most, step)


def _grasp_space(data: Dataset, settings: GraspSettings) -> Space:
    half = math.ceil(_input_count(data, settings) / 2)
    return {
        "filters": Range(4, 64, 4),
        "kernel_units": _multiples(16, half, half),
        "activation": Choice(["relu", "elu"]),
        "conv_dropout": DROPOUT_RANGE,
        "pooling": Choice(["max", "mean"]),
        "cell": Choice(["gru", "lstm"]),
        "dense_units": Range(32, 512, 32),
        **_RECURRENT_SPACE,
    }


def _cnn_space(data: Dataset, settings: CnnSettings) -> Space:
    inputs, bins = _input_count(data, settings), min(_buffer_bins(data, settings), data.longest_strides)
    return {
        "units": Range(32, 256, 32),
        "kernel_units": _multiples(50, inputs - 50, inputs),
        "kernel_bins": _multiples(3, bins - 3, bins),
        "pool": Choice([True, False]),
        **_TRAINING_SPACE,
    }


def _recurrent_model(cell: str) -> Model:
    trunk = partial(_recurrent, cell=cell)
    return Model(BufferSettings, partial(_fit, trunk=trunk), grasp_dataset, space=_RECURRENT_SPACE)


MODEL = Model(
    GraspSettings, partial(_fit, trunk=_grasp), grasp_dataset, {"paper": _PAPER}, space=_grasp_space
)
DENSE = Model(BufferSettings, partial(_fit, trunk=_dense), grasp_dataset, space=_DENSE_SPACE)
CNN = Model(CnnSettings, partial(_fit, trunk=_cnn), grasp_dataset, space=_cnn_space)
RNN = _recurrent_model("rnn")
GRU = _recurrent_model("gru")
LSTM = _recurrent_model("lstm")
