"""`cortedge arm`: find, check and jog an arm, and write or flash its firmware."""

import argparse
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..device.host.bench import percentiles
from ..device.outputs.arm_profile import read_profile
from ..errors import InputError
from ..firmware_bridge import JOINTS, open_arm
from ..firmware_bridge.address import URLS, parse_address
from ..firmware_bridge.check import check_link
from ..firmware_bridge.jog import check_goals, jog
from ..firmware_bridge.links.ports import list_ports
from ..types import Json
from .shared.options import add_profile, within

EXAMPLE = "cortedge arm check --arm serial:///dev/ttyACM0"
MAX_LOSS = 0.2  # the most that the firmware's tracking is tested with
_REACHED = 0.01  # of a joint's travel


def _ports(args: argparse.Namespace) -> Json:
    return {"ports": list_ports()}


def _describe_ports(result: Json) -> str:
    lines = [f"{port['url']}  {port['about']}" for port in result["ports"]]
    return "\n".join(lines) or "No serial port was found. Plug the board in with a data cable."


def _check(args: argparse.Namespace) -> Json:
    checked = check_link(args.arm, args.count, read_profile(args.profile).limits)
    status, trips_ms = dataclasses.asdict(checked.status), checked.round_trips_ms
    loss = (args.count - len(trips_ms)) / args.count
    shown = "firmware", "joints", "state", "fault", "explanation", "frames_damaged", "resets", "radio"
    return {
        "ok": loss <= MAX_LOSS and not status["resets"],
        **{name: status[name] for name in shown},
        "sent": args.count,
        "answered": len(trips_ms),
        "loss": loss,
        "round_trip_ms": percentiles(np.array(trips_ms)) if trips_ms else None,
    }


def _describe_check(result: Json) -> str:
    lines = [
        f"firmware {result['firmware']}, {result['state']}; joints: {', '.join(result['joints'])}",
        f"{result['answered']} of {result['sent']} pings answered ({result['loss']:.1%} lost), "
        f"{result['frames_damaged']} frames damaged",
    ]
    if trips_ms := result["round_trip_ms"]:
        lines.append("round trip (ms): " + ", ".join(f"{name} {ms:.1f}" for name, ms in trips_ms.items()))
    if radio := result["radio"]:
        lines.append(
            "radio: " + ", ".join(f"{name} {count}" for name, count in radio.items() if count is not None)
        )
    if result["loss"] > MAX_LOSS:
        lines.append("The link loses too much. Check the cable, or the radios' distance and channel.")
    return "\n".join(filter(None, [*lines, result["explanation"]]))


def _goal(text: str) -> tuple[str, float]:
    name, _, position = text.partition("=")
    try:
        return name, float(position)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a move; write it as thumb=0.5") from None


def _jog(args: argparse.Namespace) -> Json:
    profile, goals = read_profile(args.profile), dict(args.goals)
    if len(goals) < len(args.goals):
        raise InputError("a joint is named twice. Give each one position.")
    check_goals(goals, profile.mapping)
    if not args.enable:
        parse_address(args.arm)  # and no more: merely opening a port resets the board
        return {"enabled": False, "goals": goals, "commands_sent": 0}
    with open_arm(args.arm, limits=profile.limits) as arm:
        status = jog(arm, goals, profile.mapping, args.duration)
    return {
        "ok": status.fault is None,
        "enabled": True,
        "goals": goals,
        "commands_sent": status.commands_sent,
        "positions": status.positions and dict(zip(JOINTS, status.positions, strict=True)),
        "pulses_us": status.pulses_us and dict(zip(JOINTS, status.pulses_us, strict=True)),
        "fault": status.fault,
        "explanation": status.explanation,
    }


def _describe_jog(result: Json) -> str:
    if not result["enabled"]:
        return "Nothing moved. Add --enable to move the arm."
    positions, pulses_us = result["positions"], result["pulses_us"] or {}
    lines, fell_short = [], False
    for name, goal in result["goals"].items():
        line = f"{name}: asked for {goal:.2f}"
        if positions:
            line += f", driven to {positions[name]:.2f}"
            fell_short |= abs(positions[name] - goal) > _REACHED
        if pulses_us.get(name):
            line += f" ({pulses_us[name]:.0f} µs)"
        lines.append(line)
    if result["explanation"]:
        lines.append(result["explanation"])
    elif fell_short:
        lines.append("The time ran out, as the board limits each joint's speed. Raise --duration.")
    return "\n".join(lines)


def _firmware(args: argparse.Namespace) -> Json:
    from ..firmware_bridge.firmware.build import write_sketch

    return {"sketch": str(write_sketch(args.out, read_profile(args.profile).limits))}


def _flash(args: argparse.Namespace) -> Json:
    from ..firmware_bridge.firmware.build import flash

    port = parse_address(args.port).path if args.port.startswith("serial://") else args.port
    flash(port, read_profile(args.profile).limits, args.board)
    return {"port": port, "board": args.board}


@dataclass(frozen=True)
class _Action:
    summary: str
    example: str
    execute: Callable[[argparse.Namespace], Json]
    describe: Callable[[Json], str]


ACTIONS = {
    "ports": _Action("list the serial ports", "--json", _ports, _describe_ports),
    "check": _Action(
        "report firmware, round trip and loss, moving nothing", "--arm sim://", _check, _describe_check
    ),
    "jog": _Action(
        "move named joints, then disable the arm",
        "thumb=0.8 wrist=0.3 --arm sim:// --enable",
        _jog,
        _describe_jog,
    ),
    "firmware": _Action(
        "write the Arduino sketch, with the profile's limits",
        "--out my_arm --profile arm.toml",
        _firmware,
        "Wrote {sketch}. Open it in the Arduino IDE.".format_map,
    ),
    "flash": _Action(
        "compile the sketch and load it onto a board",
        "--port /dev/ttyACM0 --board uno --profile arm.toml",
        _flash,
        "Flashed the {board} on {port}. Try it with 'cortedge arm check'.".format_map,
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    parsers = {}
    for name, action in ACTIONS.items():
        parsers[name] = actions.add_parser(
            name,
            help=action.summary,
            description=action.summary,
            epilog=f"example:\n  cortedge arm {name} {action.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parsers[name].add_argument(  # with no default, so that a --json before the action stands
            "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
        )
        if name != "ports":
            add_profile(parsers[name])
    for name in ("check", "jog"):
        parsers[name].add_argument("--arm", required=True, metavar="URL", help=URLS)
    parsers["check"].add_argument(
        "--count", type=within(int, 1, 100_000), default=50, metavar="N", help="pings (default: 50)"
    )
    add = parsers["jog"].add_argument
    add("goals", type=_goal, nargs="+", metavar="JOINT=POSITION", help=f"0 to 1, for {', '.join(JOINTS)}")
    add("--enable", action="store_true", help="let the arm move")
    add(
        "--duration",
        type=within(float, 0.1, 3600),
        default=2.0,
        metavar="S",
        help="seconds until the arm is disabled (default: 2)",
    )
    parsers["firmware"].add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the sketch's folder"
    )
    add = parsers["flash"].add_argument
    add("--port", required=True, metavar="PATH", help="the board's USB port, as a path or serial:// URL")
    add(
        "--board",
        choices=("uno", "nano", "nano-old"),
        default="uno",
        help="the kind of Arduino (default: uno)",
    )


def execute(args: argparse.Namespace) -> Json:
    return {"action": args.action, **ACTIONS[args.action].execute(args)}


def describe(result: Json) -> str:
    return ACTIONS[result["action"]].describe(result)
