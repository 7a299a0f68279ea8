"""Find serial ports, open them for ourselves alone, and say why one will not open."""

import contextlib
import errno
import os
import sys
from pathlib import Path
from typing import Any

import serial

from ..errors import ArmError
from .transport import LinkNotReady

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets termios's own error through

DEVICES = Path("/dev")
BY_ID = DEVICES / "serial/by-id"
_LIST = "'cortedge arm ports' lists the ports."


def stable_path(path: str) -> str:
    """A name for the port that survives replugging, as /dev/ttyACM0 may come back as ttyACM1."""
    if Path(path).is_symlink():
        return path
    target = os.path.realpath(path)
    return next((str(link) for link in sorted(BY_ID.glob("*")) if os.path.realpath(link) == target), path)


def port_exists(path: str) -> bool:
    """On Windows a port is no file: COM10 and above have no such path, and looking at the rest opens them."""
    if sys.platform == "win32":
        return any(port["device"].upper() == path.upper().removeprefix("\\\\.\\") for port in list_ports())
    return os.path.exists(path)  # noqa: PTH110 (never raises)


def list_ports() -> list[dict[str, str]]:
    """The ports that the system knows, USB ones first. None is opened."""
    from serial.tools.list_ports import comports
    from serial.tools.list_ports_common import ListPortInfo

    ports = {path: ListPortInfo(path) for path in map(str, DEVICES.glob("ttyTHS*"))}  # a Jetson's header pins
    ports |= {port.device: port for port in comports()}
    return [
        {"device": port.device, "url": f"serial://{stable_path(port.device)}", "about": port.description}
        for port in sorted(ports.values(), key=lambda port: (port.vid is None, port.device))
    ]


def open_port(path: str, baud: int) -> Any:
    """A locked `serial.Serial` whose reads return at once."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=0, exclusive=True)
    except (*PORT_ERRORS, ValueError) as error:
        code, text = getattr(error, "errno", None), str(error)  # on Windows, only the text tells
        kind: type[ArmError] = LinkNotReady
        if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
            problem = f"does not exist. Check the cable; {_LIST}"
        elif code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            problem = "is in use. Close the program that has it, such as a serial monitor or another run."
        elif code in (errno.EACCES, errno.EPERM):
            kind = LinkNotReady if _awaits_its_group(path) else ArmError
            problem = (
                "may not be opened by this user. Join its group with 'sudo usermod -aG dialout $USER' "
                "(uucp on Arch), then log in again."
            )
        else:
            kind = LinkNotReady if code == errno.EIO else ArmError
            problem = f"does not open as a serial port at {baud} baud ({text}). {_LIST}"
        raise kind(f"the port {path} {problem}") from error


def _awaits_its_group(path: str) -> bool:
    """A port that has just appeared is root's alone, until udev gives it to a group."""
    with contextlib.suppress(OSError):
        return Path(path).stat().st_gid == 0
    return False


def keep_dtr_on_close(port: Any) -> None:
    """Clear HUPCL, so that the next open does not reset an Arduino, however this process ends.

    An Arduino resets when DTR is raised. avrdude lowers and raises it by itself, so flashing still works.
    """
    if sys.platform != "win32":
        with contextlib.suppress(*PORT_ERRORS):  # a port that has gone fails at its next use
            settings = termios.tcgetattr(port.fileno())
            settings[2] &= ~termios.HUPCL  # the control flags
            termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
