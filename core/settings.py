"""Turn TOML and JSON tables into frozen dataclasses, checking names, types and ranges."""

import dataclasses
import json
import re
import sys
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from .errors import InputError
from .text import read_text
from .types import Json

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

T = TypeVar("T")
MAX_TOML_BYTES = 1 << 20
_TOML_PIECE = re.compile(  # a string or a comment, which may lack its end, or else an invisible character
    r"""("{3}(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#[^\n]*)"""
    r"|[\u00a0\u2000-\u200d\u202f\u2060\u3000\ufeff\u00ad\x1a]",
    re.DOTALL,
)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", dict: "a table"}


def setting(default: T, about: str = "", low: float | None = None, high: float | None = None) -> T:
    """A field of a settings dataclass, which `from_table` keeps from `low` to `high`.

    `about` says what it does, with its unit, for `--help`. A subclass that changes only the default or
    the range may leave it out.
    """
    return dataclasses.field(default=default, metadata={"about": about, "range": (low, high)})


def explanations(kind: type) -> dict[str, str]:
    """What each setting of the dataclass `kind` does, as it or its nearest base class declares."""
    about = {field.name: "" for field in dataclasses.fields(kind)}
    for base in reversed(kind.__mro__):
        if dataclasses.is_dataclass(base):
            declared = {field.name: field.metadata.get("about") for field in dataclasses.fields(base)}
            about |= {name: text for name, text in declared.items() if text}
    return about


def read_toml(path: Path) -> Json:
    """The table in a TOML file, however an editor encoded it."""
    text = _TOML_PIECE.sub(_visible, read_text(path, MAX_TOML_BYTES))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy(text, str(error))}") from error
    except RecursionError:
        raise InputError(f"{path} nests too deeply. Settings need three levels at most.") from None


def _visible(piece: re.Match[str]) -> str:
    """Outside strings and comments, a pasted space is a space, and a character of no width is dropped."""
    return piece[1] or (" " if piece[0].isspace() else "")


def _remedy(text: str, error: str) -> str:
    place = re.search(r"line (\d+), column (\d+)", error)
    lines = text.split("\n")
    if not place or int(place[1]) > len(lines):
        return "Mend that line."
    line = lines[int(place[1]) - 1]
    odd = line[int(place[2]) - 1 : int(place[2])]
    if not odd.isascii():
        import unicodedata  # like difflib below, only for a message: the daemon counts its megabytes

        name = unicodedata.name(odd, "a character").lower()
        return f"Retype the {name} (U+{ord(odd):04X}) in {line.strip()!r:.80} as a plain character."
    return f"Mend {line.strip()!r:.80}."


def parse_assignment(text: str) -> tuple[str, Any]:
    """`name=value` from a command line. The value is TOML, or else a bare word."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} is not a setting. Write it as NAME=VALUE.")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return name.strip(), value.strip()


def toml_value(value: object) -> str:
    """Write a value, or a key, as TOML."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def from_table(kind: type[T], table: object, where: str) -> T:
    """Build the dataclass `kind`. `where` names the table in messages."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table, not {table!r:.60}.")
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, kind))}
    for name in table:
        if name not in fields:
            import difflib

            close = difflib.get_close_matches(str(name).lower(), fields, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(fields)}."
            raise InputError(f"{where} has no setting {name!r}. {remedy}")
    hints = typing.get_type_hints(kind)
    values = {}
    for name, field in fields.items():
        if name in table:
            value = values[name] = _convert(hints[name], table[name], f"{where}: {name}")
            low, high = field.metadata.get("range", (None, None))
            if low is not None and value is not None and not low <= value <= high:
                raise InputError(f"{where}: {name} is {value}. Give a value from {low:g} to {high:g}.")
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise InputError(f"{where} lacks {name!r}. Add it.")
    return kind(**values)


def _convert(hint: Any, value: Any, where: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
    if origin in (typing.Union, types.UnionType):  # only `X | None`
        return None if value is None else _convert(arguments[0], value, where)
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"{where} is {value!r:.60}. Choose from: {', '.join(map(str, arguments))}.")
        return value
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise InputError(f"{where} is {value!r:.60}. Give a list in square brackets.")
        hints = arguments[:1] * len(value) if arguments[-1] is Ellipsis else arguments
        if len(hints) != len(value):
            raise InputError(f"{where} has {len(value)} values. Give {len(hints)}.")
        return tuple(_convert(item_hint, item, where) for item_hint, item in zip(hints, value, strict=True))
    if origin is dict and isinstance(value, Mapping):
        return {key: _convert(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return from_table(hint, value, where)
    if hint is float and type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    if hint is not float and type(value) is hint:
        return value
    raise InputError(f"{where} is {value!r:.60}. Give {_KINDS[origin or hint]}.")
