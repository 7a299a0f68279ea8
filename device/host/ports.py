"""The doctor's checks of serial ports. None is opened."""

import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from ...firmware_bridge.links.ports import port_exists
from ..sources.address import Address
from .finding import Finding, Level

_LONGEST_TIMER_MS = 2
_TIMER_RULE = 'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
# BrainFlow cannot be asked which boards need a port. So do those behind a BLED112 dongle, named "...-bled".
_BOARDS_ON_A_PORT = ("cyton", "cyton-daisy", "ganglion", "freeeeg32", "freeeeg128", "ironbci-32")


def check_source_port(source: Address, sysfs: Path) -> Iterator[Finding]:
    if path := source.path if source.scheme == "serial" else source.options.get("port"):
        yield check_port("source port", path, needed=True)
        yield from check_latency_timer("source timer", path, sysfs)
    elif source.scheme == "brainflow":
        board = source.path.lower().replace("_", "-").replace("-board", "")
        if board in _BOARDS_ON_A_PORT or board.endswith("-bled"):
            remedy = "Add it, as in ?port=/dev/ttyUSB0; 'cortedge arm ports' lists the ports."
            yield Finding("source port", "fail", f"{source} needs a serial port. {remedy}")


def check_latency_timer(check: str, path: str, sysfs: Path) -> Iterator[Finding]:
    """An FTDI adapter holds bytes back for up to its latency timer. Other ports have none."""
    name = Path(os.path.realpath(path)).name
    try:
        timer_ms = int((sysfs / "bus/usb-serial/devices" / name / "latency_timer").read_text())
    except (OSError, ValueError):
        return
    message = f"the FTDI adapter at {path} has a latency_timer of {timer_ms} ms"
    if timer_ms <= _LONGEST_TIMER_MS:
        yield Finding(check, "ok", message)
    else:
        command = f"echo '{_TIMER_RULE}' | sudo tee /etc/udev/rules.d/99-ftdi-latency.rules"
        remedy = f"To set 1 ms for good, run this and then replug the adapter: {command}"
        yield Finding(check, "warn", f"{message}, so its bytes come late and in bursts. {remedy}")


def check_port(check: str, path: str, needed: bool) -> Finding:
    level: Level = "fail" if needed else "warn"
    if sys.platform == "win32":
        if port_exists(path):
            return Finding(check, "ok", f"{path} is there")
        return Finding(check, level, f"{path} is absent. 'cortedge arm ports' lists the ports.")
    try:
        about = Path(path).stat()
    except OSError as error:
        message = f"{path}: {error.strerror}. Check the cable; 'cortedge arm ports' lists the ports."
        return Finding(check, level, message)
    if not stat.S_ISCHR(about.st_mode):
        return Finding(check, level, f"{path} is not a port. 'cortedge arm ports' lists the ports.")
    if os.access(path, os.R_OK | os.W_OK):
        return Finding(check, "ok", f"{path} is open to this user")
    import grp  # not on Windows

    group = next((each.gr_name for each in grp.getgrall() if each.gr_gid == about.st_gid != 0), None)
    remedy = f"Run 'sudo usermod -aG {group} $USER', then log in again"
    return Finding(check, level, f"{path} is closed to this user. {remedy if group else 'Add a udev rule'}.")
