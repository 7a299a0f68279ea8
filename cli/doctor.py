"""`cortedge doctor`: check that this machine can run a decoder, and say what to mend."""

import argparse
from dataclasses import asdict
from pathlib import Path

from ..device.daemon.config import read_config
from ..device.host.doctor import examine
from ..types import Json

EXAMPLE = "cortedge doctor hand.cortedge --config lab.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, nargs="?", metavar="BUNDLE", help="to self-test and time")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="check what these settings need")


def execute(args: argparse.Namespace) -> Json:
    config = read_config(args.config, {"bundle": args.bundle and str(args.bundle)}) if args.config else None
    findings = [asdict(finding) for finding in examine(args.bundle, config)]
    return {"ok": all(finding["level"] != "fail" for finding in findings), "findings": findings}


def describe(result: Json) -> str:
    lines = [f"{each['level']:<5} {each['check']:<13} {each['message']}" for each in result["findings"]]
    return "\n".join([*lines, "Nothing needed is amiss." if result["ok"] else "Mend the lines marked fail."])
