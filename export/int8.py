"""A network's int8 graph. Which matrices stay in float is decided on training data only."""

import numpy as np
import onnx

from ..errors import InputError
from ..train.data.dataset import Dataset
from ..train.evaluation.scores import headline, score
from ..types import Floats
from .quantise import quantise_within
from .verify import INT8_TOLERANCE, rms_error, run_graph

MAX_INT8_LOSS = 0.01  # in r or accuracy
_PROBABILITY_SPREAD = 0.25


def output_spread(reference: Floats, calibration: Dataset) -> Floats:
    """Return each output's spread, with a floor for one that barely moves in the calibration stretch."""
    if not np.ptp(reference, axis=0).any():
        raise InputError("this decoder's output is constant, so it is not exported. Train on more data.")
    floor = _PROBABILITY_SPREAD if calibration.heads else 0.01 * np.ptp(calibration.targets, axis=0)
    return np.asarray(np.maximum(reference.std(axis=0, dtype=np.float64), floor)).clip(1e-30)


def int8_graph(
    model: onnx.ModelProto, reference: Floats, calibration: Dataset
) -> tuple[onnx.ModelProto, list[str]]:
    """Return the graph and the weights left in float. `reference` is PyTorch's output on `calibration`."""
    spread, targets = output_spread(reference, calibration), calibration.targets

    def correlation(outputs: Floats) -> float:
        return 0.0 if calibration.heads else headline(score(outputs, targets))[1]

    before = correlation(reference)

    def harm(candidate: onnx.ModelProto) -> float:
        """Return how much of the tolerance a candidate uses up. Over 1 is too much."""
        outputs = run_graph("onnx", candidate.SerializeToString(), calibration)
        loss = before - correlation(outputs)
        return max(rms_error(outputs, reference, spread) / INT8_TOLERANCE, 3 * loss / MAX_INT8_LOSS)

    return quantise_within(model, harm)
