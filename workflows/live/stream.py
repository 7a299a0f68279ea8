"""Read a source chunk by chunk, keep the signal's clock, and log what comes."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...device.daemon.journal import Journal
from ...device.daemon.loop import CONNECT_S, FIRST_SAMPLE_S
from ...device.sources import open_source
from ...device.sources.simulated_user import UserSource
from ...device.sources.source import Chunk, SourceLost, StreamInfo
from ...errors import InputError
from ...recordings import ReadHint
from ...recordings.simulate.user import Sight
from ...types import Floats

log = logging.getLogger(__name__)
WAIT_S = 15.0  # for a stream to appear
LOG_MAX_MB = 4000.0
_READ_S, _SILENCE_S, _SILENT_SAMPLES = 0.05, 1.0, 3
_MOST_AGE_S = 0.5  # a sample that claims to be older more likely has a wrong clock
_FILE_CHUNK_SAMPLES = 10


class LiveStream:
    """`read` raises SourceLost when the stream breaks or falls silent, and `connect` finds it again."""

    info: StreamInfo

    def __init__(self, url: str, labels: str | None = None) -> None:
        self.url = url
        self._source = open_source(url, hint=ReadHint(), labels=labels, stride=_FILE_CHUNK_SAMPLES)
        self.simulated = isinstance(self._source, UserSource)
        self.samples = self.samples_lost = 0
        self.journal = Journal(0)  # keeps nothing, except inside `logged`
        self._connected_before = False
        self._age_s = self._quiet_s = 0.0
        self._marks: list[tuple[int, str]] | None = None  # of ours, if they replace the source's labels
        self._last_mark = 0

    @property
    def time_s(self) -> float:
        """The signal's clock, which counts the samples that came or were lost."""
        return (self.samples + self.samples_lost) / self.info.rate_hz

    def connect(self, wait_s: float = WAIT_S) -> None:
        end_s = time.monotonic() + wait_s
        while (info := self._search()) is None:
            if time.monotonic() >= end_s:
                hint = " 'cortedge inspect lsl://' lists the streams." if self.url.startswith("lsl:") else ""
                raise InputError(
                    f"{self.url} did not appear in {wait_s:.0f} s. "
                    f"Start its sender, or check the address.{hint}"
                )
        if self._connected_before and _layout(info) != _layout(self.info):
            raise InputError(
                f"{info.name} came back with other channels or another rate. "
                "Set it as it was, and start again."
            )
        self.info, self._connected_before = info, True
        self._quiet_s = _SILENCE_S - FIRST_SAMPLE_S
        self.journal.note("stream", **asdict(info))

    def read(self, decode: Callable[[Chunk], Floats] | None = None) -> Chunk:
        """Wait for the next chunk, and log it with the rows that `decode` makes of it."""
        while (chunk := self._source.read(_READ_S)) is None or not len(chunk.samples):
            self._quiet_s += _READ_S
            if self._quiet_s > _SILENCE_S + _SILENT_SAMPLES / self.info.rate_hz:
                raise SourceLost(f"{self.info.name} has fallen silent")
        rows = decode(chunk) if decode else np.empty((0, 0), np.float32)
        if self._marks is not None:
            first = self.samples + self.samples_lost + chunk.lost
            markers = tuple((max(0, sample - first), label) for sample, label in self._marks)  # not in a gap
            chunk, self._marks = replace(chunk, markers=markers, target=None), []
        self.samples += len(chunk.samples)
        self.samples_lost += chunk.lost
        self._age_s, self._quiet_s = min(chunk.age_s or 0.0, _MOST_AGE_S), 0.0
        self.journal.chunk(chunk, rows, time.monotonic() - chunk.received_s)
        _refuse_if_ended_early(self.journal)
        return chunk

    def mark(self, label: str) -> None:
        """Log a marker at the sample that is being measured now, which has yet to arrive."""
        assert self._marks is not None
        sample = self.samples + self.samples_lost + round(self._age_s * self.info.rate_hz)
        self._last_mark = max(self._last_mark, sample)
        self._marks.append((self._last_mark, label))

    def show(self, sight: Sight) -> None:
        """Let a simulated user see the screen."""
        if isinstance(self._source, UserSource):
            self._source.sight = sight

    @contextmanager
    def logged(self, parent: Path, max_mb: float = LOG_MAX_MB, own_marks: bool = False) -> Iterator[Path]:
        """Write a session log in a new folder of `parent`. With `own_marks`, `mark` gives its labels."""
        journal = Journal(int(max_mb * 1e6))
        journal.start(parent)
        self.journal, self._marks = journal, [] if own_marks else None
        try:
            _refuse_if_ended_early(journal)
            assert journal.folder
            journal.note("stream", **asdict(self.info))
            yield journal.folder
        finally:
            journal.close()
            self.journal, self._marks = Journal(0), None
        _refuse_if_ended_early(journal)

    def close(self) -> None:
        self._source.close()

    def _search(self) -> StreamInfo | None:
        started_s = time.monotonic()
        try:
            if info := self._source.connect(CONNECT_S):
                return info
        except SourceLost as error:
            log.warning("%s", error)
        time.sleep(max(0.0, started_s + CONNECT_S - time.monotonic()))
        return None


def _layout(info: StreamInfo) -> tuple[object, ...]:
    return info.channels, info.channel_count, info.rate_hz


def _refuse_if_ended_early(journal: Journal) -> None:
    """The daemon goes on without its log, but here the log is the point."""
    if journal.fault:
        cause = "reached its cap" if journal.fault.code == "log_capped" else "could not be written in time"
        raise InputError(
            f"the log {cause}, and what came before is kept in {journal.folder}. "
            "Check the disk and its free space, or record less at a time."
        )
