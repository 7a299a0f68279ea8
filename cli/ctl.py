"""`cortedge ctl`: show a running daemon's status, enable or stop its arm, or swap its bundle."""

import argparse
import time
from pathlib import Path

from ..device.daemon.config import socket_in
from ..device.daemon.control_socket import VERBS, ask, only_daemon
from ..errors import InputError
from ..types import Json
from .shared.tables import latency_line

EXAMPLE = "cortedge ctl load tomorrow.cortedge --config lab.toml"
CONFIRM_S = 3.0
_CONFIRMING = {"stop": ("latched", "disabled"), "disable": ("disabled",)}  # the board's states, by verb
_UNCONFIRMED = "The arm has not confirmed that. Use its stop switch or cut its power, then check the link."
_RAW = "Nothing more is sent, but an arm in raw mode confirms nothing. Cut its power to be sure."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "verb", choices=VERBS, help="stop freezes the arm and disable lets it go limp; decoding goes on"
    )
    parser.add_argument("bundle", nargs="?", type=Path, metavar="BUNDLE", help="for load")
    parser.add_argument(
        "--socket", type=Path, metavar="PATH", help="needed if the daemon was given one, or if several run"
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="use the socket that it names, if any"
    )


def execute(args: argparse.Namespace) -> Json:
    if (args.verb == "load") != (args.bundle is not None):
        raise InputError("load takes a BUNDLE, and no other verb does. See 'cortedge ctl --help'.")
    socket = args.socket or (args.config and socket_in(args.config)) or only_daemon()
    status = ask(socket, args.verb, args.bundle)
    return _confirmed(socket, status, _CONFIRMING[args.verb]) if args.verb in _CONFIRMING else status


def _confirmed(socket: Path, status: Json, states: tuple[str, ...]) -> Json:
    """The status once the board reports one of `states`, or else the last one, with `ok` false."""
    deadline_s = time.monotonic() + CONFIRM_S
    while True:
        arm = status["arm"]
        ok = arm["state"] == "none" or (arm["connected"] and not arm["halting"] and arm["state"] in states)
        if ok or arm["state"] == "raw" or time.monotonic() > deadline_s:
            return status | {"ok": ok}
        time.sleep(0.02)
        status = ask(socket, "status")


def describe(result: Json) -> str:
    arm = result["arm"]
    return "\n".join(
        [
            f"{result['state']}: {result['bundle']} on {result['source']} (process {result['pid']})",
            f"arm: {'enabled' if result['enabled'] else 'not enabled'}; "
            f"{arm['commands_sent']} commands sent, {arm['commands_acked']} acknowledged",
            f"{result['steps']} steps, {result['deadline_misses']} missed deadlines",
            latency_line(result["latency_ms"]),
            *(f"{fault['code']}: {fault['message']}" for fault in result["faults"]),
            *([] if result.get("ok", True) else [_RAW if arm["state"] == "raw" else _UNCONFIRMED]),
        ]
    )
