"""Find what other packages add to the tables, by their entry points.

Only a name that is not built in, or a list of choices, leads here. A board that uses neither never imports
`importlib.metadata`, and never searches its installed packages.
"""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, distributions
from typing import Any

from .errors import InputError
from .registry import missing_methods

_NAME = re.compile(r"[a-z0-9][a-z0-9_+-]*")  # fits a URL's scheme and a file's suffix alike


@dataclass(frozen=True)
class Plugin:
    """An entry point in the group `cortedge.<kind>s`. Nothing of its package is imported until `load`."""

    kind: str  # model, format, source or output
    name: str
    reference: str  # "package.module:function"
    package: str  # the distribution's name and version
    ignored: str = ""  # why its name cannot be used, with the remedy
    rivals: tuple[str, ...] = ()  # other packages that offer the same name

    def __str__(self) -> str:
        return f"the {self.kind} plug-in {self.name!r} of {self.package}"

    def load(self) -> Callable[..., Any]:
        if self.rivals:
            raise InputError(f"{self} shares its name with one of {self.rivals[0]}. Uninstall either.")
        with self.blamed(f"load {self.reference}"):
            function: object = EntryPoint(self.name, self.reference, f"cortedge.{self.kind}s").load()
        if not callable(function):
            raise self.error(f"names {self.reference}, which is no function")
        return function

    def error(self, what: str) -> InputError:
        return InputError(f"{self} {what}. Mend or upgrade that package, or tell its author.")

    def require_methods(self, made: object, protocol: type) -> None:
        if missing := missing_methods(made, protocol):
            raise self.error(f"returned a {type(made).__name__}, which lacks {', '.join(missing)}")

    @contextmanager
    def blamed(self, action: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
        """Name the plug-in in whatever its code raises, except for the `passing` kinds."""
        try:
            yield
        except passing:
            raise
        except InputError as error:  # it has its own remedy
            raise InputError(f"{self} cannot {action}: {error}") from error
        except (Exception, SystemExit) as error:
            raise self.error(f"failed to {action} ({type(error).__name__}: {error})") from error


def installed_plugins(kind: str, built_in: Collection[str]) -> list[Plugin]:
    """Every plug-in of a kind, by name, with those that are ignored."""
    found = sorted(_declared(kind), key=lambda plugin: (plugin.name, plugin.package))
    plugins = []
    for plugin in found:
        ignored = ""
        if plugin.name in built_in:
            ignored = "that name is built in. Give it another."
        elif not _NAME.fullmatch(plugin.name):
            ignored = "a name takes only lower-case letters, digits, '_', '+' and '-'. Rename it."
        rivals = tuple(other.package for other in found if other.name == plugin.name and other is not plugin)
        plugins.append(replace(plugin, ignored=ignored, rivals=rivals))
    return plugins


def _declared(kind: str) -> Iterator[Plugin]:
    """`entry_points()` would fail for all packages if the metadata of any one were damaged."""
    seen = set()
    for distribution in distributions():
        try:
            entries = distribution.entry_points.select(group=f"cortedge.{kind}s")
            if not entries:
                continue
            name, version = distribution.name, distribution.version
            key = re.sub(r"[-_.]+", "-", name).lower()
        except (OSError, ValueError, TypeError, KeyError):
            continue
        if key not in seen:  # of two copies on the path, the first is the one that is imported
            seen.add(key)
            yield from (Plugin(kind, entry.name, entry.value, f"{name} {version}") for entry in entries)
