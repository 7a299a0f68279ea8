"""docs/api.md and the packages agree on what is public."""

import ast
import dataclasses
import functools
import importlib
import inspect
import re
import shutil
import typing
from pathlib import Path

import pytest

from cortedge.recordings import read

PAGE = (Path(__file__).parent.parent / "docs/api.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
INTERNAL_ARGUMENTS = {"self", "hint", "any_thread"}


def entries(package):
    """Each name in the first column, with its arguments and the attributes that its row says it has."""
    for names, about in re.findall(r"^\| (`.*?) \| (.*) \|$", SECTIONS[package], re.M):
        has = re.findall(r"`(\w+)`", about) if re.match("(is made from and )?has `", about) else []
        for name, arguments in re.findall(r"`([\w.]+)(\(.*?\))?`", names):
            yield name, arguments, has


def check_types(hint, public):
    if inspect.isclass(hint) and hint.__module__.startswith("cortedge"):
        assert hint in public
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        check_types(part, public)


def member_type(owner, name):
    member = getattr(owner, name, None)
    if isinstance(member, property):
        return typing.get_type_hints(member.fget)["return"]
    return typing.get_type_hints(owner)[name]


@pytest.mark.parametrize("package", SECTIONS)
def test_the_page_lists_what_is_exported(package):
    listed = {name.partition(".")[0] for name, _, _ in entries(package)}
    assert listed == set(importlib.import_module(package).__all__)


@pytest.mark.parametrize("package", SECTIONS)
def test_signatures_match_and_use_only_public_types(package, made):
    modules = {name: importlib.import_module(name) for name in SECTIONS}
    public = [getattr(module, name) for module in modules.values() for name in module.__all__]
    opened = modules["cortedge"].Decoder.open(made("lars").bundle)
    for name, arguments, has in entries(package):
        if name.startswith("Decoder.") and not arguments:  # these exist only on an instance
            check_types(type(getattr(opened, name.partition(".")[2])), public)
            continue
        found = functools.reduce(getattr, name.split("."), modules[package])
        if arguments:
            signature = inspect.signature(found)
            kept = [each for each in signature.parameters.values() if each.name not in INTERNAL_ARGUMENTS]
            bare = inspect.Signature([each.replace(annotation=each.empty) for each in kept])
            assert ast.dump(ast.parse(f"def f{bare}: 0")) == ast.dump(ast.parse(f"def f{arguments}: 0")), name
            hints = typing.get_type_hints(found.__init__ if inspect.isclass(found) else found)
            check_types([hint for key, hint in hints.items() if key not in INTERNAL_ARGUMENTS], public)
        elif dataclasses.is_dataclass(found):
            names = has or [field.name for field in dataclasses.fields(found)]
            check_types([member_type(found, each) for each in names], public)


def test_the_example_runs(made, tmp_path, monkeypatch, capsys):
    shutil.copy(made("lars").bundle, tmp_path / "hand.cortedge")
    recording = read(made("lars").recording)
    recording.crop(0, int(3 * recording.rate_hz)).save(tmp_path / "session.npz")
    monkeypatch.chdir(tmp_path)
    capsys.readouterr()
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    assert int(capsys.readouterr().out) > 0
