"""Blackrock NSx 2.1 to 3.0, through Neo. The stretches between pauses lie end to end."""

import logging
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import require
from ...types import Floats
from ..contents import Contents, Variable, check_size
from ..parsing.lab_files import Alias, cut_short, in_blocks, parsing, unique_names, unit_text

log = logging.getLogger(__name__)

_PACKET = struct.Struct("<BII")  # 1, time, samples


class _File:
    def __init__(self, path: Path) -> None:
        from neo.rawio import BlackrockRawIO

        self._alias = Alias(path, ".ns5")  # also keeps Neo from the files beside it
        self._neo = BlackrockRawIO(str(self._alias.path), load_nev=False, gap_tolerance_ms=0)
        self._neo.parse_header()
        self.channels = self._neo.header["signal_channels"]
        self._bare = _bare_samples(path, len(self.channels))
        sizes = [self._neo.get_signal_size(0, part, 0) for part in range(self._neo.segment_count(0))]
        self.edges = np.cumsum([0, *(sizes if self._bare is None else [len(self._bare)])]).tolist()

    def breaks(self, rate_hz: float) -> tuple[int, ...]:
        """A packet that starts where the last one ended is no pause."""
        starts_s = [self._neo.get_signal_t_start(0, part, 0) for part in range(len(self.edges) - 1)]
        slips = np.diff(starts_s) * rate_hz - np.diff(self.edges[:-1])
        return tuple(edge for edge, slip in zip(self.edges[1:-1], slips, strict=True) if abs(slip) > 0.5)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self._bare is not None:
            return self._bare[start:stop]
        return np.concatenate(
            [
                self._neo.get_analogsignal_chunk(
                    0, part, max(start, first) - first, min(stop, end) - first, 0
                )
                for part, (first, end) in enumerate(zip(self.edges, self.edges[1:], strict=False))
                if first < stop and start < end
            ]
        )


def scan(path: Path) -> Contents:
    require("formats", "reading Blackrock files", "neo")
    with parsing(path, "Blackrock NSx"):
        file = _File(path)
        channels, rows = file.channels, file.edges[-1]
        if not rows:
            raise cut_short(path, "before its first sample")
        file.read(rows - 1, rows)  # fails if the file is cut
        rate_hz = float(channels["sampling_rate"][0])
        breaks = file.breaks(rate_hz)

    def load(columns: Sequence[int]) -> Floats:
        chosen = list(columns)
        check_size(path, 4 * rows * len(chosen))
        gains, offsets = channels["gain"][chosen], channels["offset"][chosen]
        with parsing(path, "Blackrock NSx"):
            return in_blocks(
                rows,
                len(chosen),
                len(channels),
                lambda start, stop: file.read(start, stop)[:, chosen] * gains + offsets,
            )

    names = unique_names(str(name).partition("\0")[0].strip() for name in channels["name"])
    neural = tuple(not name.startswith("ainp") for name in names)  # the analogue inputs
    signal = Variable(
        "signal",
        rows,
        len(names),
        load,
        rate_hz=rate_hz,
        role="signal",
        channels=names,
        units=tuple(unit_text(str(unit).partition("\0")[0]) for unit in channels["units"]),
        neural=neural if any(neural) else (),
    )
    return Contents(path, "Blackrock NSx", (signal,), breaks=breaks)


def _bare_samples(path: Path, count: int) -> NDArray[Any] | None:
    """The samples of version 2.1. Neo loses the last, and misreads all if a packet header precedes them."""
    start, size = 32 + 4 * count, path.stat().st_size
    with path.open("rb") as file:
        if file.read(8) != b"NEURALSG":
            return None
        file.seek(start)
        flag, _, stated = _PACKET.unpack(file.read(_PACKET.size))
    if flag == 1 and size == start + _PACKET.size + 2 * count * stated:
        start += _PACKET.size
    rows, spare = divmod(size - start, 2 * count)
    if spare:
        log.warning("%s is cut short inside a sample. Reading the first %d.", path.name, rows)
    return np.memmap(path, "<i2", "r", start, (rows, count))
