"""Find the reader for a file, by its first bytes and else by its suffix."""

import importlib
from dataclasses import dataclass
from pathlib import Path

from . import session_log
from .common.errors import InputError
from .contents import Contents
from .readers import bids
from .recording import Recording
from .selection import ReadHint, Sel, select


@dataclass(frozen=True)
class _Format:
    module: str  # in `readers`, with `scan(path) -> Contents`
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...]


_FORMATS = (
    _Format("npz", (".npz",), (b"PK\x03\x04",)),
    _Format("session", (".cortlog",), (session_log.MAGIC,)),
    _Format("matlab", (".mat",), (b"MATLAB ",)),
    _Format(
        "brainvision",
        (".vhdr", ".vmrk", ".eeg"),
        (b"Brain Vision Data Exchange Header", b"BrainVision Data Exchange Header"),
    ),
)


def read(
    path: str | Path,
    *,
    signal: Sel | None = None,
    target: Sel | None = None,
    rate_hz: float | None = None,
    hint: ReadHint | None = None,
) -> Recording:
    """Read a file or a BIDS folder, with values in the file's own units.

    `signal` and `target` are variable names, channel names or globs. `rate_hz` overrides the file's rate.
    `hint` says what a bundle expects, and stands in for `signal` and for a missing rate.
    """
    return select(scan(path), signal=signal, target=target, rate_hz=rate_hz, hint=hint)


def scan(path: str | Path) -> Contents:
    """Describe what a file or a BIDS folder holds."""
    path = Path(path)
    if path.is_dir():
        path = session_log.find_log(path) or bids.only_recording(path)
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    try:
        with path.open("rb") as file:
            head = file.read(64).removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error
    if not head:
        raise InputError(f"{path} is empty. Copy or save it again.")
    matches = [kind for kind in _FORMATS if head.startswith(kind.magic)]
    matches += [kind for kind in _FORMATS if path.suffix.lower() in kind.suffixes]
    if not matches:
        known = ", ".join(kind.suffixes[0] for kind in _FORMATS)
        raise InputError(f"{path} is in no format that cortedge reads. Give one of {known} or a BIDS folder.")
    try:
        contents: Contents = importlib.import_module(f".readers.{matches[0].module}", __package__).scan(path)
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Split it into shorter recordings.") from None
    contents = bids.with_sidecars(contents)
    if not contents.variables and not contents.unread:
        raise InputError(f"{path} holds no recording. Check that it is the right file.")
    return contents
