"""Live sources of samples. Each kind is imported only when it is used."""

from collections.abc import Callable
from pathlib import Path

from ...recordings import ReadHint, Recording, read
from ...recordings.common.errors import InputError
from .source import Source

URLS = "a recording's path, lsl://NAME, tcp://HOST:PORT, serial://PATH or brainflow://BOARD"


def open_source(
    url: str,
    *,
    hint: ReadHint,
    labels: str | None = None,
    speed: float = 1.0,
    stride: int = 1,
    load: Callable[[Path], Recording] | None = None,
) -> Source:
    """Check the URL and read the file, if it is one. A stream is not looked for until `connect`.

    `labels` names a second LSL stream. `hint`, `speed`, `stride` and `load` apply to files.
    """
    if "://" in url:
        raise InputError(f"{url!r:.80} is not a source. Choose {URLS}.")
    if not speed > 0 or stride < 1:
        raise InputError(f"cannot play at speed {speed:g} in strides of {stride}. Make both positive.")
    from .playback import FileSource

    path = Path(url)
    recording = load(path) if load else read(path, hint=hint)
    return FileSource(recording, path.name or url, speed, stride)
