"""Each folder imports only the folders below it."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "recordings": set(),
    "firmware_bridge": set(),
    "device": {"recordings", "firmware_bridge"},
    "train": {"recordings"},
    "export": {"train", "device", "recordings"},
}


def folders_imported(path):
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("cortedge"), f"{path} needs a relative import"
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("cortedge") for alias in node.names), path


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_downwards(folder):
    imported = {name for path in (ROOT / folder).rglob("*.py") for name in folders_imported(path)}
    assert imported - {folder, "__version__"} == MAY_IMPORT[folder]
