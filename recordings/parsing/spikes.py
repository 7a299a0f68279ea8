"""Spike times as counts in bins of one width."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...types import Floats, Ints
from ..contents import Variable, check_size
from .events import CLOCK_HZ, ticks
from .timeline import rows_in

BIN_RATE_HZ = 25.0


@dataclass(frozen=True, eq=False)
class SpikeTrains:
    path: Path
    names: tuple[str, ...]
    times_s: Sequence[Floats]  # of each unit, from the recording's start
    duration_s: float
    breaks_s: Sequence[float] = ()

    def binned(self, rate_hz: float = BIN_RATE_HZ) -> Variable:
        """A bin in which a segment starts counts only that segment's spikes."""
        rows, breaks = rows_in(self.duration_s, rate_hz), ticks(self.breaks_s)

        def bins(spike_ticks: Ints) -> Ints:
            return np.asarray(np.floor(spike_ticks * (rate_hz / CLOCK_HZ) + 1e-6), np.int64)

        def load(columns: Sequence[int]) -> Floats:
            check_size(self.path, 4 * rows * len(columns))
            counts, segment_ends = np.empty((rows, len(columns)), np.float32), np.append(bins(breaks), rows)
            for column, unit in enumerate(columns):
                times_s = self.times_s[unit]
                spike_ticks = ticks(times_s[(times_s >= 0) & (times_s < self.duration_s)])
                spike_bins = bins(spike_ticks)
                in_segment = spike_bins < segment_ends[np.searchsorted(breaks, spike_ticks, "right")]
                counts[:, column] = np.bincount(spike_bins[in_segment], minlength=rows)
            return counts

        count = len(self.names)
        return Variable(
            "spikes", rows, count, load, rate_hz, "signal", self.names, ("spikes",) * count, rebin=self.binned
        )
