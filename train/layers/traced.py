"""A user's network over a window, as an ONNX graph, which runs without the code that defined it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...types import Bools, Floats
from .step import State, Step, assign


def graph_session(graph: bytes) -> Any:
    """An ONNX Runtime session on one thread, whose failures arrive only as exceptions."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


class TracedWindow(Step):
    """Runs a graph from (1, channels, samples) to (1, outputs) on the newest window, once a stride.

    Until the first window is full, it gives the row `waiting`. It takes whole signals only: export gives it
    its state.
    """

    opaque = True
    graph: Tensor  # the ONNX file's bytes
    waiting: Tensor

    def __init__(self, channels: int, stride: int, samples: int, outputs: int, graph_bytes: int) -> None:
        super().__init__(
            channels=channels, stride=stride, samples=samples, outputs=outputs, graph_bytes=graph_bytes
        )
        self._stride, self.samples = stride, samples
        self.register_buffer("graph", torch.zeros(graph_bytes, dtype=torch.uint8))
        self.register_buffer("waiting", torch.zeros(outputs))

    @classmethod
    def of(cls, graph: bytes, channels: int, stride: int, samples: int, waiting: Floats) -> "TracedWindow":
        layer = cls(channels, stride, samples, len(waiting), len(graph))
        assign(layer.graph, np.frombuffer(graph, np.uint8))
        assign(layer.waiting, waiting)
        return layer

    @property
    def stride(self) -> int:
        return self._stride

    @property
    def window_steps(self) -> int:
        """The strides that fill a window."""
        return -(-self.samples // self.stride)

    @property
    def graph_file(self) -> bytes:
        return bytes(self.graph.numpy().tobytes())

    @cached_property
    def _session(self) -> Any:
        return graph_session(self.graph_file)

    def decode_window(self, window: Floats) -> Floats:
        """The row for one window of (samples, channels)."""
        feed = {self._session.get_inputs()[0].name: np.ascontiguousarray(window.T[None], np.float32)}
        return np.asarray(self._session.run(None, feed)[0][0])

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        raise NotImplementedError("a traced window takes whole signals, through `streams`")

    def streams(self, signals: Sequence[Floats], stride: int | None = None) -> list[Floats]:
        return self.rows_at(signals, [np.ones(len(signal) // self.stride, bool) for signal in signals])

    def rows_at(
        self, signals: Sequence[Floats], wanted: Sequence[Bools], stride: int | None = None
    ) -> list[Floats]:
        decoded = []
        for signal, is_wanted in zip(signals, wanted, strict=True):
            ends = (np.flatnonzero(is_wanted) + 1) * self.stride
            rows = np.tile(self.waiting.numpy(), (len(ends), 1))
            for row in np.flatnonzero(ends >= self.samples):
                rows[row] = self.decode_window(signal[ends[row] - self.samples : ends[row]])
            decoded.append(rows)
        return decoded


def waiting_row(rows: Floats, are_probabilities: bool) -> Floats:
    """What a window model gives until its window is full: no class over another, or the mean of `rows`."""
    mean = rows.mean(axis=0, dtype=np.float64)
    return np.asarray(np.full(len(mean), 1 / len(mean)) if are_probabilities else mean, np.float32)
