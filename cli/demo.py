"""`cortedge demo`: a recording, trained, pruned, exported and streamed to the simulated arm."""

import argparse
import shlex
from pathlib import Path

from ..types import Json
from ..workflows.demo import DEMOS, run_demo
from . import export as export_command
from . import run as run_command
from . import train as train_command
from .shared.tables import scores_table

EXAMPLE = "cortedge demo --dataset gripforce --out grip-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dataset",
        choices=DEMOS,
        default="fingers",
        help="fingers (the default) and grasp are simulated; gripforce is a real clip, downloaded once",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("demo-output"), metavar="DIR", help="default: demo-output"
    )


def execute(args: argparse.Namespace) -> Json:
    return run_demo(args.dataset, args.out)


def describe(result: Json) -> str:
    again = [
        "cortedge",
        "run",
        result["bundle"],
        "--source",
        result["held_out"],
        "--arm",
        "sim://",
        "--enable",
    ]
    return "\n\n".join(
        [
            f"\nData: {result['about']}.",
            train_command.describe(result["train"]),
            export_command.describe(result["export"]),
            scores_table({"the streamed part": result["score"]}),
            "The streamed outputs differ from those of 'cortedge predict' by at most "
            f"{result['difference_from_predict']:.2g}.",
            f"To the simulated arm: {run_command.describe(result['run'])}",
            f"Stream it again: {shlex.join(again)}",
        ]
    )
