"""ONNX Runtime on NVIDIA's GPUs.

TensorFloat-32 is switched off: it would round products to ten bits, and the numbers would not be the desk's.
"""

import os

import numpy as np

from ...types import Floats
from .onnx import open_session

CUDA_PROVIDER, TENSORRT_PROVIDER = "CUDAExecutionProvider", "TensorrtExecutionProvider"


class GpuBackend:
    """Feeds every input at each step. A bound one would be copied to the GPU only once, when it is bound."""

    def __init__(self, graph: bytes, provider: str, options: dict[str, str] | None = None) -> None:
        self._session = open_session(graph, provider, options)
        self._names = [port.name for port in self._session.get_inputs()]
        self._state: list[Floats] = []
        self.reset()

    def step(self, samples: Floats) -> Floats:
        feed = dict(zip(self._names, [np.ascontiguousarray(samples[None]), *self._state], strict=True))
        output, *self._state = self._session.run(None, feed)
        return output[0]  # type: ignore[no-any-return]

    def last_state(self, count: int) -> Floats:
        return self._state[-1].reshape(count)

    def reset(self) -> None:
        self._state = [np.zeros(port.shape, np.float32) for port in self._session.get_inputs()[1:]]


def open_cuda(graph: bytes) -> GpuBackend:
    return GpuBackend(graph, CUDA_PROVIDER, {"use_tf32": "0"})


def open_tensorrt(graph: bytes) -> GpuBackend:
    os.environ.setdefault("NVIDIA_TF32_OVERRIDE", "0")  # this provider has no such option
    return GpuBackend(graph, TENSORRT_PROVIDER)
