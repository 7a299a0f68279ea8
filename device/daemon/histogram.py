"""Percentiles of a stream of durations, in constant memory."""

import math
from array import array

import numpy as np

_SHORTEST_MS, _RATIO, _BINS = 0.001, 1.01, 2200  # up to nearly an hour


class Histogram:
    """A percentile is rounded up, by at most 1%. Two threads that add at once may lose a count."""

    def __init__(self) -> None:
        self._counts = array("q", [0] * _BINS)  # quicker to add to than a NumPy array
        self._max_ms = 0.0
        self.count = 0

    def add(self, duration_s: float) -> None:
        self.count += 1
        duration_ms = max(duration_s * 1000, _SHORTEST_MS)
        self._max_ms = max(self._max_ms, duration_ms)
        self._counts[min(_BINS - 1, math.ceil(math.log(duration_ms / _SHORTEST_MS, _RATIO)))] += 1

    def percentiles_ms(self) -> dict[str, float]:
        """p50, p99 and max, or nothing if nothing was added."""
        below = np.frombuffer(self._counts, np.int64).cumsum()
        if not below[-1]:
            return {}
        edges = _SHORTEST_MS * _RATIO ** below.searchsorted([0.5 * below[-1], 0.99 * below[-1]])
        p50, p99 = np.minimum(edges, self._max_ms).tolist()
        return {"p50": p50, "p99": p99, "max": self._max_ms}
