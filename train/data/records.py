"""Turn typed results into the JSON that is stored or printed, and read them back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from ...types import Json

Record = TypeVar("Record")
OPTIONAL = {"optional": True}  # the metadata of a field that is left out of the JSON while it is None


def to_json(value: Any) -> Any:
    """Turn dataclasses into dicts and tuples into lists, at any depth."""
    if is_dataclass(value):
        return {
            entry.name: to_json(getattr(value, entry.name))
            for entry in fields(value)
            if getattr(value, entry.name) is not None or not entry.metadata.get("optional")
        }
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value


def from_json(kind: type[Record], table: Json, **nested: Any) -> Record:
    """Build the dataclass `kind`. `nested` gives the fields that the caller has already converted.

    A field that an older release did not store keeps its default. A key of a newer release is ignored.
    """
    assert is_dataclass(kind)
    stored = {entry.name: table[entry.name] for entry in fields(kind) if entry.name in table}
    return kind(**(stored | nested))
