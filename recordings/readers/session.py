"""A session log as a recording. NaN rows stand wherever samples were lost or the stream restarted."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...types import Floats, Json
from ..contents import Contents, Role, Variable, check_size
from ..parsing.lab_files import unique_names
from ..recording import check_rate
from ..session_log import Block, LogReader

log = logging.getLogger(__name__)
LONGEST_GAP_S = 2.0  # of NaN rows, for a longer loss and for a restart


class _Columns:
    """One variable's pieces, each with its first row and its columns' names."""

    def __init__(self, names: Sequence[str], count: int) -> None:
        self.names, self.count = tuple(map(str, names)), count
        self.pieces: list[tuple[int, Floats, tuple[str, ...]]] = []

    def _fits(self, piece: Floats, names: tuple[str, ...]) -> bool:
        return piece.shape[1] == self.count and (names == self.names or not (names and self.names))

    def unmatched(self) -> int:
        """The samples that share no column with the first stream's."""
        known = {name.strip().casefold() for name in self.names}
        return sum(
            len(piece)
            for _, piece, names in self.pieces
            if not self._fits(piece, names) and known.isdisjoint(name.strip().casefold() for name in names)
        )

    def variable(self, role: Role, rows: int, rate_hz: float) -> Variable:
        def load(columns: Sequence[int]) -> Floats:
            values = np.full((rows, len(columns)), np.nan, np.float32)
            for start, piece, names in self.pieces:
                part = values[start : start + len(piece)]
                if self._fits(piece, names):
                    part[:] = piece[:, columns]
                elif self.names:  # the stream came back with other channels, or in another order
                    places = {name.strip().casefold(): place for place, name in enumerate(names)}
                    if any(sum(not name.strip() for name in listed) > 1 for listed in (names, self.names)):
                        places.pop("", None)  # nothing tells several unnamed channels apart
                    for column, wanted in enumerate(
                        self.names[index].strip().casefold() for index in columns
                    ):
                        if wanted in places:
                            part[:, column] = piece[:, places[wanted]]
            return values

        return Variable(role, rows, self.count, load, rate_hz, role, unique_names(self.names))


class _Timeline:
    """Lays the blocks end to end. The first stream sets the rate and the channels."""

    def __init__(self) -> None:
        self.rows = self.samples_at_other_rate = 0
        self.rate_hz = 0.0
        self.signal: _Columns | None = None
        self.target: _Columns | None = None
        self.events: list[tuple[int, str]] = []
        self.breaks: list[int] = []
        self._stream: Json = {}
        self._restarted = False
        self._markers: list[tuple[int, str]] = []

    def add_note(self, note: Json) -> None:
        if note["event"] == "stream":
            self._restarted = True
            self._stream = note | {key: tuple(map(str, note[key])) for key in ("channels", "target_names")}
        elif note["event"] == "markers":
            self._markers = [(int(row), str(label)) for row, label in note["markers"]]

    def add_block(self, block: Block) -> None:
        stream, markers, self._markers = self._stream, self._markers, []
        if self.signal is None:
            self.rate_hz = check_rate(stream["rate_hz"], "the log's rate")
            self.signal = _Columns(stream["channels"], block.samples.shape[1])
        elif not math.isclose(stream["rate_hz"], self.rate_hz, rel_tol=0.005):
            self.samples_at_other_rate += len(block.samples)
            return
        elif self._restarted or block.lost:
            longest = math.ceil(LONGEST_GAP_S * self.rate_hz)
            lost = longest if self._restarted else block.lost
            gap = min(lost, longest)
            # A late marker counts back across the whole loss.
            markers = [(min(row + lost - gap, -1) if row < -gap else row, label) for row, label in markers]
            self.rows += gap
            self.breaks.append(self.rows)
        self._restarted = False
        self.signal.pieces.append((self.rows, block.samples, stream["channels"]))
        if block.target.size:
            self.target = self.target or _Columns(stream["target_names"], block.target.shape[1])
            self.target.pieces.append((self.rows, block.target, stream["target_names"]))
        self.events += [(self.rows + row, label) for row, label in markers]
        self.rows += len(block.samples)


def scan(path: Path) -> Contents:
    check_size(path, path.stat().st_size)
    reader, timeline = LogReader(path), _Timeline()
    try:
        for record in reader:
            if isinstance(record, Block):
                timeline.add_block(record)
            else:
                timeline.add_note(record)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise error if isinstance(error, InputError) else reader.malformed(error) from None
    if timeline.signal is None:
        raise InputError(f"{path} holds no samples. Check that the stream was running, and record again.")
    check_size(
        path, 4 * timeline.rows * (timeline.signal.count + (timeline.target.count if timeline.target else 0))
    )
    if reader.ending == "damaged":
        log.warning(
            "%s is damaged after %.1f s, and the rest is left out.", path, timeline.rows / timeline.rate_hz
        )
    if timeline.breaks:
        log.warning("%s has %d gap(s) or restart(s), which read as NaN rows.", path, len(timeline.breaks))
    if timeline.samples_at_other_rate:
        log.warning(
            "%s has %d later samples at another rate, which are left out.",
            path,
            timeline.samples_at_other_rate,
        )
    for role, columns in (("signal", timeline.signal), ("target", timeline.target)):
        if columns and (count := columns.unmatched()):
            log.warning(
                "%s has %d later samples of %s in other channels, which read as NaN.", path, count, role
            )
    variables = [timeline.signal.variable("signal", timeline.rows, timeline.rate_hz)]
    if timeline.target:
        variables.append(timeline.target.variable("target", timeline.rows, timeline.rate_hz))
    events = sorted(
        (event for event in timeline.events if 0 <= event[0] < timeline.rows), key=lambda event: event[0]
    )
    return Contents(
        path,
        "session log",
        tuple(variables),
        event_samples=np.array([row for row, _ in events]) if events else None,
        event_labels=tuple(label for _, label in events),
        breaks=tuple(timeline.breaks),
    )
