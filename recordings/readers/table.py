"""The table of file formats. A new format is one module in this folder and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...registry import Lazy, Registry
from .. import session_log
from ..contents import Contents
from ..parsing.signatures import (
    FIF_MAGIC,
    GZIP_MAGIC,
    INTAN_RHD,
    INTAN_RHS,
    is_edf,
    is_egi,
    is_fif,
    is_neo_block,
    is_text_table,
)

Scan = Callable[[Path], Contents]


@dataclass(frozen=True)
class Format:
    """How to recognise a file format without importing its reader, and where that reader is."""

    scan: Lazy[Scan]
    suffixes: tuple[str, ...]  # in lower case; messages show the first
    magic: tuple[bytes, ...]  # a file of this format starts with one of these
    confirm: Callable[[Path], bool] | None = None  # a closer look, where other files can start the same way
    guess: Callable[[Path], bool] | None = None  # tried last, on a file that no magic or suffix identifies
    beside: tuple[tuple[str, str], ...] = ()  # a data file's suffix, and that of the header which claims it
    folder: tuple[str, ...] = ()  # a folder of this format holds a file that fits one of these globs
    annotated: bool = False  # its events may mark bad spans and boundaries


def _reader(module: str) -> Lazy[Scan]:
    return Lazy(f"{__package__}.{module}:scan")


def _vendor(function: str) -> Lazy[Scan]:
    return Lazy(f"{__package__}.vendors.{function}")


def _is_set(path: Path) -> bool:
    return path.suffix.lower() == ".set"


_NIHON_KOHDEN = (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100")

# Where two rows fit a file, the earlier one wins.
_ROWS = {
    "npz": Format(_reader("npz"), (".npz",), (b"PK\x03\x04",)),
    "npy": Format(_reader("npy"), (".npy",), (b"\x93NUMPY",)),
    "text-table": Format(
        _reader("text_table"), (".csv", ".tsv", ".txt"), (b"%OpenBCI",), guess=is_text_table
    ),
    "session-log": Format(_reader("session"), (".cortlog",), (session_log.MAGIC,)),
    "eeglab": Format(
        _vendor("eeglab:scan"), (".set", ".fdt"), (b"MATLAB ",), confirm=_is_set, annotated=True
    ),
    "neo-block": Format(
        _reader("matlab.neo_block"), (".neo.mat",), (b"MATLAB ",), confirm=is_neo_block, annotated=True
    ),
    "matlab": Format(_reader("matlab.mat_file"), (".mat",), (b"MATLAB ",)),
    "brainvision": Format(
        _reader("brainvision"),
        (".vhdr", ".vmrk", ".eeg"),
        (b"Brain Vision Data Exchange Header", b"BrainVision Data Exchange Header"),
        annotated=True,
    ),
    "edf": Format(
        _reader("edf"), (".edf", ".bdf"), (b"0       ", b"\xffBIOSEMI"), confirm=is_edf, annotated=True
    ),
    "gdf": Format(_reader("gdf"), (".gdf",), (b"GDF 1.", b"GDF 2."), annotated=True),
    "fif": Format(_reader("fif"), (".fif",), (FIF_MAGIC, GZIP_MAGIC), confirm=is_fif, annotated=True),
    "xdf": Format(_reader("xdf"), (".xdf",), (b"XDF:",), annotated=True),
    "nwb": Format(_reader("nwb"), (".nwb",), (b"\x89HDF\r\n\x1a\n",), annotated=True),
    "blackrock": Format(
        _reader("blackrock"),
        (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
        (b"NEURALSG", b"NEURALCD", b"BRSMPGRP"),
        annotated=True,
    ),
    "blackrock-nev": Format(
        Lazy(f"{__package__}.blackrock:scan_nev"), (".nev",), (b"NEURALEV", b"BREVENTS"), annotated=True
    ),
    "bci2000": Format(_reader("bci2000"), (".dat",), (b"BCI2000V=", b"HeaderLen=")),
    "nihon-kohden": Format(
        _vendor("through_mne:nihon_kohden"), (".eeg", ".21e", ".pnt"), _NIHON_KOHDEN, annotated=True
    ),
    "persyst": Format(
        _vendor("through_mne:persyst"), (".lay",), (), beside=((".dat", ".lay"),), annotated=True
    ),
    "egi": Format(
        _vendor("through_mne:egi"),
        (".mff",),
        (b"\0\0\0",),
        confirm=is_egi,
        folder=("signal1.bin",),
        annotated=True,
    ),
    "cnt": Format(_vendor("through_mne:cnt"), (".cnt",), (b"Version 3.0\0",), annotated=True),
    "curry": Format(
        _vendor("through_mne:curry"),
        (".cdt", ".dap", ".dpa", ".dpo", ".rs3"),
        (),
        beside=((".dat", ".dap"),),
        annotated=True,
    ),
    "neuralynx": Format(
        _vendor("through_neo:neuralynx"),
        (".ncs", ".nse", ".ntt"),
        (b"######## Neuralynx",),
        folder=("*.ncs", "*.nse", "*.ntt"),
        annotated=True,
    ),
    "intan": Format(_vendor("through_neo:intan"), (".rhd", ".rhs"), (INTAN_RHD, INTAN_RHS)),
    "open-ephys": Format(
        _vendor("through_neo:open_ephys"),
        (".oebin", ".continuous"),
        (),
        folder=(
            "*.continuous",
            "structure.oebin",
            "recording*/structure.oebin",
            "experiment*/recording*/structure.oebin",
            "Record*/experiment*/recording*/structure.oebin",
        ),
        annotated=True,
    ),
    "spikeglx": Format(
        _vendor("through_neo:spikeglx"),
        (".meta",),
        (),
        beside=((".bin", ".meta"),),
        folder=("*.ap.meta", "*.lf.meta", "*.nidq.meta", "*.obx.meta", "*_imec*/*.meta"),
    ),
    "tdt": Format(
        _vendor("through_neo:tdt"), (".tsq", ".tev", ".tbk", ".sev"), (), folder=("*.tsq", "*/*.tsq")
    ),
    "plexon": Format(
        _vendor("through_neo:plexon"), (".plx",), (b"PLEX",), confirm=lambda path: not is_text_table(path)
    ),
}
# A plug-in's name is its files' suffix, so it may take none that a built-in format reads.
_SUFFIXES = {".gz"}.union(*({*row.suffixes, *dict(row.beside)} for row in _ROWS.values()))
FORMATS = Registry("format", _ROWS, extensible=True, reserved=[suffix[1:] for suffix in _SUFFIXES])


def find_folder_format(folder: Path) -> Format | None:
    """The format of a folder that is one recording."""
    return next((row for row in FORMATS.values() if any(any(folder.glob(glob)) for glob in row.folder)), None)


def find_format(path: Path, first_bytes: bytes) -> Format:
    """Identify a file by its first bytes, a header beside it, its suffix or a guess, in that order."""
    for row in FORMATS.values():
        if first_bytes.startswith(row.magic) and (row.confirm is None or row.confirm(path)):
            return row
    for row in FORMATS.values():
        for data, header in row.beside:
            if path.suffix.lower() == data and path.with_suffix(header).is_file():
                return row
    for row in FORMATS.values():
        if path.suffix.lower() in row.suffixes:
            return row
    if path.suffix.lower() == ".pl2":
        raise InputError(
            f"{path} is a Plexon PL2 file, which Neo reads only by downloading and running a DLL. "
            "Convert it to .plx with Plexon's own software."
        )
    for row in FORMATS.values():
        if row.guess is not None and row.guess(path):
            return row
    suffixes = [row.suffixes[0] for row in FORMATS.values()] + [f".{name}" for name in FORMATS.plugin_names()]
    known = ", ".join(suffixes)
    raise InputError(f"{path} is in no format that cortedge reads. Give one of {known} or a BIDS folder.")
