"""The help of `cortedge train`, which also lists the presets and settings of the model that is named."""

import argparse
import json
import shutil
import textwrap
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ...errors import InputError
from ...settings import explanations
from ...train import DefaultModel, require_train
from ...train.models.table import MODELS, find_model


class _Help(argparse.Action):
    """Takes the rest of the command line, since `--model` may follow `--help`."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        flag: str | None = None,
    ) -> None:
        later_flags = argparse.ArgumentParser(add_help=False)
        later_flags.add_argument("--model", nargs="?", default=namespace.model)
        name = later_flags.parse_known_args(values)[0].model
        about_model = "" if name is None or isinstance(name, DefaultModel) else f"\n{describe_model(name)}\n"
        self.nargs = 0  # so that the help does not show it as taking values
        print(parser.format_help() + about_model, end="")
        parser.exit()


def add_model_help(parser: argparse.ArgumentParser) -> None:
    """Replace the parser's `--help`. Its `--model` must default to a `DefaultModel`."""
    parser.conflict_handler = "resolve"
    parser.add_argument_group("help").add_argument(
        "-h",
        "--help",
        action=_Help,
        nargs=argparse.REMAINDER,
        default=argparse.SUPPRESS,
        help="show this help message and exit; with --model NAME, also that model's presets and settings",
    )


def describe_model(name: str) -> str:
    """List a model's presets, and each setting with its default, its allowed values and its explanation."""
    if not MODELS.plugin(name):
        MODELS.find(name)
    try:
        require_train()
    except InputError as error:
        return f"The settings of {name} cannot be listed: {error}"
    model = find_model(name)
    lines = [f"presets of {name} (--preset NAME):"]
    for preset, values in model.presets.items():
        lines += [
            f"  {preset}",
            _indented(", ".join(f"{key}={setting_text(value)}" for key, value in values.items())),
        ]
    if not model.presets:
        lines.append("  none")
    lines += ["", f"settings of {name} (--set NAME=VALUE), with their defaults:"]
    for row in describe_settings(model.settings):
        lines.append(f"  {row.name} = {row.default}" + (f"  ({row.allowed})" if row.allowed else ""))
        lines.append(_indented(row.about))
    return "\n".join(lines)


@dataclass(frozen=True)
class SettingHelp:
    """One setting in words, for the help and for the manual."""

    name: str
    default: str
    allowed: str
    about: str


def describe_settings(kind: type) -> list[SettingHelp]:
    """Describe each setting of the dataclass `kind`, in the order of their names."""
    hints, about = get_type_hints(kind), explanations(kind)
    return [
        SettingHelp(
            field.name,
            "required" if field.default is MISSING else setting_text(field.default),
            _allowed(hints[field.name], field.metadata),
            about[field.name],
        )
        for field in sorted(fields(kind), key=lambda field: field.name)
    ]


def _indented(text: str) -> str:
    width = max(40, shutil.get_terminal_size().columns - 2)
    return textwrap.fill(
        text, width, initial_indent=" " * 6, subsequent_indent=" " * 6, break_on_hyphens=False
    )


def setting_text(value: object) -> str:
    """Write a value as `--set` takes it."""
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value)


def _allowed(hint: Any, metadata: Mapping[str, Any]) -> str:
    """Describe a setting's range or choices, or return nothing if it has neither."""
    low, high = metadata.get("range", (None, None))
    if low is not None:
        return f"{low:g} to {high:g}"
    if hint is bool:
        return "true or false"
    if get_origin(hint) is Literal:
        return f"one of {', '.join(get_args(hint))}"
    if get_origin(hint) is tuple and get_origin(item := get_args(hint)[0]) is Literal:
        return f"a list from {', '.join(get_args(item))}"
    return ""
