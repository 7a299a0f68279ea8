"""The files by which Arduino and PlatformIO know a library. Its sources lie flat, at the root."""

import json

from .... import __version__

_SENTENCE = "A neural decoder as plain C, written by cortedge."
_PARAGRAPH = "Its example drives an arm over a serial port. No real board has run it."
_PLATFORMIO_NAME_CHARS = 50
_ARDUINO_NAME_CHARS = 63


def arduino_manifest(prefix: str) -> str:
    """The text of library.properties."""
    fields = {
        "name": f"{prefix}_decoder"[:_ARDUINO_NAME_CHARS],
        "version": __version__,
        "author": "cortedge",
        "maintainer": "cortedge",
        "sentence": _SENTENCE,
        "paragraph": _PARAGRAPH,
        "category": "Data Processing",
        "url": "",  # the key is required, and a user's decoder has no page
        "architectures": "*",
        "includes": f"{prefix}_decoder.h",
    }
    return "".join(f"{key}={value}\n" for key, value in fields.items())


def platformio_manifest(prefix: str) -> str:
    """The text of library.json. PlatformIO wants a name of words with single dashes between them."""
    words = filter(None, f"{prefix}_decoder".split("_"))
    fields = {
        "name": "-".join(words)[:_PLATFORMIO_NAME_CHARS].rstrip("-"),
        "version": __version__,
        "description": f"{_SENTENCE} {_PARAGRAPH}",
        "keywords": ["bci", "decoder", "prosthesis"],
        "frameworks": "*",
        "platforms": "*",
        "headers": f"{prefix}_decoder.h",
        "build": {"srcDir": ".", "includeDir": ".", "srcFilter": "-<*> +<decoder.c>"},
    }
    return json.dumps(fields, indent=2) + "\n"
