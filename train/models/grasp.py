"""`grasp` (Fabiani, ch. 3 and 4): convolution over units, then an LSTM or GRU, with one trunk for all heads.

Beside it stand the thesis's comparison networks, each of one hidden layer over the same buffer.
"""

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


def _fit(
    data: Dataset, settings: BufferSettings, seed: int, trunk: Callable[[int, Any, int, bool], Trunk]
) -> Fitted:
    buffer = (
        min(settings.buffer or data.longest, data.longest) if data.window else settings.buffer or BUFFER_BINS
    )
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
MODEL = Model(GraspSettings, partial(_fit, trunk=_grasp), grasping, {"paper": _PAPER})
COMPARISONS = {
    "dense": Model(BufferSettings, partial(_fit, trunk=_dense), grasping),
    "cnn": Model(CnnSettings, partial(_fit, trunk=_cnn), grasping),
    **{
        cell: Model(BufferSettings, partial(_fit, trunk=partial(_recurrent, cell=cell)), grasping)
        for cell in ("rnn", "gru", "lstm")
    },
}
