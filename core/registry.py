"""The tables of models, formats, sources, outputs and back ends share this form.

A row holds what must be known before its module is imported, such as a file suffix or a URL's form, and
names the code as `Lazy`. So a board imports only the rows that it uses. Other packages add to a table
through `plugins.py`. As a mapping, a table holds only its built-in rows.
"""

import importlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from .errors import InputError

if TYPE_CHECKING:
    from .plugins import Plugin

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
    """Rows by name, in the order given. `kind` says in messages what a row is, such as "model".

    A table that is `extensible` takes plug-ins, under any name but its rows' and those `reserved`.
    """

    def __init__(
        self, kind: str, rows: Mapping[str, Row], *, extensible: bool = False, reserved: Iterable[str] = ()
    ) -> None:
        self.kind, self._rows = kind, dict(rows)
        self._extensible, self._built_in = extensible, {*rows, *reserved}

    def __getitem__(self, name: str) -> Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> Row:
        """The built-in row for a name that a user gave. Ask for a `plugin` first, where one may serve."""
        if name not in self:
            choices = ", ".join([*self, *self.plugin_names()])
            raise InputError(f"there is no {self.kind} {name!r:.80}. Choose from: {choices}.")
        return self[name]

    def plugin(self, name: str) -> "Plugin | None":
        """The plug-in of that name. For a built-in name, nothing is searched."""
        if name in self._built_in:
            return None
        return next((plugin for plugin in self.plugins() if plugin.name == name and not plugin.ignored), None)

    def plugin_names(self) -> list[str]:
        return sorted({plugin.name for plugin in self.plugins() if not plugin.ignored})

    def plugins(self) -> "list[Plugin]":
        """Search the installed packages. This also lists the plug-ins that are ignored."""
        if not self._extensible:
            return []
        from .plugins import installed_plugins

        return installed_plugins(self.kind, self._built_in)


def missing_methods(made: object, protocol: type) -> list[str]:
    """The public methods of `protocol` that an object lacks."""
    names = [name for name in vars(protocol) if not name.startswith("_")]
    return [name for name in names if not callable(getattr(made, name, None))]
