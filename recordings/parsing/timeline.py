"""Relate a stream's samples to the file's clock, and put other streams on the same time axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...types import Floats, Ints
from ..contents import Variable
from .clock import Clock

# A pause longer than both is a gap, however much the stamps jitter.
GAP_S, GAP_SAMPLES = 0.25, 5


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

    @classmethod
    def stamped(cls, stamps_s: Floats, rate_hz: float | None = None) -> "Timeline":
        """From a time for each sample. Without `rate_hz`, it is the mean rate between gaps."""
        starts = np.maximum.accumulate(np.asarray(stamps_s, np.float64))
        steps = np.diff(starts)
        median_step_s, long_step_s = np.percentile(steps[steps > 0], (50, 95)) if steps.any() else (1.0, 1.0)
        gaps = steps > min(
            1.5 * median_step_s + 10 * (long_step_s - median_step_s), max(GAP_S, GAP_SAMPLES * median_step_s)
        )
        rate_hz = rate_hz or float(f"{1 / steps[~gaps].mean():.7g}")
        steps = np.append(np.where(gaps, 1 / rate_hz, np.maximum(steps, 1e-9)), 1 / rate_hz)
        return cls(starts, np.arange(len(starts) + 1), steps, rate_hz, np.flatnonzero(gaps) + 1)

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
        times = np.asarray(times_s, np.float64)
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


def align_to(variable: Variable, timeline: Timeline, main: Timeline, *, held: bool = False) -> Variable:
    """`variable` on the time axis of `main`: its nearest sample at each row, and NaN where it has none.

    A `held` stream sends a value only when it changes. It gives its latest one, at the rate of `main`.
    """
    if timeline is main:
        return variable
    rate_hz = main.rate_hz if held else timeline.rate_hz

    def load(columns: Sequence[int]) -> Floats:
        grid_s = main.grid_s(rate_hz)
        if held:
            rows = np.searchsorted(timeline.starts_s, grid_s + 1e-6, "right") - 1
        else:
            nearest = timeline.elapsed_s(grid_s + 0.5 / rate_hz, 1e-6) * rate_hz
            rows = np.nan_to_num(nearest + 1e-6, nan=-1).astype(np.int64)
        values = np.asarray(variable.load(columns), np.float32).take(rows, axis=0, mode="clip")
        values[rows < 0] = np.nan
        return values

    return replace(variable, rows=rows_in(main.duration_s, rate_hz), rate_hz=rate_hz, load=load)
