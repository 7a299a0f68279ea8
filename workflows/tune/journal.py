"""A search's log: a line of JSON that says which search it is, then one for each finished trial."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

from ...atomic import atomic_folder
from ...errors import InputError
from ...settings import from_table
from ...types import Json
from .objective import Trial

LOG = "search.jsonl"
FORMAT, FORMAT_VERSION = "cortedge-search", 1
MAX_BYTES = 1 << 26


@dataclass(frozen=True)
class Journal:
    file: BinaryIO
    trials: list[Trial]  # in the order in which they ended

    def add(self, trial: Trial) -> None:
        self.file.write(_line(asdict(trial)))
        self.file.flush()
        os.fsync(self.file.fileno())
        self.trials.append(trial)


def _line(record: Json) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


@contextmanager
def open_journal(folder: Path, search: Json, defaults: Json) -> Iterator[Journal]:
    """Begin the log of `search`, or go on with it. No other process can, until the block ends.

    A setting that the log lacks was added in a later release, and counts as having its value in `defaults`.
    """
    path, header = folder / LOG, _line({"format": FORMAT, "format_version": FORMAT_VERSION, "search": search})
    if not path.is_file():
        with atomic_folder(folder, LOG) as new:
            (new / LOG).write_bytes(header)
    with path.open("r+b") as file:
        _lock(file, folder)
        content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES:,} bytes. Choose a new folder.")
        *lines, torn = content.split(b"\n")
        before, now = _search_in(lines[0] if lines else b"", path), json.loads(header)["search"]
        if isinstance(before.get("settings"), dict):
            before["settings"] = json.loads(_line(defaults)) | before["settings"]
        trials = [_trial(line, f"{path}, line {number}") for number, line in enumerate(lines[1:], 2)]
        differing = [name for name in now | before if now.get(name) != before.get(name)]
        if differing and trials:
            raise InputError(
                f"{folder} holds a search that differs in its {' and '.join(differing)}. Repeat its command "
                "to resume it, or choose a new folder."
            )
        file.seek(0 if differing else len(content) - len(torn))
        file.write(header if differing else b"")
        file.truncate()
        yield Journal(file, trials)


def _lock(file: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"a search is running in {folder}. Wait for it, or stop it.") from None


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _search_in(line: bytes, path: Path) -> Json:
    header = _parsed(line)
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f"{path} is not the log of a search, so it is left alone. Choose a new folder.")
    if header.get("format_version") != FORMAT_VERSION or not isinstance(header.get("search"), dict):
        raise InputError(
            f"{path} is not in format version {FORMAT_VERSION}. Upgrade cortedge, or choose a new folder."
        )
    return dict(header["search"])


def _trial(line: bytes, where: str) -> Trial:
    try:
        return from_table(Trial, _parsed(line), where)
    except InputError as error:
        raise InputError(f"{where} is damaged. Delete that line, and its trial will run again.") from error
