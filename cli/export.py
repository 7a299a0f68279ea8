"""`cortedge export`: turn a run folder into a verified bundle."""

import argparse
from pathlib import Path

from ..export import export
from ..types import Json
from .shared.tables import stages_table

EXAMPLE = "cortedge export run --out hand.cortedge"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a folder that 'cortedge train' wrote")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="BUNDLE", help="the .cortedge file to write"
    )


def execute(args: argparse.Namespace) -> Json:
    return export(args.run, args.out)


def describe(result: Json) -> str:
    errors = {
        precision: max(graph["error"] for name, graph in result["graphs"].items() if name.endswith(precision))
        for precision in ("float32", "int8")
    }
    lines = [
        stages_table(result["stages"]),
        "",
        f"ONNX and TFLite match PyTorch to {errors['float32']:.1e} of the output's spread in float32 "
        f"(largest) and {errors['int8']:.1e} in int8 (rms).",
    ]
    if result["kept_float"]:
        lines.append(f"{len(result['kept_float'])} layer(s) stay in float32 to hold the score.")
    return "\n".join([*lines, f"Wrote {result['bundle']} ({result['bundle_bytes'] / 1000:,.0f} kB)."])
