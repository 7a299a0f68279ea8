"""Find serial ports, open them for ourselves alone, and say why one will not open."""

import errno
import os
import sys
from pathlib import Path
from typing import Any

import serial

from ..errors import ArmError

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
        if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
            problem = f"does not exist. Check the cable; {_LIST}"
        elif code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            problem = "is in use. Close the program that has it, such as a serial monitor or another run."
        elif code in (errno.EACCES, errno.EPERM):
            problem = (
                "may not be opened by this user. Join its group with 'sudo usermod -aG dialout $USER' "
                "(uucp on Arch), then log in again."
            )
        else:
            problem = f"does not open as a serial port at {baud} baud ({text}). {_LIST}"
        raise ArmError(f"the port {path} {problem}") from error
