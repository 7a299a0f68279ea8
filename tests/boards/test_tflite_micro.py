"""Every model's TFLite graphs give ONNX Runtime's numbers in TFLite Micro's kernels, built for this host."""

import platform
import sys

import numpy as np
import pytest

from cortedge.device.backends import open_backend
from cortedge.device.bundle import Bundle
from cortedge.device.manifest import PRECISIONS
from cortedge.export.verify import largest_error, stream
from cortedge.recordings import read
from cortedge.train.models.table import MODELS

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"),
    reason="tflite-micro has a wheel only for Linux on x86-64",
)

STRETCHES, STRIDES = 6, 40  # spread over the recording, as some hold one class after another
ARENA_BYTES = 2**20
TOLERANCE = 2e-4  # of each output's spread, as export allows between LiteRT and ONNX Runtime


class MicroBackend:
    def __init__(self, graph):
        from tflite_micro import runtime

        self.interpreter = runtime.Interpreter.from_bytes(graph, arena_size=ARENA_BYTES)
        self.reset()

    def step(self, samples):
        self.interpreter.set_input(np.ascontiguousarray(samples[None]), 0)
        self.interpreter.set_input(self.state, 1)
        self.interpreter.invoke()
        self.state = self.interpreter.get_output(1).copy()
        return self.interpreter.get_output(0)[0].copy()

    def reset(self):
        self.state = np.zeros(self.interpreter.get_input_details(1)["shape"], np.float32)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("model", MODELS)
def test_tflite_micro_gives_the_numbers_of_onnx_runtime(made, model, precision):
    bundle = Bundle.open(made(model).bundle)
    stride = bundle.manifest.stride
    parts = np.array_split(read(made(model).recording).signal, STRETCHES)
    signal = np.concatenate([part[: STRIDES * stride] for part in parts], dtype=np.float32)
    expected = stream(open_backend("onnx", bundle.read(f"{precision}.onnx")), stride, signal)
    got = stream(MicroBackend(bundle.read(f"{precision}.tflite")), stride, signal)
    spread = expected.std(axis=0)
    assert spread.min() > 0.01  # outputs that stand still would agree whatever the weights
    assert largest_error(got, expected, spread) <= TOLERANCE
