"""FIF recordings and epochs, packed with gzip or not, and the `-eve.fif` beside them, through MNE."""

import gzip
import re
import struct
from pathlib import Path
from typing import Any

from ...errors import InputError, require
from ..adapters.from_mne import epochs_contents, raw_contents
from ..contents import Contents, check_size
from ..parsing.events import Event
from ..parsing.lab_files import Alias, cut_short, parsing
from ..parsing.signatures import is_packed_fif

_TAG = struct.Struct(">iiii")  # kind, type, size, next
_BLOCK_START, _BLOCK_END = 104, 105
_RAW_BLOCKS = {102, 112, 119}  # raw, continuous, and recorded with active shielding
_EPOCHS_BLOCK = 373


def scan(path: Path) -> Contents:
    require("formats", "reading FIF files", "mne")
    import mne

    packed = is_packed_fif(path)
    suffix = ".fif.gz" if packed else ".fif"
    alias = None if path.name.endswith(suffix) else Alias(path, suffix)
    source = alias.path if alias else path
    with parsing(path, "FIF"):
        blocks = _block_kinds(path)
        if _EPOCHS_BLOCK in blocks:
            return epochs_contents(path, "FIF", mne.read_epochs(source, proj=False, verbose="error"))
        if not blocks & _RAW_BLOCKS:
            raise InputError(
                f"{path} holds no recording, only events, averages or the like. "
                "Give the raw file or the epochs; an -eve.fif beside a raw file is read with it."
            )
        # Read piece by piece, a packed file would be unpacked from its start for every piece.
        raw = mne.io.read_raw_fif(source, allow_maxshield="yes", preload=packed, verbose="error")
        for part in raw.filenames[1:]:
            _block_kinds(Path(part))
    return raw_contents(path, "FIF", raw, listed=_listed_events(path, raw) or None, alias=alias)


def _block_kinds(path: Path) -> set[int]:
    """Refuse a file that ends inside a block, of which MNE would read the first part."""
    kinds, depth, position, packed = set(), 0, 0, is_packed_fif(path)
    seen = set()  # tags may point backwards
    with gzip.open(path) if packed else path.open("rb") as file:
        while position not in seen:
            seen.add(position)
            if packed:
                check_size(path, position)
            file.seek(position)
            if len(head := file.read(_TAG.size)) < _TAG.size:
                break
            kind, _, length, following = _TAG.unpack(head)
            if kind == _BLOCK_START:
                kinds.add(int.from_bytes(file.read(4), "big"))
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following < 0:
                break
            position = following or position + _TAG.size + length
    if depth or not kinds:
        raise cut_short(path, f"after {path.stat().st_size:,} bytes")
    return kinds


def _listed_events(path: Path, raw: Any) -> list[Event]:
    import mne

    whole = Path(path.name.removesuffix(".gz")).stem
    stems = (whole, re.sub(r"[-_]?raw(_t?sss)?$|_(i?eeg|meg)$", "", whole))
    endings = ("-eve.fif", "_eve.fif", "-eve.fif.gz", "_eve.fif.gz")
    for beside in (path.with_name(stem + ending) for stem in stems for ending in endings):
        if beside.is_file():
            with parsing(beside, "FIF events"):
                _block_kinds(beside)
                rows = mne.read_events(beside, verbose="error").tolist()
            return [
                Event((at - raw.first_samp) / raw.info["sfreq"], str(code)) for at, _, code in rows if code
            ]
    return []
