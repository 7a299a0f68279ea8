"""Give this process and its children a network of loopback alone, as LSL multicasts and Ray probes.

As a script, it runs the command that follows in such a network, or refuses to.
"""

import ctypes
import fcntl
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1
_CAPABILITY_VERSION_3 = 0x20080522


def why_not_isolated():
    """None if loopback is the only interface."""
    others = [name for _, name in socket.if_nameindex() if name != "lo"]
    if not others:
        return None
    return (
        f"the network has {', '.join(others)} besides loopback, and no network namespace could be made. "
        "Use Linux, as root or with user namespaces allowed."
    )


def isolate():
    """Call before any thread starts. Where the system refuses, nothing changes."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112 (Ray's spelling); at its 15, other tests starve them
    if sys.platform != "linux" or not why_not_isolated():
        return
    # Some systems grant the namespace and then deny its set-up. There is no way back, so a child tries first.
    trial = subprocess.run([sys.executable, "-S", __file__], capture_output=True)
    if trial.returncode == 0:
        _enter()


def _enter():
    libc, uid, gid = ctypes.CDLL(None, use_errno=True), os.geteuid(), os.getegid()
    privileged = libc.unshare(_CLONE_NEWNET) == 0
    if not privileged:
        if libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "cannot make a network namespace")
        for name, text in (
            ("setgroups", "deny"),
            ("uid_map", f"{uid} {uid} 1"),
            ("gid_map", f"{gid} {gid} 1"),
        ):
            Path("/proc/self", name).write_text(text)
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    if not privileged:  # drop the capabilities that came with the namespace, so file permissions hold
        libc.capset(struct.pack("Ii", _CAPABILITY_VERSION_3, 0), bytes(24))


if __name__ == "__main__":
    if not sys.argv[1:]:
        _enter()
    else:
        isolate()
        if reason := why_not_isolated():
            sys.exit(reason)
        os.execvp(sys.argv[1], sys.argv[1:])
