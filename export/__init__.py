"""Turn a run folder, or a model that was trained elsewhere, into a verified bundle.

`stepping` gets one step of the network as an ONNX graph: from `trace`, or for a user's window model from
`reuse`. `simplify` tidies it. `int8` and `quantise` make its int8 form, and `lowering` and `tflite` translate
both forms to TFLite. `verify` compares each graph with the network, and `bundling` runs these steps and
writes the bundle. `importing` makes a run of a user's model. `timing` measures a network without a bundle.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, require
from ..recordings import Recording
from ..settings import from_table
from ..types import Json

__all__ = ["export", "import_model"]


def require_onnx() -> None:
    require("export", "measuring a graph", "torch", "onnx", "onnxscript")


def require_export() -> None:
    require("export", "exporting", "torch", "pywt", "onnx", "onnxscript", "tensorflow", "ai_edge_litert")


def export(run: str | Path, out: str | Path) -> Json:
    """Write the run folder's decoder to the bundle `out`, and return sizes, scores and checks."""
    require_export()
    from . import bundling

    return bundling.export(Path(run), Path(out))


def import_model(
    model: object,
    like: Recording,
    out: str | Path,
    *,
    outputs: Sequence[str],
    settings: Mapping[str, Any] | None = None,
) -> Json:
    """Write a trained model to the bundle `out`, and return sizes, scores and checks.

    `model` is the path of an ONNX file, a `torch.nn.Module`, or a fitted linear scikit-learn pipeline. `like`
    gives the rate, the channels, and signal to verify on. `outputs` names the model's outputs in their order.
    """
    from .importing.settings import ImportSettings

    chosen = from_table(ImportSettings, settings or {}, "import")
    if not isinstance(like, Recording):
        raise InputError(f"'like' is a {type(like).__name__}. Give a Recording, as recordings.read returns.")
    require_export()
    from .importing import importer

    names = [outputs] if isinstance(outputs, str) else [str(name) for name in outputs]
    return importer.import_model(model, like, Path(out), names, chosen)
