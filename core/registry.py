"""The tables of models, formats, sources, outputs and back ends share this form.

A row holds what must be known before its module is imported, such as a file suffix or a URL's form, and
names the code as `Lazy`. So a board imports only the rows that it uses.
"""

import importlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from .errors import InputError

Row = TypeVar("Row")
T = TypeVar("T")


@dataclass(frozen=True)
class Lazy(Generic[T]):
    """An object that is imported on first use, named as in an entry point: `"package.module:attribute"`."""

    reference: str

    def load(self) -> T:
        module, _, attribute = self.reference.partition(":")
        return cast(T, getattr(importlib.import_module(module), attribute))


class Registry(Mapping[str, Row]):
    """Rows by name, in the order given. `kind` says in messages what a row is, such as "model"."""

    def __init__(self, kind: str, rows: Mapping[str, Row]) -> None:
        self.kind, self._rows = kind, dict(rows)

    def __getitem__(self, name: str) -> Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> Row:
        """The row for a name that a user gave."""
        if name not in self:
            raise InputError(f"there is no {self.kind} {name!r:.80}. Choose from: {', '.join(self)}.")
        return self[name]
