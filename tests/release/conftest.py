import shutil
from pathlib import Path

import pytest

pytest.register_assert_rewrite(f"{__package__}.driving", f"{__package__}.links")


@pytest.fixture
def in_release(tmp_path, monkeypatch):
    """Work in a copy of the release's folder, so that no test can change a fixture."""
    shutil.copytree(Path(__file__).parent / "v0_1_0", tmp_path / "release")
    monkeypatch.chdir(tmp_path / "release")
