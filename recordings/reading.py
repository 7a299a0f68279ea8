"""`read` and `scan`: open a file or a folder with the reader that its format needs."""

from pathlib import Path

from ..errors import InputError
from . import session_log
from .column_choice import Choice, ReadHint, Sel
from .contents import Contents
from .label_file import select_with_file
from .parsing.bad_spans import without_bad_spans
from .parsing.signatures import BIDS_STEM
from .readers.table import FORMATS, find_folder_format, find_format
from .recording import Recording
from .selection import select


def read(
    path: str | Path,
    *,
    signal: Sel | None = None,
    target: Sel | None = None,
    rate_hz: float | None = None,
    target_file: str | Path | None = None,
    target_rate_hz: float | None = None,
    axes: str | None = None,
    hint: ReadHint | None = None,
) -> Recording:
    """Read a file or a folder, with values in the file's own units.

    `signal` and `target` are variable names, channel names or globs. `rate_hz` overrides the file's rate.
    With `target_file`, `target` is looked for there. `target_rate_hz` overrides the labels' rate.
    `axes` is the order of a 3-D array, such as "trials,channels,samples".
    `hint` is internal: it says what a bundle expects, and stands in for `signal` and for a missing rate.
    """
    choice = Choice(signal, target, rate_hz, target_rate_hz, axes)
    if target_file is None:
        return select(scan(path), choice, hint)
    return select_with_file(scan(path), scan(target_file), choice, hint)


def scan(path: str | Path) -> Contents:
    """Describe what a file or a folder holds."""
    path = Path(path)
    if path.is_dir():
        path = _recording_in(path)
    try:
        contents = _scan_in_its_format(path)
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Split it into shorter recordings.") from None
    if BIDS_STEM.fullmatch(Path(contents.path.name.removesuffix(".gz")).stem):
        from .readers.bids import with_sidecars

        contents = with_sidecars(contents)
    if not contents.variables and not contents.unread:
        raise InputError(f"{path} holds no recording. Check that it is the right file.")
    return contents


def _scan_in_its_format(path: Path) -> Contents:
    file_format = find_folder_format(path) if path.is_dir() else None
    if file_format is None:
        first_bytes = _first_bytes(path)
        # A plug-in's suffix comes before the first bytes, as its files may be ZIP or HDF5 like built-in ones.
        if path.suffix and (plugin := FORMATS.plugin(path.suffix[1:].lower())):
            from .readers.plugin_format import scan_with

            return scan_with(plugin, path)
        file_format = find_format(path, first_bytes)
    contents = file_format.scan.load()(path)
    return without_bad_spans(contents) if file_format.annotated else contents


def _recording_in(folder: Path) -> Path:
    """The folder's session log, its only recording, or the folder itself if that is one."""
    if log_path := session_log.find_log(folder):
        return log_path
    from .readers.bids import find_recordings, only_recording

    if not find_recordings(folder) and find_folder_format(folder):
        return folder
    return only_recording(folder)


def _first_bytes(path: Path) -> bytes:
    """The start of the file, after any UTF-8 byte order mark."""
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    try:
        with path.open("rb") as file:
            head = file.read(64).removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error
    if not head:
        raise InputError(f"{path} is empty. Copy or save it again.")
    return head
