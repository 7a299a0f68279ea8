"""Line up labels that have timestamps of their own with a signal's samples."""

import math
from collections import deque

import numpy as np

from ....types import Floats
from ..source import MAX_LABEL_BYTES, MAX_WAITING_MARKERS

_HOLD_S = 0.25
_MAX_WAITING_VALUES = 2**18


class Markers:
    def __init__(self, rate_hz: float) -> None:
        """`rate_hz` is the signal's."""
        self._rate_hz = rate_hz
        self._waiting: deque[tuple[float, str]] = deque(maxlen=MAX_WAITING_MARKERS)

    def add(self, stamp_s: float, label: bytes) -> None:
        if math.isfinite(stamp_s):
            self._waiting.append((stamp_s, label[:MAX_LABEL_BYTES].decode(errors="replace")))

    def place(self, stamps_s: Floats) -> tuple[tuple[int, str], ...]:
        """Each marker up to the last of these samples, at its nearest row. Later ones wait."""
        if not self._waiting:
            return ()
        placed, half_s = [], 0.5 / self._rate_hz
        for _ in range(len(self._waiting)):
            stamp_s, label = self._waiting.popleft()
            early_rows = (stamp_s - float(stamps_s[0])) * self._rate_hz
            if not (stamp_s < stamps_s[-1] + half_s and math.isfinite(early_rows)):
                self._waiting.append((stamp_s, label))
            elif early_rows < 0:
                placed.append((round(early_rows), label))
            else:
                placed.append((int(np.abs(stamps_s - stamp_s).argmin()), label))
        return tuple(placed)


class Targets:
    def __init__(self, count: int, rate_hz: float, signal_rate_hz: float) -> None:
        """A `rate_hz` of 0 is irregular: each value then holds until the next."""
        self._hold_s = max(_HOLD_S, 2 / rate_hz) if rate_hz else math.inf
        self._half_s = 0.5 / max(rate_hz, signal_rate_hz)
        self._most = max(2, _MAX_WAITING_VALUES // count)
        self._count = count
        self.forget()

    def forget(self) -> None:
        self._values: Floats = np.full((1, self._count), np.nan, np.float32)  # row 0 is the value now held
        self._stamps_s: Floats = np.array([-np.inf])

    def add(self, stamps_s: Floats, values: Floats) -> None:
        good = np.isfinite(stamps_s)
        stamps_s = np.concatenate((self._stamps_s, stamps_s[good]))
        order = np.argsort(stamps_s, kind="stable")[-self._most :]
        self._stamps_s, self._values = stamps_s[order], np.concatenate((self._values, values[good]))[order]

    def place(self, stamps_s: Floats) -> Floats:
        """For each sample, the newest value that is not after it, or NaN if that is stale."""
        rows = self._stamps_s.searchsorted(stamps_s + self._half_s) - 1
        target = self._values[rows]
        target[(rows < 0) | ~(stamps_s - self._stamps_s[rows] <= self._hold_s)] = np.nan
        used = max(0, int(rows[-1]))
        self._stamps_s, self._values = self._stamps_s[used:], self._values[used:]
        return target
