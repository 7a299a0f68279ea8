"""Write docs/commands.md and docs/settings.md from the code. `make reference` runs it.

It reads the parsers and dataclasses themselves, and not the printed help, which changes with the terminal's
width, the version of Python and the installed plug-ins.
"""

import argparse
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from cortedge.cli.main import COMMANDS, add_command
from cortedge.cli.shared.model_help import SettingHelp, describe_settings, setting_text
from cortedge.device.daemon.config import read_config
from cortedge.train.models.table import MODELS, find_model

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Written by tools/write_reference.py. Change the code, then run `make reference`. -->"

COMMANDS_INTRODUCTION = """\
This page lists what `cortedge COMMAND --help` prints for each command. Every command also takes `--json`,
which prints the result as one JSON object. The names that `--set` takes are in [Settings](settings.md)."""

SETTINGS_INTRODUCTION = """\
Change a model's setting with `--set NAME=VALUE`, or several at once with `--preset NAME`.
`cortedge train --model NAME --help` prints one model's settings in full, also for a plug-in.
[Choosing a model](choosing.md) says which model suits which signal, and [The arm](arm.md#profile) describes
the arm's profile."""

DAEMON_INTRODUCTION = """\
These go in the TOML file that `cortedge run --config` reads, and flags override them. The file or the
command line must also name the `bundle` and the `source`. While `backend` is unset, `run` prefers LiteRT.
[The daemon](daemon.md) has an example."""


def escaped(text: str) -> str:
    """Keep the characters of plain text from being read as Markdown or HTML, and flags in one piece."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][\w-]*)", " ".join(text.split()))
    parts[::2] = [re.sub(r"([*|])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def sentence(text: str) -> str:
    return f"{escaped(text[0].upper() + text[1:])}."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"# {title}", NOTICE, *blocks]) + "\n"


def argument_row(action: argparse.Action) -> tuple[str, str]:
    value = action.metavar or action.dest.upper()
    value = value if isinstance(value, str) else " ".join(value)
    forms = {0: "", "?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}
    usage = f"{', '.join(action.option_strings)} {forms.get(action.nargs, value)}".strip()
    notes = [escaped((action.help or "") % vars(action))]
    if action.choices:
        notes.append("one of " + ", ".join(f"`{choice}`" for choice in action.choices))
    if not action.help and action.default is not None:
        notes.append(f"default: {action.default}")
    if action.required and action.nargs != "*":
        notes.append("**required**")
    return f"`{usage}`", "; ".join(filter(None, notes))


def argument_blocks(parser: argparse.ArgumentParser, command: str) -> list[str]:
    """A table for each group of arguments, then a section for each sub-command."""
    blocks, sections, positionals = [], [], []
    for group in parser._action_groups:
        rows = []
        for action in group._group_actions:
            if isinstance(action, argparse._SubParsersAction):
                for choice in action._choices_actions:
                    name = f"{command} {choice.dest}"
                    sections += [f"### {name}", sentence(choice.help)]
                    sections += argument_blocks(action.choices[choice.dest], name)
            elif action.dest not in ("help", "json") and action.help != argparse.SUPPRESS:
                rows.append(argument_row(action))
        if group is parser._positionals:
            positionals = rows
        elif group is parser._optionals:
            blocks += [table(("argument", "meaning"), positionals + rows)] if positionals + rows else []
        elif rows:
            blocks += [escaped(group.description)] if group.description else []
            blocks.append(table((escaped(group.title), "meaning"), rows))
    return blocks + sections


def commands_page() -> str:
    overview = [(f"[`{name}`](#{name})", escaped(summary)) for name, summary in COMMANDS.items()]
    blocks = [COMMANDS_INTRODUCTION, table(("command", "what it does"), overview)]
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser()
        example = re.sub(r"\n +(?=cortedge)", "\n", add_command(parser, name).EXAMPLE)
        blocks += [f"## {name}", sentence(summary), f"```sh\n{example}\n```", *argument_blocks(parser, name)]
    return page("Commands", *blocks)


def settings_table(settings: Iterable[SettingHelp]) -> str:
    rows = [(f"`{row.name}`", f"`{row.default}`", row.allowed, escaped(row.about)) for row in settings]
    return table(("setting", "default", "range", "meaning"), rows)


def shared_settings(models: dict[str, list[SettingHelp]]) -> dict[str, SettingHelp]:
    """The commonest form of each setting that has one meaning in several models."""
    forms = Counter(row for rows in models.values() for row in rows)
    meanings = Counter((row.name, row.about) for row in forms.elements())
    ranked = sorted(forms, key=lambda row: (row.name, meanings[row.name, row.about], forms[row]))
    return {row.name: row for row in ranked if meanings[row.name, row.about] > 1}


def model_blocks(
    name: str, settings: list[SettingHelp], shared: dict[str, SettingHelp], universal: set[str]
) -> list[str]:
    """What a model adds to the shared settings or changes in them, and its presets."""
    blocks = [f"### {name}"]
    usual = [f"`{row.name}`" for row in settings if row == shared.get(row.name) and row.name not in universal]
    if usual:
        blocks.append(f"It takes these [shared settings](#shared-settings) as they are: {', '.join(usual)}.")
    if own := [row for row in settings if row != shared.get(row.name)]:
        blocks.append(settings_table(own))
    presets = [
        (f"`{preset}`", ", ".join(f"`{key}={setting_text(value)}`" for key, value in values.items()))
        for preset, values in find_model(name).presets.items()
    ]
    if presets:
        blocks.append(table(("preset", "sets"), presets))
    return blocks


def daemon_settings() -> list[SettingHelp]:
    """The defaults are those of a file that names nothing else, which differ from the dataclass's own."""
    config = read_config(None, {"bundle": "any", "source": "any"})
    rows = [row for row in describe_settings(type(config)) if row.about]
    return [replace(row, default=setting_text(getattr(config, row.name))) for row in rows]


def settings_page() -> str:
    models = {name: describe_settings(find_model(name).settings) for name in MODELS}
    shared = shared_settings(models)
    universal = set(shared).intersection(*({row.name for row in rows} for rows in models.values()))
    return page(
        "Settings",
        SETTINGS_INTRODUCTION,
        "## Settings of every model",
        settings_table(row for row in shared.values() if row.name in universal),
        "## Shared settings",
        "Several models take each of these. A model's own section says which it takes.",
        settings_table(row for row in shared.values() if row.name not in universal),
        "## Models",
        "A model's table holds its own settings, and those above whose default, range or meaning it changes.",
        *(block for name, rows in models.items() for block in model_blocks(name, rows, shared, universal)),
        "## The daemon",
        DAEMON_INTRODUCTION,
        settings_table(daemon_settings()),
    )


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file_name, write in PAGES.items():
        (DOCS / file_name).write_text(write(), encoding="utf-8")
