"""`cortedge play`: publish a recording as a live stream."""

import argparse
import signal
from pathlib import Path

from ..device.sources.address import parse_address
from ..device.sources.publish import SCHEMES, PlaySettings, publish
from ..types import Json
from .shared.options import within
from .shared.selection import add_selection, read_selected

EXAMPLE = "cortedge play session.npz --to lsl://amp --loop"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="FILE", help="the recording to play")
    parser.add_argument(
        "--to",
        default="lsl://cortedge",
        metavar="URL",
        help="lsl://NAME, tcp://HOST:PORT to listen on, or serial://PATH (default: lsl://cortedge)",
    )
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--speed",
        type=within(float, 0.01, 1000),
        default=1.0,
        metavar="X",
        help="times real time (default: 1)",
    )
    parser.add_argument(
        "--duration", type=within(float, 0.001), metavar="S", help="stop after playing this long"
    )
    parser.add_argument("--wait", action="store_true", help="start when the first LSL or TCP reader connects")
    parser.add_argument("--ragged", action="store_true", help="send chunks of random sizes")
    parser.add_argument(
        "--seed", type=within(int, 0), default=0, metavar="N", help="for --ragged (default: 0)"
    )
    add_selection(parser)


def execute(args: argparse.Namespace) -> Json:
    address = parse_address(args.to, SCHEMES)
    settings = PlaySettings(
        args.speed, args.loop, args.duration, args.seed if args.ragged else None, args.wait
    )
    recording = read_selected(args.recording, args)
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        return publish(recording, address, settings, lambda: bool(caught))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def describe(result: Json) -> str:
    dropped = f"; slow readers missed {result['dropped_samples']:,}" if result["dropped_samples"] else ""
    return f"{result['samples']:,} samples in {result['seconds']:.1f} s on {result['url']}{dropped}"
