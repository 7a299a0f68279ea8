"""`cortedge record`: log any source, with no decoder."""

import argparse
from pathlib import Path

from ..types import Json
from ..workflows.live.record import record
from ..workflows.live.stream import LOG_MAX_MB
from .shared.options import within
from .shared.sitting import add_source, ending_like_ctrl_c

EXAMPLE = "cortedge record --source lsl://amp --labels lsl://glove --out logs --duration 300"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_source(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="gets a new folder, with the session log")
    add("--labels", metavar="URL", help="an LSL stream of markers or targets")
    add("--duration", type=within(float, 0.001), metavar="S", help="of signal (default: until Ctrl-C)")
    add(
        "--max-mb",
        type=within(float, 0.01, 1e7),
        default=LOG_MAX_MB,
        metavar="MB",
        help=f"the cap on the log (default: {LOG_MAX_MB:g})",
    )


def execute(args: argparse.Namespace) -> Json:
    with ending_like_ctrl_c():
        return record(args.source, args.out, args.labels, args.duration, args.max_mb)


def describe(result: Json) -> str:
    lines = (
        f"Recorded {result['duration_s']:.1f} s of {result['source']}: {result['channels']} channels at "
        f"{result['rate_hz']:g} Hz.",
        result["markers"] and f"markers: {result['markers']}",
        result["targets"] and f"targets: {', '.join(result['targets'])}",
        result["samples_lost"] and f"samples lost: {result['samples_lost']}",
        result["restarts"] and f"times that the stream was lost and found again: {result['restarts']}",
        f"log: {result['log']}",
    )
    return "\n".join(filter(None, lines))
