"""The package works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = ("core", "cli", "device", "export", "extend", "firmware_bridge", "recordings", "train", "workflows")


def call(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder that holds the package, built as a wheel from a git URL."""
    folder = tmp_path_factory.mktemp("install")
    source = folder / "source"
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    for arguments in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm test"):
        call("git", *arguments.split(), cwd=source)
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index"]
    call(*pip, "wheel", *offline, "--no-build-isolation", "-w", folder, f"git+{source.as_uri()}")
    call(*pip, "install", *offline, "--target", folder / "site", *folder.glob("*.whl"))
    return folder / "site"


@pytest.mark.xdist_group("install")
def test_the_wheel_holds_every_source_file(installed):
    for name in SOURCES:
        for path in (ROOT / name).rglob("*.*"):
            if "__pycache__" not in path.parts:
                inside = path.relative_to(ROOT / "core" if name == "core" else ROOT)
                assert (installed / "cortedge" / inside).is_file(), path


@pytest.mark.xdist_group("install")
def test_the_plain_install_runs_a_bundle_and_records(installed, made, tmp_path):
    for name in ("numpy", "numpy.libs", "onnxruntime", "serial", "tomli"):
        (tmp_path / name).symlink_to(Path(sysconfig.get_path("purelib")) / name)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": f"{installed}{os.pathsep}{tmp_path}"}}
    cortedge = [sys.executable, "-S", "-m", "cortedge"]  # -S hides all other packages
    flags = ["--source", made().recording, "--arm", "sim://", "--enable", "--duration", 2, "--json"]
    assert json.loads(call(*cortedge, "run", made().bundle, *flags, **options))["commands_acked"] > 0
    user = "--source", "sim://emg?speed=1000"
    assert "Recorded 1.0 s" in call(*cortedge, "record", *user, "--duration", 1, "--out", "logs", **options)
    flags = "--classes", "rest", "close", "--rounds", 3, "--no-page", "--out", "today"
    assert "cortedge calibrate --resume --out today" in call(*cortedge, "calibrate", *user, *flags, **options)
    refused = subprocess.run(
        [*cortedge, "train", "x.npz", "--out", "run"], capture_output=True, text=True, **options
    )
    assert refused.returncode == 2 and "pip install '.[train]'" in refused.stderr
