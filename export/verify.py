"""Run graphs in their real runtimes over long streams, and compare them with PyTorch."""

from functools import partial

import numpy as np

from ..device.backends import Backend, open_backend
from ..device.selftest import play
from ..errors import InputError
from ..train.data.dataset import Dataset
from ..types import Floats

FLOAT_TOLERANCE = 1e-4  # the largest difference, over each output's spread
INT8_TOLERANCE = 0.03  # the root mean square difference, likewise


def _stream(backend: Backend, stride: int, signal: Floats) -> Floats:
    return play(backend, signal.reshape(-1, stride, signal.shape[1]), len(signal) // stride)


def run_graph(backend: str, graph: bytes, data: Dataset) -> Floats:
    """Run a graph one stride at a time, and return its outputs at all labelled rows."""
    return data.outputs_of(partial(_stream, open_backend(backend, graph), data.stride))


def largest_error(decoded: Floats, expected: Floats, spread: Floats) -> float:
    """Return the largest difference over each output's spread, less what float32 cannot resolve."""
    error = np.abs(decoded - expected) - 2 * np.spacing(np.abs(expected))
    return float((error.clip(0) / spread).max())


def rms_error(decoded: Floats, expected: Floats, spread: Floats) -> float:
    return float((np.sqrt(np.square(decoded - expected, dtype=np.float64).mean(axis=0)) / spread).max())


def check_agreement(error: float, tolerance: float, graph: str, reference: str) -> None:
    if not error <= tolerance:
        raise InputError(
            f"the {graph} graph disagrees with {reference} by {error:.2g} of the output's spread, over the "
            f"{tolerance:g} allowed, so no bundle was written. Train with another seed or a smaller model; "
            "if it persists, report it with the versions of PyTorch and the runtime."
        )
