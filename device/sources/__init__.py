"""Live sources of samples. Each kind is imported only when it is used."""

from collections.abc import Callable
from pathlib import Path

from ... import recordings
from ...errors import InputError
from ...recordings import ReadHint, Recording
from .address import Address, parse_address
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
    if labels is not None and not url.startswith("lsl://"):
        raise InputError("only an lsl:// source takes a label stream; others carry their own. Leave it out.")
    if "://" in url:
        if speed != 1:
            raise InputError("a live stream sets its own pace. Give a speed only with a file.")
        return _open_stream(parse_address(url), labels)
    if not speed > 0 or stride < 1:
        raise InputError(f"cannot play at speed {speed:g} in strides of {stride}. Make both positive.")
    from .playback import FileSource

    path = Path(url)
    recording = load(path) if load else recordings.read(path, hint=hint)
    return FileSource(recording, path.name or url, speed, stride)


def _open_stream(address: Address, labels: str | None) -> Source:
    if address.scheme == "lsl":
        from .lsl.reader import LslSource

        return LslSource(address.path, None if labels is None else parse_address(labels, ("lsl",)).path)
    if address.scheme == "brainflow":
        from .brainflow_board import BoardSource

        return BoardSource(address)
    from .packets.reader import PacketSource

    if address.scheme == "tcp":
        from .packets.tcp import TcpLink

        return PacketSource(str(address), TcpLink(address))
    from .packets.serial_port import SerialLink

    return PacketSource(str(address), SerialLink(address))
