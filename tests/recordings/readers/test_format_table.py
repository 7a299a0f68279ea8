"""The table of formats: every row loads, and a reader is imported only for a file that needs it."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from cortedge.recordings.readers.table import FORMATS

READERS = "cortedge.recordings.readers."
VALUES = np.random.default_rng(0).normal(size=(40, 3))


def readers_imported(code, *arguments):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)", *arguments]
    modules = subprocess.check_output(command, text=True).split()
    return {name.removeprefix(READERS) for name in modules if name.startswith(READERS)} - {"table"}


@pytest.mark.parametrize("name", FORMATS)
def test_every_row_loads(name):
    row = FORMATS[name]
    assert callable(row.scan.load())
    assert row.suffixes and all(suffix.startswith(".") and suffix.islower() for suffix in row.suffixes)


def test_importing_the_table_imports_no_reader():
    assert readers_imported(f"import {READERS}table") == set()


@pytest.mark.parametrize(
    ("name", "write", "needed"),
    [
        ("r.npz", lambda path: np.savez(path, signal=VALUES), {"npz"}),
        ("r.npy", lambda path: np.save(path, VALUES), {"npy"}),
        ("r.csv", lambda path: np.savetxt(path, VALUES, delimiter=","), {"text_table"}),
        ("r.unknown", lambda path: np.savetxt(path, VALUES), {"text_table"}),
        (
            "r.mat",
            lambda path: scipy.io.savemat(path, {"signal": VALUES}),
            {"matlab", "matlab.mat_file", "matlab.marks"}
            | {f"matlab.{layout}" for layout in ("fieldtrip", "competition", "bnci", "bbci", "ninapro")},
        ),
    ],
)
def test_reading_a_file_imports_only_its_reader(tmp_path, name, write, needed):
    write(tmp_path / name)
    code = "from cortedge.recordings import read; read(sys.argv[1], rate_hz=100)"
    assert readers_imported(code, tmp_path / name) == needed
