"""Parse the command line, run one command, print its result and choose the exit code.

A command is a module with `EXAMPLE`, `add_arguments(parser)`, `execute(args) -> dict` and
`describe(result) -> str`. It imports heavy packages inside `execute`. A result whose `ok` is false exits 1.
"""

import argparse
import contextlib
import importlib
import json
import logging
import math
import os
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError
from ..firmware_bridge.errors import ArmError

COMMANDS = {
    "demo": "simulate or fetch a recording, train, export and stream it to a simulated arm",
    "calibrate": "cue a person at an amplifier, train on what they do, and let them try it",
    "assess": "test a decoder with a person in the loop, on a drawn hand",
    "record": "log a live stream and its labels, with no decoder",
    "inspect": "show what a recording, live stream, run folder or bundle holds",
    "train": "fit and prune a decoder, and write a run folder with a report",
    "competition": "train on BCI Competition IV set 4 and compare with Xie's Table 2.3",
    "adapt": "carry a run over to other electrodes or another subject",
    "compare": "table any models on the same splits: score, size and step time",
    "tune": "search a model's settings on Ray Tune, and train the best",
    "dynamics": "classify from raw, smoothed and LFADS-denoised features, as Li's thesis does",
    "connectivity": "unmix a recording into sources, and plot their links over time",
    "export": "turn a run folder into a verified ONNX and TFLite bundle",
    "import": "turn a trained ONNX model into a verified bundle",
    "compile": "write a bundle as plain C for a microcontroller",
    "predict": "run a bundle over a recording and save its outputs",
    "run": "decode a stream in real time and drive an arm",
    "play": "publish a recording as an LSL, TCP or serial stream",
    "ctl": "show a running daemon's status, enable or stop its arm, or swap its bundle",
    "replay": "decode a session log again, and check that the outputs are the same",
    "arm": "find, check and jog an arm, and write or flash its firmware",
    "bench": "measure a bundle's step time and memory on this machine",
    "doctor": "check runtimes, ports, disk space and a bundle's time budget",
    "service": "write a systemd unit that keeps the daemon running",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def format_help(self) -> str:
        from .shared.plugin_help import plugin_help

        return super().format_help() + plugin_help(self)


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cortedge",
        description="From an amplifier or a labelled recording to a moving arm. A research tool, "
        "not a medical device.",
        epilog="example: cortedge demo",
    )
    parser.add_argument("--version", action="version", version=f"cortedge {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if name in arguments[:1]:  # loading only the chosen command keeps the start quick on a board
            command.set_defaults(module=add_command(command, name))
    return parser


def add_command(parser: argparse.ArgumentParser, name: str) -> ModuleType:
    """Give `parser` the flags and the example of the command `name`, and return the command's module."""
    module = importlib.import_module(f".{name}", __package__)
    parser.epilog = f"example:\n  {module.EXAMPLE}"
    module.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    return module


def _strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    if isinstance(value, dict):
        return {key: _strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    """Users' channel names and labels must not reach the terminal as control codes."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        with contextlib.suppress(OSError):
            print(_printable(prefix + record.getMessage()), file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    # Our matrices are small, and threads that wait for each other are very slow on a busy machine. NumPy and
    # PyTorch read this when they are first imported.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    arguments = sys.argv[1:] if argv is None else list(argv)
    log, notices = logging.getLogger("cortedge"), _Notices()
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(notices)
    try:
        args = _parser(arguments).parse_args(arguments)
        with contextlib.redirect_stdout(sys.stderr):  # libraries' chatter stays off the result
            result = args.module.execute(args)
        print(json.dumps(_strict_json(result)) if args.json else _printable(args.module.describe(result)))
        return 0 if result.get("ok", True) else 1
    except (InputError, ArmError, OSError) as error:
        remedy = ". Check the path, its permissions and the free space." if isinstance(error, OSError) else ""
        log.error("%s%s", error, remedy)
        if "--json" in arguments:
            print(json.dumps({"error": f"{error}{remedy}"}))
        if arguments[:1] == ["run"]:
            from ..device.daemon.systemd import exit_code

            return exit_code(error)
        return 2
    except KeyboardInterrupt:
        log.error("interrupted.")
        return 130
    finally:
        log.removeHandler(notices)
        log.propagate = True
