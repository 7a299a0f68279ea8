"""`cortedge demo`: a recording, trained, pruned, exported and streamed to the simulated arm."""

import argparse
import shlex
from pathlib import Path

from ..types import Json
from ..workflows.demo import DEMOS, run_demo, run_live_demo
from . import calibrate as calibrate_command
from . import export as export_command
from . import run as run_command
from . import train as train_command
from .shared.sitting import DEFAULT_PAGE, ending_like_ctrl_c
from .shared.tables import scores_table

EXAMPLE = "cortedge demo --dataset gripforce --out grip-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--live",
        nargs="?",
        const=DEFAULT_PAGE,
        metavar="HOST:PORT",
        help=f"calibrate and assess a simulated user on a page instead (default: {DEFAULT_PAGE})",
    )
    kind.add_argument(
        "--dataset",
        choices=DEMOS,
        default="fingers",
        help="fingers (the default) and grasp are simulated; gripforce is a real clip, downloaded once",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("demo-output"),
        metavar="DIR",
        help="the folder to write (default: demo-output)",
    )


def execute(args: argparse.Namespace) -> Json:
    if args.live:
        with ending_like_ctrl_c():
            return run_live_demo(args.out, args.live)
    return run_demo(args.dataset, args.out)


def describe(result: Json) -> str:
    if "dataset" not in result:
        return calibrate_command.describe(result)
    again = [
        "cortedge",
        "run",
        result["bundle"],
        "--source",
        result["held_out"],
        "--arm",
        "sim://",
        "--enable",
        *(["--profile", result["profile"]] if result["profile"] else []),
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
