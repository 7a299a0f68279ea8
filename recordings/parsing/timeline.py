"""Relate a stream's samples to the file's clock, and put other streams on the same time axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...types import Floats, Ints
from ..contents import Variable
from .clock import Clock

# A target is interpolated across a gap that is no longer than one of these.
GAP_S, GAP_SAMPLES = 0.25, 5
EARLY_SAMPLES = 2.0  # an event this close before a sample is not lost in the gap there
_MOST_HELD_CODES = 32
_UNEVEN_STEPS = 1.25  # a stream with a longer step between its breaks has no even clock


@dataclass(frozen=True, eq=False)
class Timeline:
    """Samples end to end, in pieces. Piece `k` starts at `starts_s[k]` and has the rows from `edges[k]`."""

    starts_s: Floats
    edges: Ints  # one more than the pieces
    steps_s: Floats  # from sample to sample, in each piece
    rate_hz: float
    breaks: Ints  # the rows that follow a gap

    @classmethod
    def regular(cls, starts_s: Sequence[float], piece_rows: int, rate_hz: float) -> "Timeline":
        starts, edges = np.array(starts_s, float), np.arange(len(starts_s) + 1) * piece_rows
        gaps = np.abs(np.diff(starts) * rate_hz - piece_rows) > 1
        return cls(starts, edges, np.full(len(starts), 1 / rate_hz), rate_hz, edges[1:-1][gaps])

    @classmethod
    def of(cls, clock: Clock) -> "Timeline":
        """From a clock that has a rate and a time for each row."""
        assert clock.times_s is not None and clock.rate_hz
        breaks = np.array(clock.breaks, np.int64)
        steps = np.append(np.maximum(np.diff(clock.times_s), 1e-9), 1 / clock.rate_hz)
        steps[breaks - 1] = np.minimum(steps[breaks - 1], 1 / clock.rate_hz)
        return cls(clock.times_s, np.arange(len(steps) + 1), steps, clock.rate_hz, breaks)

    @property
    def duration_s(self) -> float:
        return int(self.edges[-1]) / self.rate_hz

    @property
    def breaks_s(self) -> list[float]:
        return [int(row) / self.rate_hz for row in self.breaks]

    def elapsed_s(self, times_s: Floats | Sequence[float], early_samples: float = 0.5) -> Floats:
        """Times on the file's clock as seconds of samples since the first. NaN where there are none.

        A time up to `early_samples` before the first sample, or the first after a gap, counts as its time.
        """
        times = np.where(np.isfinite(times_s), times_s, np.nan).astype(np.float64)
        following = np.searchsorted(self.starts_s, times, "right")
        piece = np.maximum(following - 1, 0)
        rows = self.edges[piece] + (times - self.starts_s[piece]) / self.steps_s[piece]
        inside = (following > 0) & (rows < self.edges[piece + 1])
        nearly = np.append(self.starts_s, np.inf)[following] - times <= early_samples / self.rate_hz
        return np.where(inside, rows, np.where(nearly, self.edges[following], np.nan)) / self.rate_hz

    def grid_s(self, rate_hz: float) -> Floats:
        """The file's clock at each row of another stream that runs beside this one at `rate_hz`."""
        rows = np.arange(rows_in(self.duration_s, rate_hz)) * (self.rate_hz / rate_hz)
        piece = np.searchsorted(self.edges[:-1], rows + 1e-6, "right") - 1
        return np.asarray(self.starts_s[piece] + (rows - self.edges[piece]) * self.steps_s[piece])

    @property
    def end_s(self) -> float:
        """The file's clock just after the last sample."""
        last_piece_rows = self.edges[-1] - self.edges[-2]
        return float(self.starts_s[-1] + last_piece_rows * self.steps_s[-1])

    def overlaps(self, other: "Timeline") -> bool:
        return bool(self.starts_s[0] < other.end_s and other.starts_s[0] < self.end_s)


def rows_in(duration_s: float, rate_hz: float) -> int:
    return max(1, math.ceil(round(duration_s * rate_hz, 6)))


def align_to(
    variable: Variable, timeline: Timeline, main: Timeline, *, held: bool = False, clock: Clock | None = None
) -> Variable:
    """`variable` on the time axis of `main`: its nearest sample at each row, and NaN where it has none.

    Short gaps and uneven steps are interpolated, except in a signal. A `held` stream sends a value only when
    it changes. It gives its latest one, at the rate of `main`, and so does a trigger. Whoever uses the
    variable is told the notices of its `clock`.
    """
    if timeline is main:
        return variable
    held = held or variable.events is not None
    rate_hz = main.rate_hz if held else timeline.rate_hz

    def load(columns: Sequence[int]) -> NDArray[Any]:
        grid_s, values = main.grid_s(rate_hz), variable.load(columns)
        if held:
            rows = np.searchsorted(timeline.grid_s(timeline.rate_hz), grid_s + 1e-6, "right") - 1
        else:
            nearest = timeline.elapsed_s(grid_s + 0.5 / rate_hz, 1e-6) * rate_hz
            rows = np.nan_to_num(nearest + 1e-6, nan=-1).astype(np.int64)
        if variable.classes:
            return np.where(rows[:, None] < 0, 0, values.take(rows, axis=0, mode="clip"))
        aligned = np.asarray(values, np.float32).take(rows, axis=0, mode="clip")
        aligned[rows < 0] = np.nan
        uneven = timeline.steps_s.max() * timeline.rate_hz > _UNEVEN_STEPS
        if not held and variable.role != "signal" and (uneven or len(timeline.breaks)):
            _bridge_short_gaps(aligned, np.flatnonzero((rows < 0) | uneven), grid_s, values, timeline)
        return aligned

    notices = clock.with_doubt().notices if clock else ()
    told = [notice if variable.name in notice else f"in '{variable.name}', {notice}" for notice in notices]
    aligned = replace(
        variable, rows=rows_in(main.duration_s, rate_hz), rate_hz=rate_hz, load=load, by_time=True
    )
    if variable.events is not None:
        aligned = replace(aligned, events=_aligned_events(variable, timeline, main))
        if left_out := len(variable.events[0]) - len(aligned.events[0] if aligned.events else ()):
            told.append(f"{left_out:,} event(s) of '{variable.name}' lie where the signal has no samples")
    return replace(aligned, notice=". ".join(filter(None, [variable.notice, *told])))


def _bridge_short_gaps(
    aligned: Floats, empty_rows: Ints, grid_s: Floats, values: NDArray[Any], timeline: Timeline
) -> None:
    """Fill in the rows that lie in a short gap of `timeline`. Whole codes are held, and never mixed."""
    times_s = timeline.grid_s(timeline.rate_hz)
    after = np.searchsorted(times_s, grid_s[empty_rows]).clip(1, len(times_s) - 1)
    gap_s = times_s[after] - times_s[after - 1]
    share = (grid_s[empty_rows] - times_s[after - 1]) / np.maximum(gap_s, 1e-9)
    short = (gap_s <= max(GAP_S, GAP_SAMPLES / timeline.rate_hz)) & (share >= 0) & (share <= 1)
    first, last = (np.asarray(values[rows[short]], np.float32) for rows in (after - 1, after))
    are_codes = [len(np.unique(column)) <= _MOST_HELD_CODES and not (column % 1).any() for column in values.T]
    aligned[empty_rows[short]] = np.where(are_codes, first, first + share[short, None] * (last - first))


def _aligned_events(trigger: Variable, timeline: Timeline, main: Timeline) -> tuple[Ints, tuple[str, ...]]:
    """A trigger's events as rows of `main`. A code set in a gap counts if it still holds at the gap's end."""
    assert trigger.events is not None
    rows, labels = trigger.events
    own_s, main_s = timeline.grid_s(timeline.rate_hz), main.grid_s(main.rate_hz)
    placed = main.elapsed_s(own_s[rows], EARLY_SAMPLES) * main.rate_hz
    resumed = np.searchsorted(main_s, own_s[rows]).clip(max=len(main_s) - 1)
    row_then = np.searchsorted(own_s, main_s[resumed] + 1e-6, "right") - 1
    codes = trigger.load([0])[:, 0]
    holds = (rows <= row_then) & (row_then < np.r_[rows[1:], len(codes)]) & (codes[row_then] == codes[rows])
    placed = np.where(np.isnan(placed) & holds, resumed, placed)
    kept = np.flatnonzero(~np.isnan(placed))
    samples = np.rint(placed[kept]).clip(max=len(main_s) - 1).astype(np.int64)
    return samples, tuple(labels[event] for event in kept)
