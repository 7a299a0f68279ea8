"""Send a request to a daemon, and read its reply."""

import json
import socket
from pathlib import Path

from ....errors import InputError
from ....types import Json
from ...control import through_sleep
from .sockets import unix_socket

MAX_REPLY_BYTES = 1 << 24
_REPLY_S, _LOAD_S = 10.0, 120.0


def _no_answer(path: Path, error: Exception) -> InputError:
    return InputError(f"no daemon answers on {path} ({error}). Check that it is running, and as which user.")


def send(path: Path, verb: str, bundle: Path | None = None) -> socket.socket:
    """Leave a request with a daemon. This never waits, even for one that is frozen."""
    request = {"verb": verb, "bundle": bundle and str(bundle.absolute()), "asked_s": through_sleep()}
    connection = unix_socket()
    try:
        connection.settimeout(_REPLY_S)
        connection.connect(str(path))
        connection.sendall(json.dumps(request).encode() + b"\n")
    except (OSError, ValueError) as error:
        connection.close()
        raise _no_answer(path, error) from error
    return connection


def reply_from(path: Path, connection: socket.socket, patience_s: float) -> Json:
    """Wait for the status that answers a request, and hang up."""
    try:
        with connection, connection.makefile("rb") as reader:
            connection.settimeout(patience_s)
            reply = dict(json.loads(reader.readline(MAX_REPLY_BYTES)))
    except (OSError, ValueError, TypeError) as error:
        raise _no_answer(path, error) from error
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


def ask(path: Path, verb: str, bundle: Path | None = None) -> Json:
    """Have a daemon act, and return its status. Raises InputError if it refuses or does not answer."""
    return reply_from(path, send(path, verb, bundle), _LOAD_S if bundle else _REPLY_S)
