"""Tell losses from jitter by how far the stamps lag behind an even clock.

An amplifier samples evenly, and its stamps lag by a delay that varies. Jitter and bursts raise that lag for a
moment, but a loss raises it for good. So a loss is a rise that the lowest lag ahead never undoes, and that
is clearly larger than the falls, which only jitter can cause.

`times` are stamps, and `counts` the number of the sample that each belongs to. A mask of `cuts` has an entry
for each step from one stamp to the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....types import Floats

Mask = NDArray[np.bool_]

FAR_STEPS = 100  # a stamp that is out by more is no jitter
_WINDOW = 200  # stamps, within which a delay must pass
_WINDOW_ROWS, _LEAST_WINDOW = 400, 16  # where few rows have a stamp of their own
_RETRIES = (0.99, 0.96, 0.9)  # times the mean step, which unseen losses stretch
_MOST_RETRY_CUTS = 30  # with more, a shorter step fits anything
_KNOT_ROWS = 1000  # between the points through which drift is followed
_KNOT_STAMPS = 30  # the fewest that make such a point


class Pieces(NamedTuple):
    """Stretches without a loss, which share one step."""

    cuts: Mask
    step: float
    relative_error: float  # of `step`
    jitter: float  # the longest loss that could go unseen
    scatter: float = 0.0  # of the stamps about the even clock
    misfit: float = 0.0  # the part of that which lasts, as unseen losses leave it


def find_restarts(times: Floats, counts: Floats, step: float) -> Mask:
    """Steps back in time that no step forward nearby makes up for."""
    backward = np.diff(times) < -0.5 * step
    if not backward.any():
        return backward
    excess = np.diff(times) - step * np.diff(counts)
    rise_nearby = -_lowest_ahead(np.r_[np.zeros(_WINDOW), -excess], 2 * _WINDOW)[: len(excess)]
    return np.asarray(backward & (-excess > np.minimum(4 * rise_nearby + step, FAR_STEPS * step)))


def even_pieces(times: Floats, counts: Floats, known_cuts: Mask, step: float, jitter: float) -> Pieces:
    """For stamps that are exact but for their rounding, so that each long step is a loss."""
    spans, rows = np.diff(times), np.diff(counts)
    cuts = known_cuts | (spans - step * rows > jitter)
    error = float(np.ptp((spans / rows)[~cuts]) / spans[~cuts].sum()) if spans[~cuts].any() else 0.0
    return Pieces(cuts, step, error, 0.0)


def uneven_pieces(times: Floats, counts: Floats, known_cuts: Mask, step: float) -> Pieces:
    """Many losses stretch the mean step, which hides them. So a poor fit is tried from shorter steps."""
    best = _settle(times, counts, known_cuts, step)
    for factor in _RETRIES:
        if best.misfit < max(best.step, 0.3 * best.scatter):
            break
        pieces = _settle(times, counts, known_cuts, factor * step)
        more_cuts = pieces.cuts.sum() - best.cuts.sum()
        if pieces.scatter < 0.7 * best.scatter and more_cuts <= min(_MOST_RETRY_CUTS, len(times) / 5):
            best = pieces
    return best


def _settle(times: Floats, counts: Floats, known_cuts: Mask, step: float) -> Pieces:
    """A better step shows smaller losses, and they give a better step."""
    window = int(np.clip(_WINDOW_ROWS / np.median(np.diff(counts)), _LEAST_WINDOW, _WINDOW))
    for _ in range(4):
        losses, jitter = _losses(times - step * counts, known_cuts, step, window)
        pieces = _least_squares(times, counts, known_cuts | losses, step)._replace(jitter=jitter)
        if abs(pieces.step / step - 1) < 1e-5:
            break
        step = pieces.step
    return pieces


def _losses(lag: Floats, cuts: Mask, step: float, window: int) -> tuple[Mask, float]:
    """The steps after which the lag stays higher, and the longest loss that could go unseen."""
    changes = np.where(cuts, 0, np.diff(lag))
    lag = np.r_[0, np.cumsum(changes)]
    rises = np.diff(_lowest_ahead(lag, window))
    falls = np.diff(_lowest_ahead(lag[::-1], window))[::-1]
    edge = min(window, len(lag) // 4)
    least = max(0.75 * step, 2 * float(falls[edge:].max()), -0.8 * float(np.quantile(changes, 0.002)))
    # Too few stamps follow the last ones to show a delay passing, so there any jitter seen so far counts.
    least_at = np.full(len(rises), least)
    least_at[len(rises) - edge :] = max(least, -2 * float(changes.min()))
    return rises > least_at, max(least, -float(changes.min()))


def _lowest_ahead(values: Floats, window: int) -> Floats:
    """The least of `values[i : i + window]` for each `i`."""
    lowest, reach = values.copy(), 1
    while reach < min(window, len(values)):
        shift = min(reach, window - reach)
        lowest[:-shift] = np.minimum(lowest[:-shift], lowest[shift:])
        reach += shift
    return lowest


def _least_squares(times: Floats, counts: Floats, cuts: Mask, step: float) -> Pieces:
    """The slope that the pieces share, with three standard errors. `step` stands if they have none."""
    piece = np.r_[0, np.cumsum(cuts)]
    sizes = np.bincount(piece)
    rows, spans = (values - (np.bincount(piece, values) / sizes)[piece] for values in (counts, times))
    if not rows.any() or rows @ spans <= 0:
        return Pieces(cuts, step, 0.0, 0.0)
    step = float(rows @ spans / (rows @ rows))
    residual = spans - step * rows
    scatter = float(np.std(residual))
    misfit = float(np.std([part.mean() for part in np.array_split(residual, min(10, 1 + len(rows) // 8))]))
    return Pieces(cuts, step, 3 * scatter / float(np.sqrt(rows @ rows)) / step, 0.0, scatter, misfit)


def wanders(lag: Floats, cuts: Mask) -> bool:
    """Whether the lag moves further in many steps than in one, as mere jitter does not."""
    changes = np.where(cuts, 0, np.diff(lag))
    walk, span = np.cumsum(changes), min(25, len(changes) // 2)
    return bool(span and np.std(walk[span:] - walk[:-span]) > 2 * np.std(changes))


def drift(counts: Floats, lag: Floats, quantile: float) -> tuple[Floats, Floats]:
    """The usual lag at a few counts along a piece, carried on to its ends."""
    knots = int(max(1, min((counts[-1] - counts[0]) // _KNOT_ROWS, len(counts) // _KNOT_STAMPS)))
    places = np.array([part.mean() for part in np.array_split(counts, knots)])
    lags = np.array([np.quantile(part, quantile) for part in np.array_split(lag, knots)])
    if knots < 2:
        return places, lags
    slopes = np.diff(lags) / np.diff(places)
    first = lags[0] - slopes[0] * (places[0] - counts[0])
    last = lags[-1] + slopes[-1] * (counts[-1] - places[-1])
    return np.r_[counts[0], places, counts[-1]], np.r_[first, lags, last]
