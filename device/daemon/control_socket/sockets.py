"""Where daemons listen, and how `cortedge ctl` finds them.

Each daemon has two sockets. One is the path that it was given, or else `NAME.sock` in the temporary folder.
The other is `NAME.stop` in the user's registry, where a stop finds it however it was started. That is a
socket and not a link to the first, because systemd clears old files out of /tmp but spares live sockets.
"""

import logging
import os
import socket
import stat
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ....errors import InputError

log = logging.getLogger(__name__)
_STARTING_S = 60  # a younger socket that refuses may be a daemon's that is just starting
_NONE_RUNNING = "no daemon of yours is running. Start one, or give its --socket or --config."


def unix_socket() -> socket.socket:
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("this system has no local sockets. Control the daemon from its dashboard.")
    return socket.socket(socket.AF_UNIX)


def _private(folder: Path, remedy: str) -> Path:
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder} is not a folder of yours alone. Remove it, or {remedy}.")
    return folder


def _default_folder() -> Path:
    """Holds the sockets of this user's daemons that were given none."""
    return _private(Path(tempfile.gettempdir()) / f"cortedge-{os.getuid()}", "give --socket")


def _registry() -> Path:
    """It ignores TMPDIR, in which a service and a shell may differ."""
    folder = os.environ.get("CORTEDGE_REGISTRY") or f"/tmp/cortedge-{os.getuid()}"
    return _private(Path(folder), "name another in CORTEDGE_REGISTRY")


def _stale(path: Path) -> bool:
    with unix_socket() as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except OSError as error:
            return isinstance(error, ConnectionRefusedError | FileNotFoundError)
    return False


def _live(folder: Path, suffix: str) -> list[Path]:
    return [path for path in sorted(folder.glob(f"*{suffix}")) if not _stale(path)]


def _new_path(folder: Path, name: str, suffix: str) -> Path:
    """Also clears away the sockets that killed daemons left."""
    for old in folder.glob(f"*{suffix}"):
        with suppress(OSError):
            if old.is_socket() and time.time() - old.stat().st_mtime > _STARTING_S and _stale(old):
                old.unlink()
    return folder / f"{name}{suffix}"


def new_name() -> str:
    return f"{os.getpid()}-{os.urandom(2).hex()}"


def default_path(name: str) -> Path:
    return _new_path(_default_folder(), name, ".sock")


def registry_path(name: str) -> Path:
    return _new_path(_registry(), name, ".stop")


def listen(path: Path) -> socket.socket:
    """A listener that never blocks, and that only this user can reach."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.is_socket():
        if not _stale(path):
            raise InputError(f"a daemon is already running on {path}. End it, or give another --socket.")
        path.unlink()
    elif os.path.lexists(path):
        raise InputError(f"{path} is not a socket, so it is left alone. Give another --socket.")
    listener = unix_socket()
    try:
        listener.bind(str(path))
        path.chmod(0o600)  # nobody can connect before `listen`
        listener.listen(socket.SOMAXCONN)  # leaves room for a stop while the daemon is frozen
    except OSError:
        listener.close()
        raise
    listener.setblocking(False)
    return listener


def only_daemon() -> Path:
    """The socket of the one daemon that runs without --socket."""
    unix_socket().close()
    running = _live(_default_folder(), ".sock")
    if not running:
        raise InputError(_NONE_RUNNING)
    if len(running) > 1:
        choices = ", ".join(map(str, running))
        raise InputError(f"{len(running)} daemons are running. Choose with --socket from: {choices}.")
    return running[0]


def every_daemon() -> dict[Path, int | None]:
    """One socket of each of the user's daemons, with its process number.

    A daemon of an earlier release is not in the registry, so the temporary folder is searched too.
    """
    unix_socket().close()
    by_name: dict[str, Path] = {}
    for folder, suffix in ((_registry, ".stop"), (_default_folder, ".sock")):
        try:
            by_name |= {path.stem: path for path in _live(folder(), suffix)}
        except (InputError, OSError) as error:
            log.warning("some daemons may be out of reach: %s", error)
    if not by_name:
        raise InputError(_NONE_RUNNING)
    numbers = {path: name.partition("-")[0] for name, path in by_name.items()}
    return {path: int(number) if number.isdecimal() else None for path, number in numbers.items()}
