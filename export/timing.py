"""What a network costs on the device: its int8 graph, that graph's weights, and its step time here."""

from dataclasses import dataclass

from ..train.data.dataset import Dataset
from ..train.layers.step import Chain
from ..train.outcome import CALIBRATION_ROWS
from .int8 import int8_graph
from .simplify import constant_bytes
from .stepping import step_graph
from .verify import median_step_us

_STEPS = 500


@dataclass(frozen=True)
class Deployed:
    graph: bytes
    weight_bytes: int
    step_us: float  # the median, in ONNX Runtime on one thread


def deployed(network: Chain, training: Dataset) -> Deployed:
    calibration = training.calibration_subset(CALIBRATION_ROWS)
    model, _ = int8_graph(step_graph(network, calibration)[0], calibration.decoded(network), calibration)
    graph = model.SerializeToString()
    step_us = median_step_us(graph, training.stride, calibration.stretches[0].signal, _STEPS)
    return Deployed(graph, constant_bytes(model), step_us)
