"""What a network costs on the device: its int8 graph, that graph's weights, and its step time here."""

import time
from dataclasses import dataclass

import numpy as np

from ..device.backends import open_backend
from ..train.data.dataset import Dataset
from ..train.layers.step import Chain
from ..train.outcome import CALIBRATION_ROWS
from .int8 import int8_graph
from .simplify import constant_bytes
from .trace import trace

_STEPS = 500


@dataclass(frozen=True)
class Deployed:
    graph: bytes
    weight_bytes: int
    step_us: float  # the median, in ONNX Runtime on one thread


def deployed(network: Chain, training: Dataset) -> Deployed:
    calibration = training.calibration_subset(CALIBRATION_ROWS)
    model, _ = int8_graph(trace(network, show_features=True), calibration.decoded(network), calibration)
    graph = model.SerializeToString()
    backend, times_s = open_backend("onnx", graph), []
    strides = calibration.stretches[0].signal.reshape(-1, training.stride, training.width)
    for step in range(_STEPS):
        start = time.perf_counter()
        backend.step(strides[step % len(strides)])
        times_s.append(time.perf_counter() - start)
    return Deployed(graph, constant_bytes(model), float(np.median(times_s)) * 1e6)
