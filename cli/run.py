"""`cortedge run`: decode a stream in real time and drive an arm."""

import argparse
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

from ..device import sources
from ..device.daemon.config import DEFAULT_DASHBOARD, Config, read_config
from ..device.daemon.run import run
from ..device.drift.status import drift_line
from ..device.outputs.table import URLS, with_last_arduino
from ..errors import InputError
from ..recordings.selection import Choice
from ..types import Json
from .shared.options import add_profile, add_runtime, within
from .shared.selection import add_selection, chosen, read_selected
from .shared.tables import commands_line, latency_line, output_lines

EXAMPLE = "cortedge run hand.cortedge --source lsl://amp --arm sim:// --enable --log logs --dashboard"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", nargs="?", metavar="BUNDLE", help="a .cortedge file, unless --config names one")
    add("--config", type=Path, metavar="FILE.toml", help="settings, which flags override")
    add("--source", metavar="URL", help=sources.URLS)
    add("--arm", action="append", metavar="URL", help=f"{URLS} (the default); repeat it to drive several")
    add_profile(parser)
    add("--enable", action="store_true", help="let the arm move after the warm-up, until a stop or latch")
    add("--duration", dest="duration_s", type=within(float, 0.001), metavar="S", help="stop after this long")
    add("--log", metavar="DIR", help="write a session log, in a new folder inside DIR")
    add("--labels", metavar="URL", help="an LSL stream of markers or targets")
    add(
        "--on-marker",
        nargs="*",
        metavar="LABEL",
        help="classify the window after each marker, or after these",
    )
    add("--outlet", metavar="NAME", help="publish the raw outputs as an LSL stream, bypassing the gate")
    add("--socket", metavar="PATH", help="the control socket, for 'cortedge ctl'")
    add(
        "--dashboard",
        nargs="?",
        const=DEFAULT_DASHBOARD,
        metavar="HOST:PORT",
        help=f"serve a live page (default: {DEFAULT_DASHBOARD})",
    )
    add(
        "--guard",
        choices=("hold", "warn"),
        help="on signal that training never saw, hold the arm (the default) or only warn",
    )
    add(
        "--follow-drift",
        action="store_true",
        default=None,  # so that the file's counts
        help="follow slow changes in each channel's gain and offset, without labels",
    )
    add("--speed", type=within(float, 0.01), metavar="X", help="play a file this many times as fast")
    add_runtime(parser, "tflite if it works, and else onnx")
    add_selection(parser)
    parser.set_defaults(backend=None, precision=None)  # so that the file's count


@contextmanager
def _ending_signals() -> Iterator[Callable[[], bool]]:
    """The first signal asks for an orderly end, and a second of its kind has its usual effect."""
    caught: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGHUP") if hasattr(signal, name)]
    usual = {n: signal.getsignal(n) for n in numbers if in_main and signal.getsignal(n) != signal.SIG_IGN}

    def catch(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, usual[number])

    for number in usual:
        signal.signal(number, catch)
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def execute(args: argparse.Namespace) -> Json:
    flags = {field.name: getattr(args, field.name, None) for field in fields(Config)}
    flags["arm"] = args.arm and with_last_arduino(args.arm)
    config = read_config(args.config, flags | {"profile": args.profile and str(args.profile)})
    if "://" in config.source and (chosen(args) != Choice() or args.target_file):
        raise InputError(
            "--signal, --target, --rate and their kin apply to a file, not to a stream. Leave them out."
        )
    with _ending_signals() as stopping:
        return run(
            config,
            enable=args.enable,
            load=lambda path, hint: read_selected(path, args, hint),
            stopping=stopping,
        )


def describe(result: Json) -> str:
    pulses = ", ".join(
        f"{name} {low:.0f}–{high:.0f}" for name, (low, high) in (result["pulses_us"] or {}).items()
    )
    faults = ", ".join(f"{code} ×{count}" for code, count in result["fault_counts"].items())
    arms = result["arms"]
    lines = (
        f"{result['steps']} steps, {result['deadline_misses']} missed deadlines; {commands_line(arms[0])}",
        *output_lines(arms),
        result["held_steps"] and f"the input guard doubted {result['held_steps']} steps",
        result["drift"] and drift_line(result["drift"]),
        result["decisions"] and f"{result['decisions']} markers decoded",
        latency_line(result["latency_ms"]),
        pulses and f"pulses on the simulated pins (µs): {pulses}",
        faults and f"faults: {faults}",
        result["explanation"],
        result["log"] and f"log: {result['log']}",
    )
    return "\n".join(filter(None, lines))
