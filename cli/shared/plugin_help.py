"""The end of a command's help: the installed plug-ins that its flags take."""

import argparse
from typing import Any

from ...registry import Lazy, Registry

# A flag that shows that a command takes a kind of plug-in, how such a plug-in is named, and its table.
_USES = (
    ("--model", "model {}", "cortedge.train.models.table:MODELS"),
    ("--signal", "files named *.{}", "cortedge.recordings.readers.table:FORMATS"),
    ("--source", "--source {}://...", "cortedge.device.sources.table:SOURCES"),
    ("--arm", "--arm {}://...", "cortedge.device.outputs.table:OUTPUTS"),
)


def plugin_help(parser: argparse.ArgumentParser) -> str:
    """Called only when help is printed, so that no other start searches for plug-ins."""
    flags = {word.strip("[]()") for word in parser.format_usage().split()}
    if "--source" not in flags:
        flags.discard("--arm")  # `cortedge arm` speaks to the Arduino alone
    if "--models" in flags:
        flags.add("--model")
    lines = [
        f"  {form.format(plugin.name)}  (from {plugin.package})\n"
        for flag, form, table in _USES
        if flag in flags
        for plugin in Lazy[Registry[Any]](table).load().plugins()
        if not plugin.ignored
    ]
    return "".join(["\nplug-ins:\n", *lines]) if lines else ""
