"""Turn a run folder into a verified bundle.

`trace` records one step of the network as an ONNX graph, and `simplify` tidies it. `int8` and `quantise` make
its int8 form, and `lowering` and `tflite` translate both forms to TFLite. `verify` compares each graph with
PyTorch, and `bundling` runs these steps and writes the bundle. `timing` measures a network without a bundle.
"""

from pathlib import Path

from ..errors import require
from ..types import Json

__all__ = ["export"]


def require_onnx() -> None:
    require("export", "measuring a graph", "torch", "onnx", "onnxscript")


def require_export() -> None:
    require("export", "exporting", "torch", "pywt", "onnx", "onnxscript", "tensorflow", "ai_edge_litert")


def export(run: str | Path, out: str | Path) -> Json:
    """Write the run folder's decoder to the bundle `out`, and return sizes, scores and checks."""
    require_export()
    from . import bundling

    return bundling.export(Path(run), Path(out))
