"""Read lost samples from a counter of samples or packets."""

import numpy as np
from numpy.typing import NDArray

from ....types import Floats, Ints

_LEAST_USUAL_SHARE = 0.6  # of a counter's changes, that go up by its usual step
_LEAST_CYCLES = 3  # in which the same jump must recur to be part of the count


def lost_before(counter: Floats) -> Ints | None:
    """How many samples are missing before each row. None if the values do not count.

    The counter may wrap round, go up in twos, or hold for the rows of a packet. One that wraps shows a loss
    only up to a whole number of turns. A step back that is no wrap counts as a loss too.
    """
    rows = np.flatnonzero(np.isfinite(counter))
    values = np.asarray(counter, np.float64)[rows]
    changes = np.flatnonzero(np.diff(values)) + 1
    if len(changes) < 2 or (values % 1).any():
        return None
    before, after = values[changes - 1], values[changes]
    steps, counts = np.unique(after - before, return_counts=True)
    usual_step = steps[counts.argmax()]
    if usual_step <= 0 or counts.max() < _LEAST_USUAL_SHARE * len(changes):
        return None
    packet_rows = float(np.median(np.diff(rows[changes])))
    turn = np.ptp(values) + usual_step
    packets = ((after - before) % turn) / usual_step
    unread_rows = rows[changes] - rows[changes - 1] - 1
    missing = np.maximum(np.round((packets - 1) * packet_rows) - unread_rows, 0).astype(np.int64)
    missing[_is_part_of_cycle(before, after, missing > 0)] = 0
    lost = np.zeros(len(counter), np.int64)
    lost[rows[changes]] = missing
    return lost


def _is_part_of_cycle(before: Floats, after: Floats, jumps: NDArray[np.bool_]) -> Ints:
    """The jumps that the counter makes on nearly every turn, as the Ganglion's does from 0 to 101."""
    places = np.flatnonzero(jumps)
    if len(places) < _LEAST_CYCLES:
        return places[:0]
    _, kind, repeats = np.unique(before[places] + 1j * after[places], return_inverse=True, return_counts=True)
    values, visits = np.unique(before, return_counts=True)
    chances = visits[np.searchsorted(values, before[places])]
    return places[repeats[kind] >= np.maximum(_LEAST_CYCLES, 0.9 * chances)]
