"""Quick checks that tell formats apart. They stand outside the readers, so that asking imports none."""

import re
import zlib
from pathlib import Path

from ...text import decode

BIDS_STEM = re.compile(r"(.+)_(i?eeg|meg)")  # the entities, such as sub-01_task-grip, and the modality
_MAT_HEADER_BYTES, _MAT_TAG_BYTES = 128, 8
_MAT_COMPRESSED = 15  # the type of a data element that is packed with zlib


def is_edf(path: Path) -> bool:
    """A table of numbers can also begin with a zero and spaces, but EDF's header has no line ends."""
    with path.open("rb") as file:
        return b"\n" not in file.read(256)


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
