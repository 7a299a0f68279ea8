"""The folders follow the design in docs/development.md, and no import runs up it."""

import ast
import importlib
from pathlib import Path

import pytest

from cortedge.registry import Lazy

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "core": set(),
    "recordings": {"core"},
    "firmware_bridge": {"core"},
    "device": {"core", "recordings", "firmware_bridge"},
    "train": {"core", "recordings"},
    "export": {"core", "recordings", "train", "device"},
    "extend": {"core", "recordings", "firmware_bridge", "train", "device", "export"},
    "workflows": {"core", "recordings", "firmware_bridge", "train", "device", "export"},
    "cli": {"core", "recordings", "firmware_bridge", "train", "device", "export", "extend", "workflows"},
}
LOOSE = "."  # the modules that lie in the folder itself
ORDER_INSIDE = {  # each part imports only those before it
    "train": ["data", "layers", "features", "fitting", "models", "evaluation", LOOSE],
    "device": ["backends", "drift", LOOSE, "sources", "outputs", "dashboard", "daemon", "host"],
}
MOST_MODULES = 15
PACKAGES = sorted(path.parent for folder in MAY_IMPORT for path in (ROOT / folder).rglob("__init__.py"))


def imports_of(path):
    """What a file imports from cortedge, each as a tuple of names that starts with a top folder."""
    package = [name for name in path.relative_to(ROOT).parent.parts if name != "core"]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("cortedge") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("cortedge"), f"{path} needs a relative import"
        elif isinstance(node, ast.ImportFrom):
            module = package[: len(package) + 1 - node.level] + (node.module or "").split(".")
            for alias in node.names:
                names = (*filter(None, module), alias.name)
                yield names if names[0] in MAY_IMPORT else ("core", *names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    entry_points = {ROOT / "core/__init__.py", ROOT / "core/__main__.py"}  # they hand on to the folders above
    upward = [
        (str(path.relative_to(ROOT)), ".".join(names))
        for path in set((ROOT / folder).rglob("*.py")) - entry_points
        for names in imports_of(path)
        if names[0] not in {folder, *MAY_IMPORT[folder]}
    ]
    assert upward == []


@pytest.mark.parametrize("folder", ORDER_INSIDE)
def test_a_part_of_a_folder_imports_only_those_before_it(folder):
    order = ORDER_INSIDE[folder]
    assert {package.name for package in PACKAGES if package.parent == ROOT / folder} == set(order) - {LOOSE}

    def place(names):
        return order.index(names[1] if names[1] in order else LOOSE)

    upward = [
        (str(path.relative_to(ROOT)), ".".join(names))
        for path in (ROOT / folder).rglob("*.py")
        for names in imports_of(path)
        if names[0] == folder and place(names) > place(path.relative_to(ROOT).parts)
    ]
    assert upward == []


def test_no_folder_is_crowded():
    """`cli/` has one module a command, however many there are."""
    counts = {str(package.relative_to(ROOT)): len(list(package.glob("[!_]*.py"))) for package in PACKAGES}
    assert {name: count for name, count in counts.items() if count > MOST_MODULES and name != "cli"} == {}


def test_every_folder_says_what_is_in_it():
    docstrings = {
        str(package.relative_to(ROOT)): ast.get_docstring(ast.parse((package / "__init__.py").read_text()))
        for package in PACKAGES
    }
    assert [name for name, text in docstrings.items() if len((text or "").splitlines()) < 3] == []


@pytest.mark.parametrize(
    ("module", "table"),
    [("backends", "BACKENDS"), ("sources", "SOURCES"), ("outputs", "OUTPUTS")],
)
def test_every_row_of_the_devices_tables_loads(module, table):
    for name, row in getattr(importlib.import_module(f"cortedge.device.{module}.table"), table).items():
        references = [value for value in vars(row).values() if isinstance(value, Lazy)]
        assert references and all(callable(reference.load()) for reference in references), name
