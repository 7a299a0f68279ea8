"""`cortedge ctl`: show a running daemon's status, enable or stop its arm, or swap its bundle."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from socket import socket as Connection

from ..device.daemon.config import socket_in
from ..device.daemon.control_socket import VERBS, ask, every_daemon, only_daemon, reply_from, send
from ..device.drift.status import drift_line
from ..errors import InputError
from ..types import Json
from .shared.tables import commands_line, latency_line, output_lines

EXAMPLE = "cortedge ctl load tomorrow.cortedge --config lab.toml"
ANSWER_S = 3.0  # for each daemon to answer a stop that went to all
CONFIRM_S = 3.0
NAMED_CHANNELS = 8
_CONFIRMING = {"stop": ("latched", "disabled"), "disable": ("disabled",)}  # the board's states, by verb
_UNCONFIRMED = "The arm has not confirmed that. Use its stop switch or cut its power, then check the link."
_RAW = "Nothing more is sent, but an arm in raw mode confirms nothing. Cut its power to be sure."
_GATE_NOTES = {
    "holding": ", but its pose is held as the input is in doubt",
    "lapsed": ", as the enable lapsed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "verb", choices=VERBS, help="stop freezes the arm and disable lets it go limp; decoding goes on"
    )
    parser.add_argument("bundle", nargs="?", type=Path, metavar="BUNDLE", help="for load")
    parser.add_argument(
        "--socket",
        type=Path,
        metavar="PATH",
        help="needed if the daemon was given one, or if several run; without it, stop stops them all",
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="use the socket that it names, if any"
    )


def execute(args: argparse.Namespace) -> Json:
    if (args.verb == "load") != (args.bundle is not None):
        raise InputError("load takes a BUNDLE, and no other verb does. See 'cortedge ctl --help'.")
    socket = args.socket or (args.config and socket_in(args.config))
    if not socket and args.verb == "stop":
        return _stop_every_daemon()
    socket = socket or only_daemon()
    status = ask(socket, args.verb, args.bundle)
    return _confirmed(socket, status, _CONFIRMING[args.verb]) if args.verb in _CONFIRMING else status


def _stop_every_daemon() -> Json:
    """`daemons` lists them all. The status is of one that answered, and unconfirmed if there is such."""
    pids = every_daemon()
    sent = [_send_stop(socket) for socket in pids]  # all are told before any is waited for
    with ThreadPoolExecutor(len(pids)) as pool:
        outcomes = list(pool.map(_outcome_of_stop, pids, sent))
    daemons = [
        {"socket": str(socket), "pid": pid} | outcome
        for (socket, pid), outcome in zip(pids.items(), outcomes, strict=True)
    ]
    shown = min(daemons, key=lambda daemon: ("error" in daemon, daemon["ok"]))
    return shown | {
        "ok": all(daemon["ok"] for daemon in daemons),
        "enabled": any(daemon["enabled"] for daemon in daemons),
        "daemons": daemons,
    }


def _send_stop(socket: Path) -> Connection | InputError:
    try:
        return send(socket, "stop")
    except InputError as error:
        return error


def _outcome_of_stop(socket: Path, sent: Connection | InputError) -> Json:
    """A daemon that does not answer must be taken to be still enabled."""
    try:
        if isinstance(sent, InputError):
            raise sent
        return _confirmed(socket, reply_from(socket, sent, ANSWER_S), _CONFIRMING["stop"])
    except InputError as error:
        return {"ok": False, "enabled": True, "error": str(error)}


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
    daemons = result.get("daemons", [result])
    parts = [_describe_daemon(daemon) for daemon in daemons]
    if len(daemons) > 1:
        unconfirmed = ", ".join(f"process {daemon['pid']}" for daemon in daemons if not daemon["ok"])
        parts.append(f"NOT CONFIRMED: {unconfirmed}." if unconfirmed else f"All {len(daemons)} are stopped.")
    return "\n\n".join(parts)


def _describe_daemon(status: Json) -> str:
    """A daemon of an earlier release reports no gate, held steps, sample age, drift or list of outputs."""
    if "error" in status:
        return f"process {status['pid']}: {status['error']}\n{_UNCONFIRMED}"
    arm, age_ms = status["arm"], status.get("sample_age_ms")
    arms = status.get("arms", [])
    motion = ("enabled" if status["enabled"] else "not enabled") + _GATE_NOTES.get(status.get("gate", ""), "")
    held = f", {status['held_steps']} held by the input guard" if "held_steps" in status else ""
    lines = [
        f"{status['state']}: {status['bundle']} on {status['source']} (process {status['pid']})",
        f"arm: {motion}; {commands_line(arm)}",
        *output_lines(arms),
        f"{status['steps']} steps, {status['deadline_misses']} missed deadlines{held}",
        latency_line(status["latency_ms"]) + ("" if age_ms is None else f"; sample age {age_ms:.0f} ms"),
    ]
    if drift := status.get("drift"):
        lines.append(drift_line(drift))
    if suspect := [channel["name"] for channel in status["channels"] if channel["quality"] == "suspect"]:
        more = f" and {len(suspect) - NAMED_CHANNELS} more" if len(suspect) > NAMED_CHANNELS else ""
        lines.append(f"suspect channels: {', '.join(suspect[:NAMED_CHANNELS])}{more}")
    lines += [f"{fault['code']}: {fault['message']}" for fault in status["faults"]]
    if not status.get("ok", True):
        lines.append(_RAW if arm["state"] == "raw" else _UNCONFIRMED)
    elif "ok" in status and (urls := [each["url"] for each in arms if each["one_way"]]):
        lines.append(f"No more joints go to {', '.join(urls)}. A receiver confirms nothing, so check it.")
    return "\n".join(lines)
