"""Try a native library in a child process, as one that aborts cannot be caught in this one."""

import signal
import subprocess
import sys

_PATIENCE_S = 120.0
_SURVIVED = "cortedge: survived"
# An ordinary exception is left for the caller to meet, and to explain, in its own process.
_CHILD = f"""
import os, sys
code, sys.path[:] = sys.argv[1], sys.argv[2:]
try:
    exec(code)
except Exception:
    pass
print({_SURVIVED!r}, flush=True)
os._exit(0)
"""


def crash_of(code: str, stdin: bytes = b"") -> str | None:
    """How the Python `code` kills its process, as in "dies of SIGABRT", or None if it does not."""
    command = [sys.executable, "-c", _CHILD, code, *sys.path]
    try:
        child = subprocess.run(command, input=stdin, capture_output=True, timeout=_PATIENCE_S)
    except subprocess.TimeoutExpired:
        return f"hangs for {_PATIENCE_S:g} s"
    except OSError:  # no child could start, which says nothing of the library
        return None
    if _SURVIVED.encode() in child.stdout:
        return None
    names = {-number: number.name for number in signal.Signals}
    if child.returncode in names:
        return f"dies of {names[child.returncode]}"
    return f"exits with code {child.returncode}"
