"""`cortedge bench`: measure a bundle's step time and memory on this machine."""

import argparse
from pathlib import Path

from ..device.bundle import Bundle
from ..device.host.bench import bench
from ..types import Json
from .shared.options import add_runtime, within

EXAMPLE = "cortedge bench hand.cortedge --backend tflite --precision int8"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="a .cortedge file")
    add_runtime(parser)
    parser.add_argument(
        "--steps",
        type=within(int, 1, 10**7),
        default=5000,
        metavar="N",
        help="how many to time (default: 5000)",
    )


def execute(args: argparse.Namespace) -> Json:
    return bench(Bundle.open(args.bundle), args.backend, args.precision, args.steps)


def describe(result: Json) -> str:
    times = ", ".join(f"{name} {value:.0f}" for name, value in result["step_us"].items())
    return (
        f"{result['backend']} {result['precision']}, {result['steps']:,} steps on one thread\n"
        f"step (µs): {times}; {result['real_time_factor']:,.0f}× real time\n"
        f"weights {result['weight_bytes'] / 1000:.1f} kB; process {result['rss_mb']:.0f} MB resident"
    )
