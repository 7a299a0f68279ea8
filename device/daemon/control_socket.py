"""Both ends of the control socket. A connection carries one line of JSON each way."""

import json
import os
import socket
import stat
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ...errors import InputError
from ...firmware_bridge import ArmError
from ...types import Json
from ..control import Control

VERBS = ("status", "enable", "disable", "stop", "load")
MAX_REQUEST_BYTES, MAX_REPLY_BYTES, MAX_CLIENTS = 1 << 15, 1 << 24, 64
_REQUEST_S, _REPLY_S, _LOAD_S = 2.0, 10.0, 120.0
_SETTLE_S = 60  # a younger socket that refuses may be a daemon's that is just starting


def _shared_folder() -> Path:
    """Holds the sockets of this user's daemons that were given none."""
    folder = Path(tempfile.gettempdir()) / f"cortedge-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder} is not a folder of yours alone. Remove it, or give --socket.")
    return folder


def _unix_socket() -> socket.socket:
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("this system has no local sockets. Control the daemon from its dashboard.")
    return socket.socket(socket.AF_UNIX)


def _stale(path: Path) -> bool:
    with _unix_socket() as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except OSError as error:
            return isinstance(error, ConnectionRefusedError | FileNotFoundError)
    return False


def _own_path() -> Path:
    folder = _shared_folder()
    for old in folder.glob("*.sock"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _SETTLE_S and _stale(old):
                old.unlink()
    return folder / f"{os.getpid()}-{os.urandom(2).hex()}.sock"


class ControlServer:
    """Takes its path at once, and answers from `serve` on. No client can hold up another's stop."""

    def __init__(self, path: Path | None) -> None:
        self._listener, self._closed = _unix_socket(), False
        self._places = threading.Semaphore(MAX_CLIENTS)
        try:
            self.path = path or _own_path()
            self._bind(self.path)
        except (OSError, InputError) as error:
            self._listener.close()
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"cannot make the control socket: {error}. Give --socket a short path in a folder of yours."
            ) from error

    def _bind(self, path: Path) -> None:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if path.is_socket():
            if not _stale(path):
                raise InputError(f"a daemon is already running on {path}. End it, or give another --socket.")
            path.unlink()
        elif os.path.lexists(path):
            raise InputError(f"{path} is not a socket, so it is left alone. Give another --socket.")
        self._listener.bind(str(path))
        path.chmod(0o600)  # nobody can connect before `listen`
        self._listener.listen(MAX_CLIENTS)
        self._listener.settimeout(1)

    def serve(self, control: Control) -> None:
        threading.Thread(target=self._accept, args=(control,), name="control", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self.path.unlink()
        self._listener.close()

    def _accept(self, control: Control) -> None:
        while not self._closed:
            self._places.acquire()
            try:
                client, _ = self._listener.accept()
            except OSError:
                self._places.release()
                time.sleep(0.01)
            else:
                threading.Thread(target=self._attend, args=(client, control), daemon=True).start()

    def _attend(self, client: socket.socket, control: Control) -> None:
        try:
            with suppress(OSError), client, client.makefile("rb") as reader:
                client.settimeout(_REQUEST_S)
                if line := reader.readline(MAX_REQUEST_BYTES):
                    client.sendall(json.dumps(_answer(line, control)).encode() + b"\n")
        finally:
            self._places.release()


def _answer(line: bytes, control: Control) -> Json:
    try:
        request = json.loads(line)
        verb = VERBS[VERBS.index(request["verb"])]
        bundle = Path(request["bundle"]) if verb == "load" else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return {"error": "the daemon does not understand that request. Use the same release at both ends."}
    try:
        if bundle:
            control.load(bundle)
        elif verb != "status":
            getattr(control, verb)()
    except (InputError, ArmError) as error:
        return {"error": str(error)}
    status = asdict(control.snapshot())
    for output in status["outputs"]:
        values = output.pop("values")
        output["value"] = values[-1] if values else None
    return status | {"pid": os.getpid()}


def only_daemon() -> Path:
    """The socket of the one daemon that runs without --socket."""
    _unix_socket().close()
    running = [path for path in sorted(_shared_folder().glob("*.sock")) if not _stale(path)]
    if not running:
        raise InputError("no daemon of yours is running. Start one, or give its --socket or --config.")
    if len(running) > 1:
        choices = ", ".join(map(str, running))
        raise InputError(f"{len(running)} daemons are running. Choose with --socket from: {choices}.")
    return running[0]


def ask(path: Path, verb: str, bundle: Path | None = None) -> Json:
    """Have a daemon act, and return its status. Raises InputError if it refuses or does not answer."""
    request = {"verb": verb, "bundle": bundle and str(bundle.absolute())}
    try:
        with _unix_socket() as client, client.makefile("rb") as reader:
            client.settimeout(_LOAD_S if bundle else _REPLY_S)
            client.connect(str(path))
            client.sendall(json.dumps(request).encode() + b"\n")
            reply = dict(json.loads(reader.readline(MAX_REPLY_BYTES)))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no daemon answers on {path} ({error}). Check that it is running, and as which user."
        ) from error
    if "error" in reply:
        raise InputError(reply["error"])
    return reply
