"""`cortedge import`: turn a trained ONNX model into a verified bundle."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..export import import_model
from ..export.importing.settings import ImportSettings
from ..settings import explanations
from ..types import Json
from .shared.exported import describe_bundle
from .shared.selection import add_selection, read_selected

EXAMPLE = (
    "cortedge import eegnet.onnx --like session.edf --outputs left right --softmax --out eegnet.cortedge"
)
_PAIR: Json = {"nargs": 2, "type": float}
_SWITCH: Json = {"action": "store_true", "default": None}
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {  # by setting
    "input_axes": ("--input-axes", {"metavar": "ORDER"}),
    "output_axes": ("--output-axes", {"metavar": "ORDER"}),
    "samples": ("--samples", {"type": int, "metavar": "N"}),
    "stride_ms": ("--stride-ms", {"type": float, "metavar": "MS"}),
    "softmax": ("--softmax", _SWITCH),
    "output_range": ("--range", _PAIR | {"metavar": ("LOW", "HIGH")}),
    "warmup_s": ("--warmup", {"type": float, "metavar": "S"}),
    "weights": ("--weights", {"metavar": "FILE"}),
    "reference": ("--reference", {"nargs": "+", "metavar": "CHANNEL"}),
    "band_hz": ("--band", _PAIR | {"metavar": ("LOW", "HIGH")}),
    "standardise": ("--standardise", _SWITCH),
    "scale": ("--scale", {"type": float, "metavar": "FACTOR"}),
    "trial_s": ("--window", _PAIR | {"metavar": ("START", "END")}),
    "states": ("--states", _SWITCH),
    "test_fraction": ("--test-fraction", {"type": float, "metavar": "F"}),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.onnx", help="the trained model")
    parser.add_argument(
        "--like",
        type=Path,
        required=True,
        metavar="RECORDING",
        help="gives the rate, the channels, and signal to verify on; with labels, also a score",
    )
    parser.add_argument(
        "--outputs",
        nargs="+",
        required=True,
        metavar="NAME",
        help="a name for each output, in the model's order",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="BUNDLE", help="the .cortedge file to write"
    )
    about = explanations(ImportSettings)
    for setting in fields(ImportSettings):
        flag, options = _FLAGS[setting.name]
        default = f" (default: {setting.default})" if setting.default else ""
        parser.add_argument(flag, dest=setting.name, help=about[setting.name] + default, **options)
    add_selection(parser)


def execute(args: argparse.Namespace) -> Json:
    if args.out.resolve() in (Path(path).resolve() for path in (args.model, args.like, args.weights) if path):
        raise InputError(f"--out would overwrite the input {args.out}. Choose another file.")
    settings = {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
    like = read_selected(args.like, args)
    return import_model(args.model, like, args.out, outputs=args.outputs, settings=settings)


def describe(result: Json) -> str:
    reads = f"the last {result['window_samples']:,} samples" if result["window_samples"] else "its state"
    ranges = ", ".join(f"{name} {low:.3g} to {high:.3g}" for name, (low, high) in result["outputs"].items())
    lines = [f"{result['model']} reads {reads} every {result['stride']:,} samples. Its outputs: {ranges}."]
    units = f"is in {', '.join(result['units'])}" if result["units"] else "states no unit"
    lines.append(
        f"The recording {units}, and a typical channel reaches the model with a spread of "
        f"{result['input_spread']:.2g} (standard deviation). Check that it was so in training."
    )
    if result["tested_on"]:
        part = f"the recording's last {result['tested_on']}"
        if result["tested_by_class"]:
            part = (
                f"the end of each class ({result['tested_on']} in all), as the classes lie unevenly in time"
            )
        lines.append(f"The scores are from {part}. They are too high if the model was trained on those.")
    return "\n".join([*lines, "", describe_bundle(result, "the model")])
