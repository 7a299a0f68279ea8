"""The one table of live sources, by their URL's scheme."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...registry import Lazy, Registry
from .sink import Sink
from .source import Source


@dataclass(frozen=True)
class SourceRow:
    form: str  # of its URL, for messages
    # Takes the `Address`, and also that of the label stream where `takes_labels` is true.
    open: Lazy[Callable[..., Source]]
    # What `cortedge play` sends with, if it can. It takes the address, the recording and the speed.
    publish: Lazy[Callable[[Any, Any, float], Sink]] | None = None
    # The options after `?`. Each is text, or a whole number in the range given.
    options: Mapping[str, tuple[int, int] | None] = field(default_factory=dict)
    has_port: bool = False  # the URL is HOST:PORT, not a name or a path
    takes_labels: bool = False  # labels come in a second stream of the same scheme


SOURCES = Registry(
    "source",
    {
        "lsl": SourceRow(
            "lsl://NAME",
            Lazy(f"{__package__}.lsl.reader:open_lsl"),
            Lazy(f"{__package__}.lsl.outlet:publish_lsl"),
            takes_labels=True,
        ),
        "tcp": SourceRow(
            "tcp://HOST:PORT",
            Lazy(f"{__package__}.packets.tcp:open_tcp"),
            Lazy(f"{__package__}.packets.tcp:publish_tcp"),
            has_port=True,
        ),
        "serial": SourceRow(
            "serial://PATH",
            Lazy(f"{__package__}.packets.serial_port:open_serial"),
            Lazy(f"{__package__}.packets.serial_port:publish_serial"),
            options={"baud": (300, 12_000_000)},
        ),
        "brainflow": SourceRow(
            "brainflow://BOARD",
            Lazy(f"{__package__}.brainflow_board:BoardSource"),
            options={"port": None, "mac": None, "ip": None, "ip_port": (1, 65_535), "serial_number": None},
        ),
        "sim": SourceRow(
            "sim://SIGNAL",
            Lazy(f"{__package__}.simulated_user:UserSource"),
            options={
                "seed": (0, 2**31),
                "noise": (0, 2**31),
                "delay_ms": (0, 2000),
                "drift": (0, 100),
                "fatigue": (0, 100),
                "speed": (1, 1000),
            },
        ),
    },
    extensible=True,
)
