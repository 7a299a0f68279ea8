"""Infer gaps and clock jumps from a sender's timestamps, which may be exact, jittered or bunched.

A sample's lag is its timestamp less its count over the rate. Jitter, bunching and stalls raise the lag for
a moment; only lost samples raise its floor for good.
"""

import math
from typing import NamedTuple

import numpy as np

from ...types import Floats

_GRID_TOLERANCE = 0.002  # of a period
_TRUST_S, _DISTRUST_S = 0.2, 5.0  # of exact steps before one step is believed: at first, and after jitter
_WINDOW_S, _MIN_SAMPLES = 0.5, 8
_MIN_GAP_S, _MIN_JUMP_S = 0.02, 0.1  # among inexact timestamps
_MAX_DRIFT = 0.01
_MAX_STAMP_S = 1e15


class Run(NamedTuple):
    """Rows with no break inside, and the break before them."""

    rows: slice
    lost: int
    clock_jump_s: float


class Timeline:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_s: float | None = None
        self._exact_steps, self._trust_s = 0, _TRUST_S
        self._floor_s: float
        self._low_s: float  # the window's least lag
        self._high_s: float
        self._opened: tuple[int, float] | None  # the count and timestamp of the window's first sample
        self._restart()

    def split(self, stamps_s: Floats) -> list[Run]:
        """Cut the next samples at each break. Only exact timestamps place a gap; others report it late."""
        if not np.abs(stamps_s).max() < _MAX_STAMP_S:  # also NaN
            self._last_s = None
            self._restart()
            return [Run(slice(0, len(stamps_s)), 0, 0.0)]
        before_s = stamps_s[0] - 1 / self._rate_hz if self._last_s is None else self._last_s
        skips = (stamps_s - np.concatenate(([before_s], stamps_s[:-1]))) * self._rate_hz - 1
        self._last_s = float(stamps_s[-1])
        breaks, counted = {0: (0, 0.0)}, 0
        for row in np.flatnonzero(np.abs(skips) > _GRID_TOLERANCE).tolist():
            self._exact_steps += row - counted
            counted = row + 1
            if found := self._judge(float(skips[row])):
                breaks[row] = found
                self._restart()
        self._exact_steps += len(skips) - counted
        starts = list(breaks)
        lost, jump_s = breaks[starts[-1]]
        breaks[starts[-1]] = lost + self._follow_floor(stamps_s[starts[-1] :]), jump_s
        stops = [*starts[1:], len(stamps_s)]
        return [Run(slice(start, stop), *breaks[start]) for start, stop in zip(starts, stops, strict=True)]

    def _judge(self, skip: float) -> tuple[int, float] | None:
        """The loss and jump that one odd step proves. `skip` is its excess, in periods."""
        trusted = self._exact_steps >= max(_MIN_SAMPLES, self._trust_s * self._rate_hz)
        self._exact_steps = 0
        whole = abs(skip - round(skip)) <= _GRID_TOLERANCE
        if trusted and whole and skip > 0:
            return round(skip), 0.0
        if (trusted and whole and skip < -1.5) or -(skip + 1) / self._rate_hz > _MIN_JUMP_S:
            return 0, -skip / self._rate_hz
        if not whole or skip < 0:
            self._trust_s = _DISTRUST_S
        return None

    def _follow_floor(self, stamps_s: Floats) -> int:
        """Samples lost, by how far the lag's floor has risen since the last window."""
        lags_s = stamps_s - np.arange(self._count, self._count + len(stamps_s)) / self._rate_hz
        self._count += len(stamps_s)
        self._low_s, self._high_s = min(self._low_s, lags_s.min()), max(self._high_s, lags_s.max())
        if self._opened is None:
            self._opened = self._count - len(stamps_s), float(stamps_s[0])
        count, span_s = self._count - self._opened[0], float(stamps_s[-1]) - self._opened[1]
        if count < _MIN_SAMPLES or min(count / self._rate_hz, span_s) < _WINDOW_S:
            return 0
        rise_s, spread_s = self._low_s - self._floor_s, self._high_s - self._low_s
        gap = rise_s > spread_s + max(_MIN_GAP_S, 0.5 / self._rate_hz)
        drifted_s = self._floor_s + _MAX_DRIFT * count / self._rate_hz
        self._floor_s = self._low_s if gap else min(self._low_s, drifted_s)
        self._open_window()
        return round(rise_s * self._rate_hz) if gap else 0

    def _restart(self) -> None:
        self._count, self._floor_s = 0, math.inf
        self._open_window()

    def _open_window(self) -> None:
        self._low_s, self._high_s = math.inf, -math.inf
        self._opened = None
