"""`cortedge replay`: decode a session log again, and check that the outputs are the same."""

import argparse
from pathlib import Path

from ..device.daemon.replay import replay
from ..types import Json

EXAMPLE = "cortedge replay logs/20260314T093000Z-k2x8_1qa"
_ENDINGS = {
    "closed": "The log covers the whole run.",
    "cut": "The log has no proper end: its run is still going, was killed, or filled the disk.",
    "capped": "The log reached its size cap, and the rest of the run is not in it.",
    "behind": "The disk fell behind, and the rest of the run is not in the log.",
    "damaged": "The log is damaged after that, so the rest cannot be checked. Copy it again.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a run's folder, or a --log folder of one run")


def execute(args: argparse.Namespace) -> Json:
    return replay(args.log)


def describe(result: Json) -> str:
    verdict = f"{result['steps']:,} steps replayed, bit for bit the same."
    if result["differing_steps"]:
        verdict = (
            f"{result['differing_steps']:,} of {result['steps']:,} steps differ, by up to "
            f"{result['largest_difference']:.3g}, from {result['first_difference_s']:.2f} s on. "
            "Another processor or runtime version may round otherwise: replay where the log was made."
        )
    return f"{verdict}\n{_ENDINGS.get(result['ending'], '')}"
