"""`grasp` (Fabiani, ch. 3 and 4): convolution over units, then an LSTM or GRU, with one trunk for all heads.

Beside it stand the thesis's comparison networks, each of one hidden layer over the same buffer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ...settings import bounded
from ..data.dataset import Dataset
from ..data.grasping import GraspLabels, grasping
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
    buffer: int | None = bounded(None, 1, 1000)  # bins; by default 10, or all of a trial's window
    units: int = bounded(64, 1, 1024)
    input_dropout: float | None = bounded(None, 0, 0.9)  # by default it grows with the inputs
    dropout: float = bounded(0.3, 0, 0.9)
    balance: bool = True
    patience: int = bounded(8, 1, 100_000)
    learning_rate: float = bounded(5e-3, 1e-8, 1)
    weight_decay: float = bounded(0.5, 0, 100)
    averaging: float = bounded(0.95, 0, 0.9999)
    batch: int = bounded(32, 1, 4096)
    sequence_steps: int = bounded(20, 1, 10_000)
    min_updates: int = bounded(8, 1, 10_000)


@dataclass(frozen=True)
class GraspSettings(BufferSettings):
    filters: int = bounded(32, 1, 1024)
    kernel_units: int | None = bounded(None, 1, 4096)  # by default a kernel spans all units
    activation: Literal["elu", "relu"] = "elu"
    conv_dropout: float = bounded(0.1, 0, 0.9)
    pooling: Literal["max", "mean", "none"] = "max"
    cell: Literal["lstm", "gru"] = "lstm"
    dense_units: int = bounded(0, 0, 4096)


@dataclass(frozen=True)
class CnnSettings(BufferSettings):
    units: int = bounded(32, 1, 1024)  # filters
    kernel_units: int | None = bounded(None, 1, 4096)
    kernel_bins: int = bounded(3, 1, 1000)
    pool: bool = True


Trunk = tuple[list[Step], int]  # layers, and their output's width


def _over_units(inputs: int, bins: int, filters: int, size: int | None, step: int | None) -> Trunk:
    """`step` None is the kernel's own size, as in the thesis's CNN and LSTM ensemble."""
    if size is None or size >= inputs:
        return [Linear(inputs * bins, filters)], filters
    layer = UnitConv(inputs * bins, bins, filters, size, step or size)
    return [layer], layer.places * filters


def _pooled(trunk: Trunk, inner: int, kind: str) -> Trunk:
    layers, width = trunk
    if kind == "none" or width == inner:
        return trunk
    pool = Pool(width, inner, 2, kind)
    return [*layers, pool], pool.outputs


def _grasp(inputs: int, settings: GraspSettings, buffer: int, endless: bool) -> Trunk:
    layers, width = _over_units(inputs, 1, settings.filters, settings.kernel_units, None)
    layers.append(Activation(width, settings.activation, settings.conv_dropout))
    layers, width = _pooled((layers, width), settings.filters, settings.pooling)
    layers.append(Rnn(width, settings.units, settings.cell, None if endless else buffer))
    if not settings.dense_units:
        return layers, settings.units
    return [*layers, Linear(settings.units, settings.dense_units)], settings.dense_units


def _dense(inputs: int, settings: BufferSettings, buffer: int, endless: bool) -> Trunk:
    hidden = [Linear(inputs * buffer, settings.units), Activation(settings.units, "relu")]
    return [Lags(inputs, buffer), *hidden], settings.units


def _cnn(inputs: int, settings: CnnSettings, buffer: int, endless: bool) -> Trunk:
    """A step convolves only the newest bins, and keeps the earlier results."""
    bins, pooling = min(settings.kernel_bins, buffer), "max" if settings.pool else "none"
    layers, width = _over_units(inputs, bins, settings.units, settings.kernel_units, 1)
    layers, width = _pooled(
        ([Lags(inputs, bins), *layers, Activation(width, "relu")], width), settings.units, pooling
    )
    rows = buffer - bins + 1
    return _pooled(([*layers, Lags(width, rows)], width * rows), width, pooling)


def _recurrent(inputs: int, settings: BufferSettings, buffer: int, endless: bool, cell: str) -> Trunk:
    return [Rnn(inputs, settings.units, cell, None if endless else buffer)], settings.units


def _buffer_bins(data: Dataset, settings: BufferSettings) -> int:
    if data.window:
        return min(settings.buffer or data.longest, data.longest)
    return settings.buffer or BUFFER_BINS


def _fit(
    data: Dataset, settings: BufferSettings, seed: int, trunk: Callable[[int, Any, int, bool], Trunk]
) -> Fitted:
    buffer = _buffer_bins(data, settings)
    whole_trial = data.window is not None and buffer == data.longest

    def body(inputs: int, settings: BufferSettings) -> list[Step]:
        layers, width = trunk(inputs, settings, buffer, whole_trial)
        first, dropout = (
            input_dropout(inputs, settings.input_dropout),
            Activation(width, "none", settings.dropout),
        )
        return [first, *layers, dropout, Linear(width, len(data.outputs))]

    return fit_network(fit_front_end(data, settings), settings, seed, body, buffer - 1)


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
    inputs, bins = _input_count(data, settings), min(_buffer_bins(data, settings), data.longest)
    return {
        "units": Range(32, 256, 32),
        "kernel_units": _multiples(50, inputs - 50, inputs),
        "kernel_bins": _multiples(3, bins - 3, bins),
        "pool": Choice([True, False]),
        **_TRAINING_SPACE,
    }


def _recurrent_model(cell: str) -> Model:
    trunk = partial(_recurrent, cell=cell)
    return Model(BufferSettings, partial(_fit, trunk=trunk), grasping, space=_RECURRENT_SPACE)


MODEL = Model(GraspSettings, partial(_fit, trunk=_grasp), grasping, {"paper": _PAPER}, space=_grasp_space)
DENSE = Model(BufferSettings, partial(_fit, trunk=_dense), grasping, space=_DENSE_SPACE)
CNN = Model(CnnSettings, partial(_fit, trunk=_cnn), grasping, space=_cnn_space)
RNN = _recurrent_model("rnn")
GRU = _recurrent_model("gru")
LSTM = _recurrent_model("lstm")
