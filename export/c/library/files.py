"""Fill in the library's templates, in which the word PREFIX stands for the decoder's prefix."""

import re
from pathlib import Path

from .manifests import arduino_manifest, platformio_manifest

_TEMPLATES = Path(__file__).parent / "templates"
_PLACEHOLDER = re.compile(r"\b(prefix|PREFIX)(?=_)")


def library_files(prefix: str) -> dict[str, str]:
    """The text of each file to put beside decoder.c and decoder.h, by its relative path.

    `prefix` is a C name that starts with a letter. It replaces `prefix_` in the templates' paths and text,
    and in upper case `PREFIX_`.
    """

    def fill(text: str) -> str:
        return _PLACEHOLDER.sub(lambda word: prefix.upper() if word[0].isupper() else prefix, text)

    files = {"library.properties": arduino_manifest(prefix), "library.json": platformio_manifest(prefix)}
    for path in sorted(_TEMPLATES.rglob("*")):
        if path.suffix in (".h", ".ino"):
            files[fill(path.relative_to(_TEMPLATES).as_posix())] = fill(path.read_text(encoding="utf-8"))
    return files
