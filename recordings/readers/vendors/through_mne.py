"""Nihon Kohden, Persyst, EGI, CNT and Curry, through MNE."""

import importlib.util
import io
from contextlib import redirect_stdout
from pathlib import Path

from ....errors import InputError, require
from ...adapters.from_mne import raw_contents
from ...contents import Contents
from ...parsing.lab_files import Alias, cut_short, file_beside, parsing


def read_raw(
    path: Path,
    format_name: str,
    reader: str,
    *packages: str,
    alias: Alias | None = None,
    use_triggers: bool = True,
) -> Contents:
    """Open a file with `mne.io.<reader>`, which needs `packages`. These formats all store microvolts."""
    require("formats", f"reading {format_name} files", "mne")
    if missing := " ".join(name for name in packages if importlib.util.find_spec(name) is None):
        raise InputError(
            f"reading {format_name} files needs a package that is not installed. Add it with: "
            f"pip install {missing}"
        )
    import mne

    with parsing(path, format_name), redirect_stdout(io.StringIO()):  # some readers print
        raw = getattr(mne.io, reader)(alias.path if alias else path, verbose="error")
        if raw.n_times:
            raw.get_data([0], raw.n_times - 1, verbose="error")  # fails if the file is cut
        return raw_contents(
            path, format_name, raw, volts_as="µV", listed=None if use_triggers else (), alias=alias
        )


def main_file(path: Path, suffix: str) -> Path:
    """The file with that suffix, in a set of files that share their name."""
    if found := file_beside(path, path.stem + suffix):
        return found
    raise InputError(f"{path} has no {path.stem}{suffix} beside it. Keep a recording's files in one folder.")


def nihon_kohden(path: Path) -> Contents:
    """MNE finds the companions only under suffixes in upper case."""
    companions = (".21E", ".PNT", ".LOG")
    path = main_file(path, ".EEG") if path.suffix.upper() in companions else path
    alias = Alias(path, ".EEG")
    for suffix in companions:
        if companion := file_beside(path, path.stem + suffix):
            alias.add(companion, suffix)
    return read_raw(path, "Nihon Kohden", "read_raw_nihon", alias=alias)


def persyst(path: Path) -> Contents:
    path = main_file(path, ".lay")
    contents = read_raw(path, "Persyst", "read_raw_persyst")
    # MNE takes the length from the data file's size, so it does not notice a cut.
    if (data := file_beside(path, path.stem + ".dat")) and data.stat().st_size % (
        2 * sum(variable.columns for variable in contents.variables)
    ):
        raise cut_short(data, "inside a sample")
    return contents


def egi(path: Path) -> Contents:
    """Simple binary files and MFF folders. MNE has already made annotations of their event channels."""
    packages = ["mffpy"] if path.is_dir() else []
    return read_raw(path, "EGI", "read_raw_egi", *packages, use_triggers=False)


def cnt(path: Path) -> Contents:
    """Neuroscan and ANT share the suffix."""
    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    alias = None if path.suffix == ".cnt" else Alias(path, ".cnt")
    if is_ant:
        return read_raw(path, "ANT CNT", "read_raw_ant", "antio", alias=alias)
    return read_raw(path, "Neuroscan CNT", "read_raw_cnt", alias=alias)


def curry(path: Path) -> Contents:
    return read_raw(path, "Curry", "read_raw_curry", "curryreader")
