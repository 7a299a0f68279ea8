"""Run graphs in their real runtimes over long streams, and compare them with PyTorch."""

import time
from functools import partial

import numpy as np

from ..device.backends import Backend, open_backend
from ..device.selftest import play
from ..errors import InputError
from ..train.data.dataset import Dataset
from ..types import Floats

FLOAT_TOLERANCE = 1e-4  # the largest difference, over each output's spread
INT8_TOLERANCE = 0.03  # the root mean square difference, likewise
_LEAST_FOREIGN_SPREAD = 0.1  # of the largest output


def stream(backend: Backend, stride: int, signal: Floats) -> Floats:
    return play(backend, signal.reshape(-1, stride, signal.shape[1]), len(signal) // stride)


def median_step_us(graph: bytes, stride: int, signal: Floats, steps: int) -> float:
    """In ONNX Runtime on one thread, going round `signal`."""
    backend, strides, times_s = open_backend("onnx", graph), signal.reshape(-1, stride, signal.shape[1]), []
    for step in range(steps):
        start = time.perf_counter()
        backend.step(strides[step % len(strides)])
        times_s.append(time.perf_counter() - start)
    return float(np.median(times_s)) * 1e6


def run_graph(backend: str, graph: bytes, data: Dataset) -> Floats:
    """Run a graph one stride at a time, and return its outputs at all labelled rows."""
    return data.outputs_of(partial(stream, open_backend(backend, graph), data.stride))


def foreign_spread(outputs: Floats) -> Floats:
    """The spread that float32 errors of a user's network are held against.

    Such a network may move by little beside its outputs' size, and rounding errors grow with that size.
    """
    floor = _LEAST_FOREIGN_SPREAD * np.abs(outputs).max()
    return np.asarray(np.maximum(outputs.std(axis=0, dtype=np.float64), floor)).clip(1e-30)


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
            f"{tolerance:g} allowed, so no bundle was written. The model magnifies rounding. Train it with "
            "another seed or fewer inputs, or choose another model. If that does not help, report it with "
            "the versions of PyTorch and the runtime."
        )
