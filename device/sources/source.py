"""What a live source must offer. One thread makes every call."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...types import Floats

MAX_LABEL_BYTES = 1024
MAX_WAITING_MARKERS = 1024  # whose samples have yet to arrive


@dataclass(frozen=True)
class StreamInfo:
    name: str  # for messages, such as "stream 'amp'"
    channels: tuple[str, ...]  # empty where the stream names none; "" for a channel without a name
    channel_count: int
    rate_hz: float
    target_names: tuple[str, ...] = ()  # of the continuous labels that come with it


@dataclass(frozen=True, eq=False)
class Chunk:
    samples: Floats  # (samples, channels), float32, in the stream's own order; NaN is passed on
    received_s: float  # when its last sample was read, on `time.monotonic()`
    lost: int = 0  # samples known to be missing before it
    clock_jump_s: float = 0.0  # how far the sender's timestamps stepped back; never used for pacing
    markers: tuple[tuple[int, str], ...] = ()  # (row, label); a late marker has a negative row
    target: Floats | None = None  # (samples, targets): continuous labels, NaN where there are none
    # How long before `received_s` its last sample was measured, by the sender's timestamps. It is never
    # negative, and None where the stream has no timestamps that can be trusted.
    age_s: float | None = None


def as_samples(values: Any) -> Floats:
    """A float32 copy. Too large a value becomes infinite, and so a bad sample."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(values, dtype=np.float32, order="C")


def as_names(labels: Iterable[str]) -> tuple[str, ...]:
    """A stream's channel names, with "" for each blank one. Empty if all are blank."""
    names = tuple(label if label.strip() else "" for label in labels)
    return names if any(names) else ()


class SourceLost(Exception):
    """The stream broke, for the reason given. `connect` may find it again."""


class SourceEnded(Exception):
    """A file has been played to its end."""


class Source(Protocol):
    def connect(self, timeout_s: float) -> StreamInfo | None:
        """Drop any old connection and look for the stream afresh. None if it is not there yet.

        A search carries on from one call to the next, so any time-out will do. A stream that is found but
        unusable raises InputError, or SourceLost if it breaks its framing.
        """

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        """All that has arrived, or None if nothing came in time.

        It may wait for `wanted` samples, and no longer: a chunk that completes no stride is work for nothing.
        """

    def close(self) -> None: ...
