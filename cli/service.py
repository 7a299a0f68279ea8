"""`cortedge service`: write a systemd unit that keeps the daemon running."""

import argparse
import sys
from pathlib import Path

from ..atomic import atomic_file
from ..device.daemon.config import read_config
from ..device.host.service_unit import NAME, choose_user, install_commands, unit_text
from ..errors import InputError
from ..types import Json

EXAMPLE = "cortedge service --config lab.toml --out cortedge.service"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE.toml", help="as for 'run'")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the unit file to write (default: print it)")
    parser.add_argument("--user", metavar="NAME", help="who runs it (default: you, but never root)")


def execute(args: argparse.Namespace) -> Json:
    if sys.platform != "linux":
        raise InputError("systemd runs on Linux alone. Write the unit on the machine that will run it.")
    config, user = read_config(args.config), choose_user(args.user)
    unit = unit_text(sys.executable, args.config, config, user)
    if args.out:
        if args.out.exists() and not (args.out.is_file() and b"[Service]" in _start_of(args.out)):
            raise InputError(f"{args.out} exists and is not a unit, so it is left alone. Choose a new name.")
        with atomic_file(args.out) as file:
            file.write(unit.encode())
    commands = install_commands(
        sys.executable, args.config, config, user, args.out or Path(f"{NAME}.service")
    )
    return {"unit": unit, "out": args.out and str(args.out), "user": user, "install": commands}


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1 << 16)


def describe(result: Json) -> str:
    if result["out"]:
        return "\n  ".join([f"Wrote {result['out']}. To install it:", *result["install"]])
    comment = "\n".join([f"Save this as {NAME}.service. To install it:", *result["install"]])
    return "\n# ".join([result["unit"], *comment.split("\n")])
