"""Any network as a step graph: traced from PyTorch, or built round the graph that a user brought."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import onnx

from ..device.backends import open_backend
from ..train.data.dataset import Dataset
from ..train.layers.step import Chain, Step
from ..train.layers.traced import TracedWindow
from ..types import Floats
from .graph import Builder, multiply_adds, shape_of
from .onnx_file import parse_onnx
from .reuse.ring import ring_graph
from .simplify import simplify
from .trace import trace
from .verify import FLOAT_TOLERANCE, foreign_spread, largest_error, median_step_us, stream

_LEAST_SAVING = 0.1  # of the multiply-adds; for less, the larger rings are not worth their copying
_CHECKED_WINDOWS, _CHECKED_STRIDES = 3, 100  # the stream that checks reuse is as long as both together
_TIMED_STEPS = 50


class GraphStep(Step):
    """A user's graph that is a step function already. Like `TracedWindow`, it takes whole signals only."""

    opaque = True

    def __init__(self, model: onnx.ModelProto) -> None:
        _, self._stride, channels = shape_of(model.graph.input[0])
        super().__init__(channels=channels)
        self.model, self._backend = model, open_backend("onnx", model.SerializeToString())

    @property
    def stride(self) -> int:
        return self._stride

    def streams(self, signals: Sequence[Floats], stride: int | None = None) -> list[Floats]:
        return [stream(self._backend, self.stride, signal) for signal in signals]


@dataclass(frozen=True)
class Reuse:
    """What reusing features saves a window model at each stride. Times are ONNX Runtime's, here."""

    window_multiply_adds: int
    multiply_adds: int
    window_step_us: float
    step_us: float
    stopped_by: str | None  # why not more is reused


def step_graph(network: Chain, calibration: Dataset) -> tuple[onnx.ModelProto, Reuse | None]:
    if not network.opaque:
        return trace(network, show_features=True), None
    *front, last = network
    if isinstance(last, TracedWindow):
        signals = network.reaching_last_layer([stretch.signal for stretch in calibration.stretches])
        model, reuse = _reusing(last, np.concatenate(signals))
    else:
        assert isinstance(last, GraphStep)
        model, reuse = last.model, None
    if front:
        builder = Builder()
        samples = builder.input("samples", shape_of(model.graph.input[0]))
        row = builder.call(model, builder.call(trace(Chain(front), stride=last.stride), samples))
        model = simplify(builder.finish(row, "outputs", shape_of(model.graph.output[0])))
    return model, reuse


def _reusing(layer: TracedWindow, signal: Floats) -> tuple[onnx.ModelProto, Reuse]:
    """The graph that reuses features, if it saves work and gives the window's outputs. Else a plain ring."""
    window_model = parse_onnx(layer.graph_file, "the network's graph")
    plain, _ = ring_graph(layer, window_model, reuse=False)
    model, plan = ring_graph(layer, window_model, reuse=True)
    strides = _CHECKED_WINDOWS * layer.window_steps + _CHECKED_STRIDES
    signal = signal.take(np.arange(strides * layer.stride), axis=0, mode="wrap")
    stopped_by = plan.stopped_by
    if multiply_adds(model) >= (1 - _LEAST_SAVING) * multiply_adds(plain):
        model = plain
    elif not (error := _error(model, layer, signal)) <= FLOAT_TOLERANCE:
        model, stopped_by = plain, f"reuse changed the outputs by {error:.2g} of their spread"
    window_us = median_step_us(plain.SerializeToString(), layer.stride, signal, _TIMED_STEPS)
    step_us = (
        window_us
        if model is plain
        else median_step_us(model.SerializeToString(), layer.stride, signal, _TIMED_STEPS)
    )
    return model, Reuse(multiply_adds(plain), multiply_adds(model), window_us, step_us, stopped_by)


def _error(model: onnx.ModelProto, layer: TracedWindow, signal: Floats) -> float:
    expected = layer.stream(signal)
    decoded = stream(open_backend("onnx", model.SerializeToString()), layer.stride, signal)
    return largest_error(decoded, expected, foreign_spread(expected[layer.window_steps :]))
