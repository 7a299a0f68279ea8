"""Quick checks that tell formats apart. They stand outside the readers, so that asking imports none."""

import re
import zlib
from pathlib import Path

from ...text import decode

BIDS_STEM = re.compile(r"(.+)_(i?eeg|meg|emg)")  # the entities, such as sub-01_task-grip, and the modality
FIF_MAGIC, GZIP_MAGIC = b"\0\0\0\x64\0\0\0\x1f", b"\x1f\x8b"
INTAN_RHD, INTAN_RHS = b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6"
_MAT_HEADER_BYTES, _MAT_TAG_BYTES = 128, 8
_MAT_COMPRESSED = 15  # the type of a data element that is packed with zlib


def is_edf(path: Path) -> bool:
    """A table of numbers can also begin with a zero and spaces, but EDF's header has no line ends."""
    with path.open("rb") as file:
        return b"\n" not in file.read(256)


def is_packed_fif(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096)
    try:
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, len(FIF_MAGIC)) == FIF_MAGIC
    except zlib.error:
        return False


def is_fif(path: Path) -> bool:
    """Other files are packed with gzip too."""
    with path.open("rb") as file:
        return file.read(len(FIF_MAGIC)) == FIF_MAGIC or is_packed_fif(path)


def is_egi(path: Path) -> bool:
    """A simple binary file starts with a version from 2 to 7, and a year and a month."""
    with path.open("rb") as file:
        return bool(re.match(rb"\0\0\0[\2-\7][\7\x08].\0[\1-\x0c]", file.read(8), re.DOTALL))


def is_text_table(path: Path) -> bool:
    """Whether a file starts like rows of numbers: over 20 digits, which are over a third of its text."""
    with path.open("rb") as file:
        text = decode(file.read(1 << 16))
    if re.search(r"[\0-\x08\x0e-\x19]|\A\s*[{<\[]", text):  # binary data, JSON or XML
        return False
    digits = sum(map(str.isdigit, text))
    visible_characters = len("".join(text.split()))
    return digits > 20 and 3 * digits > visible_characters


def is_neo_block(path: Path) -> bool:
    """Whether a MATLAB file's first variable is a struct `block` with `segments`."""
    with path.open("rb") as file:
        head = file.read(4096)
    if not head.startswith(b"MATLAB 5") or len(head) < _MAT_HEADER_BYTES + _MAT_TAG_BYTES:
        return False
    element = head[_MAT_HEADER_BYTES:]
    if element[0] == _MAT_COMPRESSED:
        try:
            element = zlib.decompressobj().decompress(element[_MAT_TAG_BYTES:], 1024)
        except zlib.error:
            return False
    return b"block\0" in element[:64] and b"segments\0" in element[:1024]
