"""Find the reader for a file, by its first bytes and else by its suffix."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from . import session_log
from .contents import Contents
from .label_file import select_with_file
from .readers import bids, edf, table
from .readers.matlab import neo_block
from .recording import Recording
from .selection import Choice, ReadHint, Sel, select


@dataclass(frozen=True)
class _Format:
    module: str  # in `readers`, with `scan(path) -> Contents`
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...]
    confirm: Callable[[Path], bool] = Path.is_file  # where the first bytes could be another format's


_FORMATS = (
    _Format("npz", (".npz",), (b"PK\x03\x04",)),
    _Format("npy", (".npy",), (b"\x93NUMPY",)),
    _Format("table", (".csv", ".tsv", ".txt"), (b"%OpenBCI",)),
    _Format("session", (".cortlog",), (session_log.MAGIC,)),
    _Format("matlab.neo_block", (".neo.mat",), (b"MATLAB ",), neo_block.is_neo_block),
    _Format("matlab.variables", (".mat",), (b"MATLAB ",)),
    _Format(
        "brainvision",
        (".vhdr", ".vmrk", ".eeg"),
        (b"Brain Vision Data Exchange Header", b"BrainVision Data Exchange Header"),
    ),
    _Format("edf", (".edf", ".bdf"), (b"0       ", b"\xffBIOSEMI"), edf.is_edf),
    _Format("gdf", (".gdf",), (b"GDF 1.", b"GDF 2.")),
    _Format("fif", (".fif",), (b"\0\0\0\x64\0\0\0\x1f",)),
    _Format("xdf", (".xdf",), (b"XDF:",)),
    _Format("nwb", (".nwb",), (b"\x89HDF\r\n\x1a\n",)),
    _Format("blackrock", tuple(f".ns{n}" for n in range(1, 7)), (b"NEURALSG", b"NEURALCD", b"BRSMPGRP")),
    _Format("bci2000", (".dat",), (b"BCI2000V=", b"HeaderLen=")),
)


def read(
    path: str | Path,
    *,
    signal: Sel | None = None,
    target: Sel | None = None,
    rate_hz: float | None = None,
    target_file: str | Path | None = None,
    target_rate_hz: float | None = None,
    axes: str | None = None,
    hint: ReadHint | None = None,
) -> Recording:
    """Read a file or a BIDS folder, with values in the file's own units.

    `signal` and `target` are variable names, channel names or globs. `rate_hz` overrides the file's rate.
    With `target_file`, `target` is looked for there. `target_rate_hz` overrides the labels' rate.
    `axes` is the order of a 3-D array, such as "trials,channels,samples".
    `hint` is internal: it says what a bundle expects, and stands in for `signal` and for a missing rate.
    """
    choice = Choice(signal, target, rate_hz, target_rate_hz, axes)
    if target_file is None:
        return select(scan(path), choice, hint)
    return select_with_file(scan(path), scan(target_file), choice, hint)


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
    matches = [kind for kind in _FORMATS if head.startswith(kind.magic) and kind.confirm(path)]
    matches += [kind for kind in _FORMATS if path.suffix.lower() in kind.suffixes]
    if not matches and table.is_table(path):
        matches = [kind for kind in _FORMATS if kind.module == "table"]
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
