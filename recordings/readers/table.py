"""The table of file formats. A new format is one module in this folder and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...registry import Lazy, Registry
from .. import session_log
from ..contents import Contents
from ..parsing.signatures import is_edf, is_neo_block, is_text_table

Scan = Callable[[Path], Contents]


@dataclass(frozen=True)
class Format:
    """How to recognise a file format without importing its reader, and where that reader is."""

    scan: Lazy[Scan]
    suffixes: tuple[str, ...]  # in lower case; messages show the first
    magic: tuple[bytes, ...]  # a file of this format starts with one of these
    confirm: Callable[[Path], bool] | None = None  # a closer look, where other files can start the same way
    guess: Callable[[Path], bool] | None = None  # tried last, on a file that no magic or suffix identifies


def _reader(module: str) -> Lazy[Scan]:
    return Lazy(f"{__package__}.{module}:scan")


# Where two rows fit a file, the earlier one wins.
FORMATS = Registry(
    "format",
    {
        "npz": Format(_reader("npz"), (".npz",), (b"PK\x03\x04",)),
        "npy": Format(_reader("npy"), (".npy",), (b"\x93NUMPY",)),
        "text-table": Format(
            _reader("text_table"), (".csv", ".tsv", ".txt"), (b"%OpenBCI",), guess=is_text_table
        ),
        "session-log": Format(_reader("session"), (".cortlog",), (session_log.MAGIC,)),
        "neo-block": Format(_reader("matlab.neo_block"), (".neo.mat",), (b"MATLAB ",), confirm=is_neo_block),
        "matlab": Format(_reader("matlab.mat_file"), (".mat",), (b"MATLAB ",)),
        "brainvision": Format(
            _reader("brainvision"),
            (".vhdr", ".vmrk", ".eeg"),
            (b"Brain Vision Data Exchange Header", b"BrainVision Data Exchange Header"),
        ),
        "edf": Format(_reader("edf"), (".edf", ".bdf"), (b"0       ", b"\xffBIOSEMI"), confirm=is_edf),
        "gdf": Format(_reader("gdf"), (".gdf",), (b"GDF 1.", b"GDF 2.")),
        "fif": Format(_reader("fif"), (".fif",), (b"\0\0\0\x64\0\0\0\x1f",)),
        "xdf": Format(_reader("xdf"), (".xdf",), (b"XDF:",)),
        "nwb": Format(_reader("nwb"), (".nwb",), (b"\x89HDF\r\n\x1a\n",)),
        "blackrock": Format(
            _reader("blackrock"),
            (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
            (b"NEURALSG", b"NEURALCD", b"BRSMPGRP"),
        ),
        "bci2000": Format(_reader("bci2000"), (".dat",), (b"BCI2000V=", b"HeaderLen=")),
    },
)


def find_format(path: Path, first_bytes: bytes) -> Format:
    """Identify a file by its first bytes, or else by its suffix, or else by a guess from its contents."""
    for row in FORMATS.values():
        if first_bytes.startswith(row.magic) and (row.confirm is None or row.confirm(path)):
            return row
    for row in FORMATS.values():
        if path.suffix.lower() in row.suffixes:
            return row
    for row in FORMATS.values():
        if row.guess is not None and row.guess(path):
            return row
    known = ", ".join(row.suffixes[0] for row in FORMATS.values())
    raise InputError(f"{path} is in no format that cortedge reads. Give one of {known} or a BIDS folder.")
