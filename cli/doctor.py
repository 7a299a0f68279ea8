"""`cortedge doctor`: check that this machine can run a decoder, and say what to mend."""

from __future__ import annotations

import argparse
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from signal import Signals
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # nothing that loads NumPy is imported before NumPy has been tried
    from ..types import Json

EXAMPLE = "cortedge doctor hand.cortedge --config lab.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, nargs="?", metavar="BUNDLE", help="to self-test and time")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="check what these settings need")


def _numpy_failure() -> str | None:
    """All other checks need NumPy, so a child process tries it first."""
    if "numpy" in sys.modules:
        return None
    code = subprocess.run([sys.executable, "-c", "import numpy"], capture_output=True).returncode
    if code == 0:
        return None
    cause = f"dies of {Signals(-code).name} at import" if code < 0 else "does not load"
    return f"it {cause}, so nothing else was checked. Run: pip install --force-reinstall numpy"


def execute(args: argparse.Namespace) -> Json:
    if failure := _numpy_failure():
        return {"ok": False, "findings": [{"check": "numpy", "level": "fail", "message": failure}]}
    from ..device.daemon.config import read_config
    from ..device.host.doctor import examine
    from ..extend.installed import check_plugins

    config = read_config(args.config, {"bundle": args.bundle and str(args.bundle)}) if args.config else None
    findings = [asdict(finding) for finding in (*examine(args.bundle, config), *check_plugins())]
    return {"ok": all(finding["level"] != "fail" for finding in findings), "findings": findings}


def describe(result: Json) -> str:
    lines = [f"{each['level']:<5} {each['check']:<13} {each['message']}" for each in result["findings"]]
    return "\n".join([*lines, "Nothing needed is amiss." if result["ok"] else "Mend the lines marked fail."])
