"""`cortedge run`: decode a stream in real time and drive an arm."""

import argparse
from pathlib import Path

from ..device import Decoder
from ..device.arm_profile import read_profile
from ..device.loop import stream_recording
from ..device.matching import read_hint
from ..firmware_bridge.address import URLS
from ..recordings.common.types import Json
from .options import add_profile, add_runtime, within
from .selection import add_selection, read_selected

EXAMPLE = "cortedge run hand.cortedge --source session.npz --arm sim:// --enable --duration 10"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE")
    parser.add_argument("--source", required=True, metavar="URL", help="a recording, played in real time")
    parser.add_argument("--arm", default="none://", metavar="URL", help=f"{URLS} (the default)")
    add_profile(parser)
    parser.add_argument("--enable", action="store_true", help="let the arm move")
    parser.add_argument("--duration", type=within(float, 0.001), metavar="S", help="stop after this long")
    add_runtime(parser)
    add_selection(parser)


def execute(args: argparse.Namespace) -> Json:
    profile = read_profile(args.profile)
    decoder = Decoder.open(args.bundle, args.backend, args.precision)
    recording = read_selected(args.source, args, read_hint(decoder.manifest))
    return stream_recording(
        decoder, recording, args.arm, enable=args.enable, duration_s=args.duration, profile=profile
    ).summary


def describe(result: Json) -> str:
    latency = ", ".join(f"{name} {value:.2f}" for name, value in result["latency_ms"].items())
    pulses = ", ".join(
        f"{name} {low:.0f}–{high:.0f}" for name, (low, high) in (result["pulses_us"] or {}).items()
    )
    return (
        f"{result['steps']} steps, {result['deadline_misses']} missed deadlines; "
        f"{result['commands_sent']} commands sent, {result['commands_acked']} acknowledged\n"
        f"latency (ms): {latency}"
        + (f"\npulses on the simulated pins (µs): {pulses}" if pulses else "")
        + (f"\n{result['explanation']}" if result["fault"] else "")
    )
