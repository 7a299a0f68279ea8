"""The one table of back ends."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass

from ...registry import Lazy, Registry
from .backend import Backend

AUTO = "auto"  # asks for the fastest of those that are installed
DEFAULT_BACKEND = "onnx"
PREFERRED_BACKEND = "tflite"  # the daemon tries this before the default, as it is quicker and smaller


@dataclass(frozen=True)
class Runtime:
    """A library that runs graphs."""

    name: str  # of the extra that installs it, or else of its module
    modules: tuple[str, ...]  # any one of them will do
    submodule: str = ""  # where the native library is, if importing the module does not load it

    def installed_module(self) -> str | None:
        return next((module for module in self.modules if importlib.util.find_spec(module)), None)


@dataclass(frozen=True)
class BackendRow:
    open: Lazy[Callable[[bytes], Backend]]  # takes the graph's file
    graph_format: str  # which of a bundle's graphs it runs
    runtime: Runtime
    automatic: bool = True  # whether AUTO tries it


ONNX_RUNTIME = Runtime("onnxruntime", ("onnxruntime",))
LITERT = Runtime("tflite", ("ai_edge_litert", "tflite_runtime"), "interpreter")
BACKENDS = Registry(
    "back end",
    {
        "onnx": BackendRow(Lazy(f"{__package__}.onnx:OnnxBackend"), "onnx", ONNX_RUNTIME),
        "tflite": BackendRow(Lazy(f"{__package__}.tflite:TfliteBackend"), "tflite", LITERT),
        "cuda": BackendRow(Lazy(f"{__package__}.gpu:open_cuda"), "onnx", ONNX_RUNTIME, automatic=False),
        "tensorrt": BackendRow(
            Lazy(f"{__package__}.gpu:open_tensorrt"), "onnx", ONNX_RUNTIME, automatic=False
        ),
    },
)
BACKEND_CHOICES = (*BACKENDS, AUTO)


def open_backend(name: str, graph: bytes) -> Backend:
    return BACKENDS.find(name).open.load()(graph)
