"""What a live source must offer. One thread makes every call."""

from dataclasses import dataclass
from typing import Protocol

from ...recordings.common.types import Floats


@dataclass(frozen=True)
class StreamInfo:
    name: str  # for messages, such as "stream 'amp'"
    channels: tuple[str, ...]  # empty where the stream names none
    channel_count: int
    rate_hz: float
    target_names: tuple[str, ...] = ()  # of the continuous labels that come with it


@dataclass(frozen=True, eq=False)
class Chunk:
    samples: Floats  # (samples, channels), float32, in the stream's own order; NaN is passed on
    received_s: float  # when it was read, on `time.monotonic()`
    lost: int = 0  # samples known to be missing before it
    clock_jump_s: float = 0.0  # a backward step in the sender's timestamps; never used for pacing
    markers: tuple[tuple[int, str], ...] = ()  # (row, label); a late marker has a negative row
    target: Floats | None = None  # (samples, targets): continuous labels, NaN where there are none


class SourceLost(Exception):
    """The stream broke, for the reason given. `connect` may find it again."""


class SourceEnded(Exception):
    """A file has been played to its end."""


class Source(Protocol):
    def connect(self, timeout_s: float) -> StreamInfo | None:
        """Drop any old connection and look for the stream afresh. None if it is not there yet."""

    def read(self, timeout_s: float) -> Chunk | None:
        """All that has arrived, as soon as there is a sample. None if none came in time."""

    def close(self) -> None: ...
