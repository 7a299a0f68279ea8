"""Neuralynx, Intan, Open Ephys, SpikeGLX, TDT and Plexon, through Neo."""

import json
import logging
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require
from ...adapters.from_neo import Conventions, neo_contents
from ...contents import Contents, label_text
from ...parsing.lab_files import Alias, cut_short, parsing
from ...parsing.signatures import INTAN_RHS

log = logging.getLogger(__name__)

_NEURALYNX_HEADER_BYTES, _NCS_RECORD_BYTES = 16_384, 1044


def _read(path: Path, conventions: Conventions, reader: str, keep: object = None, **options: Any) -> Contents:
    require("formats", f"reading {conventions.name} files", "neo")
    import neo.rawio

    with parsing(path, conventions.name):
        io = getattr(neo.rawio, reader)(**options)
    return neo_contents(path, io, conventions, keep)


def _folder(path: Path) -> Path:
    return (path if path.is_dir() else path.parent).absolute()


def neuralynx(path: Path) -> Contents:
    """A folder, or one channel's file with the folder's events."""
    folder = _folder(path)
    files = [file for file in sorted(folder.iterdir()) if re.fullmatch(r"[^.].*\.n(cs|se|tt|ev)", file.name)]
    if path.is_file() and path.suffix not in (".ncs", ".nse", ".ntt", ".nev"):
        raise InputError(
            f"{path} is a Neuralynx file of no kind that is read. Give its folder or an .ncs file."
        )
    if path.is_file() and path.suffix != ".nev":
        log.info("%s: reading this channel alone. Give its folder for all channels.", path.name)
        files = [file for file in files if file.name == path.name or file.suffix == ".nev"]
    for file in files:
        if file.suffix == ".ncs" and (file.stat().st_size - _NEURALYNX_HEADER_BYTES) % _NCS_RECORD_BYTES:
            raise cut_short(file, "inside a record")
    conventions = Conventions("Neuralynx", label=_neuralynx_label)
    names = [file.name for file in files]
    options = {"dirname": str(folder), "include_filenames": names, "gap_tolerance_ms": 0.01}
    return _read(path, conventions, "NeuralynxRawIO", **options)


def _neuralynx_label(text: str) -> str | None:
    """The recorder's own notes, and a port's return to zero, are no events."""
    return None if re.fullmatch(r"(Starting|Stopping) Recording|TTL Input .*\(0x0000\)\.?", text) else text


def intan(path: Path) -> Contents:
    with path.open("rb") as file:
        suffix = ".rhs" if file.read(4) == INTAN_RHS else ".rhd"
    alias = None if path.suffix == suffix else Alias(path, suffix)
    conventions = Conventions(
        "Intan", auxiliary=r"^(?!RH[DS]2000 amplifier channel/)", digital="digital input channel/"
    )
    return _read(path, conventions, "IntanRawIO", alias, filename=str(alias.path if alias else path))


def open_ephys(path: Path) -> Contents:
    """The binary format, which has a `structure.oebin`, or the older one of `.continuous` files."""
    conventions = Conventions("Open Ephys", auxiliary=r"(?i)NI-DAQ|[/_](ADC|AUX|[^/]*SYNC)[^/]*$")
    folder = _folder(path)
    reader = "OpenEphysRawIO" if any(folder.glob("*.continuous")) else "OpenEphysBinaryRawIO"
    contents = _read(path, conventions, reader, dirname=str(folder))
    for description in folder.rglob("structure.oebin"):
        with parsing(description, "Open Ephys"):
            for stream in json.loads(description.read_bytes())["continuous"]:
                _check_stream(
                    description.parent / "continuous" / stream["folder_name"], stream["num_channels"]
                )
    return contents


def _check_stream(folder: Path, channels: int) -> None:
    """Neo reads only the first of a stream's sample numbers, so it notices neither a cut nor a loss."""
    files = (folder / name for name in ("sample_numbers.npy", "timestamps.npy"))  # the second before GUI 0.6
    file = next(filter(Path.is_file, files), None)
    numbers = np.load(file, mmap_mode="r", allow_pickle=False) if file else np.empty(0)
    if not len(numbers):
        return
    if (rows := (folder / "continuous.dat").stat().st_size // (2 * channels)) < len(numbers):
        log.warning("%s is cut short after %d of its %d samples.", folder, rows, len(numbers))
    if lost := int(numbers[-1]) - int(numbers[0]) + 1 - len(numbers):
        log.warning("%s lost %d samples. Events after the loss are late by that much.", folder, lost)


def spikeglx(path: Path) -> Contents:
    """Events come from the digital words, as Neo's own are right only for a single segment."""
    conventions = Conventions(
        "SpikeGLX", auxiliary=r"/(SY|XA|MA)\d+$", digital=r"/XD\d+$", label=lambda _: None
    )
    for meta in _folder(path).rglob("*.meta"):
        data = meta.with_suffix(".bin")
        with parsing(meta, "SpikeGLX"):
            stated = re.search(rb"(?m)^fileSizeBytes=(\d+)", meta.read_bytes())
        if stated and data.is_file() and data.stat().st_size < int(stated[1]):
            raise cut_short(data, f"after {data.stat().st_size:,} of its {int(stated[1]):,} bytes")
    return _read(path, conventions, "SpikeGLXRawIO", dirname=str(_folder(path)))


def tdt(path: Path) -> Contents:
    """A block, or a tank of blocks. Neo opens a single block by one of its files."""
    index = next((file for file in sorted(_folder(path).iterdir()) if file.suffix.lower() == ".tsq"), path)
    return _read(path, Conventions("TDT", label=_tdt_strobe), "TdtRawIO", dirname=str(index))


def _tdt_strobe(text: str) -> str:
    """A strobe is a float64, whose bytes Neo gives as an integer."""
    return label_text(struct.unpack("<d", struct.pack("<q", int(text)))[0])


def plexon(path: Path) -> Contents:
    conventions = Conventions("Plexon", auxiliary=r"/(AI|AUX)\d+$")
    return _read(path, conventions, "PlexonRawIO", filename=str(path), progress_bar=False)
