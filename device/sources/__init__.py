"""Where samples come from: a recording that is played, or a live stream.

`open_source` finds a URL's scheme in `table.py`, and imports only that module. Every source offers the
protocol in `source.py`, and gives chunks of samples with their losses and labels. `publish.py` is the other
way round: it sends a recording as a stream. `plugin_source.py` adapts a source from another package.
"""

from collections.abc import Callable
from pathlib import Path

from ... import recordings
from ...errors import InputError
from ...recordings import ReadHint, Recording
from .address import parse_address
from .source import Source
from .table import SOURCES

URLS = f"a recording's path, or one of {', '.join(row.form for row in SOURCES.values())}"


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
    labelled = tuple(f"{scheme}://" for scheme, row in SOURCES.items() if row.takes_labels)
    if labels is not None and not url.startswith(labelled):
        raise InputError(
            f"only an {' or '.join(labelled)} source takes a label stream; others carry their own. "
            "Leave it out."
        )
    if "://" in url:
        if speed != 1:
            raise InputError("a live stream sets its own pace. Give a speed only with a file.")
        address = parse_address(url)
        if plugin := SOURCES.plugin(address.scheme):
            from .plugin_source import PluginSource

            return PluginSource(plugin, url)
        open_stream = SOURCES[address.scheme].open.load()
        if labels is None:
            return open_stream(address)
        return open_stream(address, parse_address(labels, (address.scheme,)))
    if not speed > 0 or stride < 1:
        raise InputError(f"cannot play at speed {speed:g} in strides of {stride}. Make both positive.")
    from .playback import FileSource

    path = Path(url)
    recording = load(path) if load else recordings.read(path, hint=hint)
    return FileSource(recording, path.name or url, speed, stride)
