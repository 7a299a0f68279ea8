"""Find an LSL stream by name and subscribe to it, with a small buffer and no silent recovery."""

import math
from collections.abc import Sequence
from typing import Any

from ....errors import InputError
from ....recordings.recording import MAX_CHANNELS, check_rate
from ....types import Floats
from ..source import SourceLost, as_names
from .liblsl import load_pylsl, search_s

MAX_VALUES_PER_S = 20_000_000
_BUFFER_S, _MIN_BUFFER_SAMPLES = 5, 16
_ANSWER_S = 2.0
_PULL_VALUES = 2**14


def buffer_s(rate_hz: float) -> int:
    """liblsl's default of 360 s would replay minutes of stale signal after a stall."""
    return max(_BUFFER_S, math.ceil(_MIN_BUFFER_SAMPLES / rate_hz) if rate_hz else 0)


def visible_streams() -> list[Any]:
    return list(load_pylsl().resolve_streams(search_s()))


def describe_streams() -> list[dict[str, Any]]:
    described = [
        {
            "url": f"lsl://{stream.name()}",
            "type": stream.type(),
            "channels": stream.channel_count(),
            "rate_hz": stream.nominal_srate(),
            "host": stream.hostname(),
        }
        for stream in visible_streams()
    ]
    return sorted(described, key=lambda stream: stream["url"])


def named(streams: Sequence[Any], name: str) -> Any:
    """The one stream of that name, or None."""
    found = [stream for stream in streams if stream.name() == name]
    if len(found) > 1:
        places = ", ".join(sorted(f"{s.source_id()!r:.40} on {s.hostname():.40}" for s in found[:4]))
        raise InputError(
            f"{len(found)} LSL streams are named {name!r}: {places}. Stop or rename all but one."
        )
    return found[0] if found else None


class Inlet:
    """Every failure of the link is a SourceLost. The link closes when the last reference goes."""

    def __init__(self, stream: Any) -> None:
        pylsl = load_pylsl()
        self.name = f"stream {stream.name()!r}"
        self.uid: str = stream.uid()
        self.created_s: float = stream.created_at()
        self.count: int = stream.channel_count()
        self.rate_hz: float = stream.nominal_srate()
        self.is_text: bool = stream.channel_format() == pylsl.cf_string
        if self.rate_hz:
            check_rate(self.rate_hz, f"the rate of {self.name}")
        if not 1 <= self.count <= MAX_CHANNELS or self.count * self.rate_hz > MAX_VALUES_PER_S:
            raise InputError(
                f"{self.name} has {self.count:,} channels at {self.rate_hz:g} Hz. Send from 1 to "
                f"{MAX_CHANNELS:,} channels, and at most {MAX_VALUES_PER_S:,} values a second."
            )
        if stream.channel_format() == pylsl.cf_undefined:
            raise InputError(f"{self.name} states no format for its values. Send float32.")
        self._most = 16 if self.is_text else max(64, _PULL_VALUES // self.count)
        self._inlet = self._call(
            pylsl.StreamInlet, stream, buffer_s(self.rate_hz), recover=False, as_numpy=True
        )
        self.channels = _channel_names(self._call(self._inlet.info, _ANSWER_S), self.count)

    def subscribe(self) -> None:
        self._call(self._inlet.open_stream, _ANSWER_S)

    def clock_offset_s(self, timeout_s: float = _ANSWER_S) -> float:
        """What turns its timestamps into this machine's. Only the first call waits."""
        return float(self._call(self._inlet.time_correction, timeout_s))

    def known_offset_s(self) -> float | None:
        """The clock offset, or None while liblsl first measures it on its own thread. Never waits."""
        try:
            return self.clock_offset_s(0)
        except SourceLost:  # if the link is really lost, the next pull says so
            return None

    def pull(self, timeout_s: float, wanted: int = 1) -> tuple[Any, Floats]:
        """Values and timestamps. Without `min_samples`, liblsl would wait for a full buffer."""
        values, stamps_s = self._call(
            self._inlet.pull_chunk, max(0.0, timeout_s), self._most, min_samples=min(wanted, self._most)
        )
        return values, stamps_s

    def _call(self, function: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except RuntimeError:  # the base of all pylsl's errors
            raise SourceLost(
                f"{self.name} has closed or stopped answering. Check its sender and the network."
            ) from None


def _channel_names(description: Any, count: int) -> tuple[str, ...]:
    """Empty unless each channel has an entry, as it is otherwise unknown whose the names are."""
    names: list[str] = []
    channel = description.desc().child("channels").child("channel")
    while not channel.empty() and len(names) <= count:
        label = channel.child_value("label")
        names.append(label if label.strip() else channel.child_value("name"))
        channel = channel.next_sibling("channel")
    return as_names(names) if len(names) == count else ()
