"""Decode text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from .errors import InputError

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


FALLBACK_ENCODING = "cp1252"


def marked_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show. UTF-16 without a mark shows in its zero bytes."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, text, zeros in (
        ("utf-16-le", head[:64:2], head[1:64:2]),
        ("utf-16-be", head[1:64:2], head[:64:2]),
    ):
        if all(text) and 2 * zeros.count(0) > len(zeros):
            return name
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Text with plain newlines. Unmarked bytes are UTF-8 if they can be, and else Windows-1252."""
    try:
        text = data.decode(marked_encoding(data[:64]))
    except UnicodeDecodeError:
        text = data.decode(FALLBACK_ENCODING, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_bytes: int) -> str:
    """A small text file, whole."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes. Check that it is the right file.")
    return decode(data)
