"""The plug-ins that are installed, of every kind."""

from collections.abc import Iterator
from typing import Any

from ..device.host.finding import Finding
from ..device.outputs.table import OUTPUTS
from ..device.sources.table import SOURCES
from ..errors import InputError
from ..recordings.readers.table import FORMATS
from ..registry import Registry
from ..train.models.table import MODELS

_TABLES: tuple[Registry[Any], ...] = (MODELS, FORMATS, SOURCES, OUTPUTS)


def check_plugins() -> Iterator[Finding]:
    """A line for `cortedge doctor` on each. It imports them, so call it after anything that is measured."""
    for table in _TABLES:
        for plugin in table.plugins():
            if plugin.ignored:
                yield Finding("plug-in", "warn", f"{plugin} is ignored, as {plugin.ignored}")
                continue
            try:
                plugin.load()
            except InputError as error:
                yield Finding("plug-in", "warn", str(error))
            else:
                yield Finding("plug-in", "ok", str(plugin))
