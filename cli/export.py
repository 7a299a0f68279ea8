"""`cortedge export`: turn a run folder into a verified bundle."""

import argparse
from pathlib import Path

from ..export import export
from ..types import Json
from .shared.exported import describe_bundle

EXAMPLE = "cortedge export run --out hand.cortedge"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a folder that 'cortedge train' wrote")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="BUNDLE", help="the .cortedge file to write"
    )


def execute(args: argparse.Namespace) -> Json:
    return export(args.run, args.out)


def describe(result: Json) -> str:
    return describe_bundle(result, "the traced network" if result["reuse"] else "PyTorch")
