"""Run the system's compilers, and keep what they make in a cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from ..errors import ArmError

_TIMEOUT_S = 300


def find_tool(name: str, packages: str) -> str:
    """The path of a program, or an ArmError that names the Debian `packages` to install."""
    if path := shutil.which(name):
        return path
    raise ArmError(f"{name} is not installed. On Debian or Ubuntu, add it with: sudo apt install {packages}")


def run_tool(command: Iterable[object], remedy: str, timeout_s: float = _TIMEOUT_S) -> None:
    """Run a program quietly. If it fails, the error has its last words and then the `remedy`."""
    words = [str(word) for word in command]
    name = Path(words[0]).name
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired:
        raise ArmError(f"{name} did not finish within {timeout_s:g} s. {remedy}") from None
    except OSError as error:
        raise ArmError(f"cannot run {name}: {error.strerror}. {remedy}") from error
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip()[-1000:]
        raise ArmError(f"{name} failed:\n{said}\n{remedy}")


def cached(name: str, inputs: Iterable[bytes], make: Callable[[Path], None]) -> Path:
    """The path of the file `name`, which `make(folder)` writes only once for these `inputs`."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "cortedge"
    root = Path(os.environ.get("CORTEDGE_CACHE") or home).expanduser().absolute() / "firmware"
    folder = root / hashlib.sha256(repr([name, *inputs]).encode()).hexdigest()[:20]
    try:
        if not (folder / name).is_file():
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=root) as scratch:
                make(Path(scratch))
                # `name` comes last, so whoever finds it finds the rest. Two builds may race.
                for file in sorted(Path(scratch).iterdir(), key=lambda file: file.name == name):
                    file.replace(folder / file.name)
    except OSError as error:
        raise ArmError(
            f"cannot build in {root}: {error.strerror}. Set CORTEDGE_CACHE to a folder that you can write to."
        ) from error
    return folder / name
