"""Raw FIF recordings and the `-eve.fif` beside them, through MNE."""

import re
import struct
from pathlib import Path
from typing import Any

from ...errors import InputError, require
from ..contents import Contents
from ..parsing.events import Event, trigger_events, with_events
from ..parsing.lab_files import Alias, cut_short, parsing
from ..parsing.mne_raw import NEURAL_KINDS, RawFile

_UNITS = {107: "V", 112: "T", 201: "T/m", 6: "mol"}
_TAG = struct.Struct(">iiii")  # kind, type, size, next
_BLOCK_START, _BLOCK_END, _DATA_BUFFER = 104, 105, 300
_JOINS = ("BAD boundary", "EDGE boundary")  # MNE puts both where it joins two recordings


def scan(path: Path) -> Contents:
    require("formats", "reading FIF files", "mne")
    import mne

    alias = None if path.suffix == ".fif" else Alias(path, ".fif")
    with parsing(path, "FIF"):
        if _DATA_BUFFER not in _tag_kinds(path):
            raise InputError(
                f"{path} holds no recording, only events, epochs or the like. "
                "Give the raw file; an -eve.fif beside it is read with it."
            )
        raw = mne.io.read_raw_fif(alias.path if alias else path, allow_maxshield="yes", verbose="error")
        for part in raw.filenames[1:]:
            _tag_kinds(Path(part))
    units = [_UNITS.get(channel["unit"], "") for channel in raw.info["chs"]]
    neural = [kind in NEURAL_KINDS for kind in raw.get_channel_types()]
    file = RawFile(path, "FIF", raw, units, [1.0] * len(units), neural, alias)
    variables, notes = file.variables(), file.annotations()
    events = _listed_events(path, raw) or trigger_events(variables)
    return with_events(
        Contents(path, "FIF", tuple(variables)),
        events + [note for note in notes if note.label not in _JOINS],
        raw.n_times / raw.info["sfreq"],
        [note.at_s for note in notes if note.label in _JOINS],
    )


def _tag_kinds(path: Path) -> set[int]:
    """Refuse a file that ends inside a block, of which MNE would read the first part."""
    kinds, depth, position, size = set(), 0, 0, path.stat().st_size
    with path.open("rb") as file:
        for _ in range(size // _TAG.size):  # a bound, as tags may point backwards
            file.seek(position)
            if len(head := file.read(_TAG.size)) < _TAG.size:
                break
            kind, _, length, following = _TAG.unpack(head)
            kinds.add(kind)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following < 0:
                break
            position = following or position + _TAG.size + length
    if depth or _BLOCK_END not in kinds:
        raise cut_short(path, f"after {size:,} bytes")
    return kinds


def _listed_events(path: Path, raw: Any) -> list[Event]:
    import mne

    stems = (path.stem, re.sub(r"[-_]?raw(_t?sss)?$|_(i?eeg|meg)$", "", path.stem))
    for beside in (path.with_name(f"{stem}{mark}eve.fif") for stem in stems for mark in "-_"):
        if beside.is_file():
            with parsing(beside, "FIF events"):
                _tag_kinds(beside)
                rows = mne.read_events(beside, verbose="error").tolist()
            return [
                Event((at - raw.first_samp) / raw.info["sfreq"], str(code)) for at, _, code in rows if code
            ]
    return []
