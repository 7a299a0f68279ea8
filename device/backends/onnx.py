"""ONNX Runtime on the processor."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...types import Floats
from .cores import check_onnx_runtime

_CPU = "CPUExecutionProvider"


def open_session(graph: bytes, provider: str, provider_options: dict[str, str] | None = None) -> Any:
    """A session on one thread that runs on `provider`, or else an InputError."""
    check_onnx_runtime(graph)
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
    session = onnxruntime.InferenceSession(graph, options, providers=[(provider, provider_options or {})])
    if session.get_providers()[0] != provider:  # it falls back to the processor unasked
        raise InputError(
            f"{provider} failed to start. Check the CUDA libraries, or choose another --backend."
        )
    session.disable_fallback()
    return session


class OnnxBackend:
    """Two sets of state buffers take turns as input and output, so that no state is copied."""

    def __init__(self, graph: bytes) -> None:
        self._session = open_session(graph, _CPU)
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
        self._states.reverse()
        return self._row.copy()  # type: ignore[no-any-return]

    def last_state(self, count: int) -> Floats:
        return self._states[0][-1].reshape(count)

    def reset(self) -> None:
        for state in self._states[0] + self._states[1]:
            state.fill(0)
