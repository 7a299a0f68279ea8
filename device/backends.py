"""Run a step graph in ONNX Runtime or LiteRT, on one thread, keeping its state between steps.

A graph's inputs are one stride of samples and then the state; its outputs are one row and then the new
state. All are float32, with a batch of one. A TFLite graph has all its state in one tensor.
"""

import importlib
import importlib.util
import os
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, require
from ..types import Floats
from .manifest import GPU_PROVIDERS

_CPU = "CPUExecutionProvider"
_TFLITE_PACKAGES = ("ai_edge_litert", "tflite_runtime")


class Backend(Protocol):
    def step(self, samples: Floats) -> Floats:
        """(stride, channels) to a new (1, outputs)."""

    def reset(self) -> None:
        """Return to the state at the start of a stream: all zeros."""


def _session(graph: bytes, provider: str) -> Any:
    import onnxruntime

    if provider not in onnxruntime.get_available_providers():
        raise InputError(
            f"this ONNX Runtime has no {provider}. Install NVIDIA's onnxruntime-gpu in its place, or "
            "choose another --backend."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4  # failures arrive as exceptions
    options.enable_cpu_mem_arena = provider != _CPU  # the sizes are fixed and small
    # TensorFloat-32 would round products to ten bits, and the numbers would not be the desk's.
    own = {"use_tf32": "0"} if provider == GPU_PROVIDERS["cuda"] else {}
    if provider == GPU_PROVIDERS["tensorrt"]:
        os.environ.setdefault("NVIDIA_TF32_OVERRIDE", "0")  # this provider has no such option
    session = onnxruntime.InferenceSession(graph, options, providers=[(provider, own)])
    if session.get_providers()[0] != provider:  # it falls back to the processor unasked
        raise InputError(
            f"{provider} failed to start. Check the CUDA libraries, or choose another --backend."
        )
    session.disable_fallback()
    return session


class OnnxBackend:
    """Two sets of state buffers take turns as input and output, so that no state is copied."""

    def __init__(self, graph: bytes) -> None:
        self._session = _session(graph, _CPU)
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        self._samples = np.zeros(inputs[0].shape, np.float32)
        self._output = np.zeros(outputs[0].shape, np.float32)
        self._states = [[np.zeros(state.shape, np.float32) for state in inputs[1:]] for _ in range(2)]
        self._bindings = []
        for old, new in (self._states, self._states[::-1]):
            binding = self._session.io_binding()
            for bind, ports, arrays in (
                (binding.bind_input, inputs, [self._samples, *old]),
                (binding.bind_output, outputs, [self._output, *new]),
            ):
                for port, array in zip(ports, arrays, strict=True):
                    bind(port.name, "cpu", 0, np.float32, port.shape, array.ctypes.data)
            self._bindings.append(binding)
        self._row = self._output[0]

    def step(self, samples: Floats) -> Floats:
        self._samples[0] = samples
        self._session.run_with_iobinding(self._bindings[0])
        self._bindings.reverse()
        return self._row.copy()  # type: ignore[no-any-return]

    def reset(self) -> None:
        for state in self._states[0] + self._states[1]:
            state.fill(0)


class GpuBackend:
    """Feeds every input at each step. A bound one would be copied to the GPU only once, when it is bound."""

    def __init__(self, graph: bytes, provider: str) -> None:
        self._session = _session(graph, provider)
        self._names = [port.name for port in self._session.get_inputs()]
        self._state: list[Floats] = []
        self.reset()

    def step(self, samples: Floats) -> Floats:
        feed = dict(zip(self._names, [np.ascontiguousarray(samples[None]), *self._state], strict=True))
        output, *self._state = self._session.run(None, feed)
        return output[0]  # type: ignore[no-any-return]

    def reset(self) -> None:
        self._state = [np.zeros(port.shape, np.float32) for port in self._session.get_inputs()[1:]]


class TfliteBackend:
    def __init__(self, graph: bytes) -> None:
        package = tflite_package()
        if package is None:
            require("tflite", "the TFLite back end", _TFLITE_PACKAGES[0])
        runtime = importlib.import_module(f"{package}.interpreter")
        self._interpreter = interpreter = runtime.Interpreter(model_content=graph, num_threads=1)
        interpreter.allocate_tensors()
        # Each is a function that gives a view of a tensor. No view may be held while the graph runs.
        self._samples, *self._old = (interpreter.tensor(d["index"]) for d in interpreter.get_input_details())
        self._output, *new = (interpreter.tensor(d["index"]) for d in interpreter.get_output_details())
        self._pairs: list[tuple[Any, Any]] = list(zip(self._old, new, strict=True))
        self.reset()

    def step(self, samples: Floats) -> Floats:
        self._samples()[0] = samples
        self._interpreter.invoke()
        for old, new in self._pairs:
            old()[...] = new()
        return self._output()[0].copy()  # type: ignore[no-any-return]

    def reset(self) -> None:
        for state in self._old:
            state().fill(0)


def tflite_package() -> str | None:
    """The installed TFLite runtime, if any."""
    return next((name for name in _TFLITE_PACKAGES if importlib.util.find_spec(name)), None)


def open_backend(name: str, graph: bytes) -> Backend:
    if name in GPU_PROVIDERS:
        return GpuBackend(graph, GPU_PROVIDERS[name])
    return TfliteBackend(graph) if name == "tflite" else OnnxBackend(graph)
