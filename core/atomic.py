"""Write files and folders whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


@contextmanager
def _staging(path: Path) -> Iterator[Path]:
    """A scratch folder beside `path`, and so on its file system, where a rename is atomic."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".cortedge-", dir=path.parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_writable(path: Path) -> None:
    """Fail now, before long work, if no file can be made at `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    with _staging(path):
        pass


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    check_writable(path)
    with _staging(path) as scratch:
        with (scratch / "new").open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        (scratch / "new").replace(path)


@contextmanager
def atomic_folder(path: Path, marker: str) -> Iterator[Path]:
    """A folder whose entries appear at `path` only if the block ends well.

    An existing folder must be empty or hold `marker`, the file that shows it to be ours. Other files
    that the user put there are kept.
    """
    path = path.resolve()
    if path.exists() and not (path.is_dir() and ((path / marker).is_file() or not any(path.iterdir()))):
        raise InputError(f"{path} exists and holds no {marker}, so it is left alone. Choose a new folder.")
    with _staging(path) as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        if not path.exists():
            new.rename(path)
            return
        # The marker goes first and returns last, so a mix of old and new files never opens.
        (path / marker).unlink(missing_ok=True)
        for entry in sorted(new.iterdir(), key=lambda entry: entry.name == marker):
            entry.replace(path / entry.name)
