"""Fit an even clock to timestamps, in whatever unit they have.

An amplifier samples evenly, and its stamps lag behind by a delay that varies. Jitter and bursts raise that
lag for a moment, but a loss raises it for good. So a loss is a rise that the lowest lag ahead never undoes,
and that is clearly larger than the falls, which only jitter can cause.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....types import Floats, Ints

Mask = NDArray[np.bool_]

_BURST_STEP = 0.2  # rows closer together than this share of a step arrived at once
_WINDOW = 200  # stamps, within which a delay must pass
_FAR_STEPS = 100  # a stamp that is out by more is no jitter
_WILD_START_STEPS = 1e6
_KNOT_ROWS = 1000  # between the points through which drift is followed
_KNOT_STAMPS = 30  # the fewest that make such a point


@dataclass(frozen=True, eq=False)
class Fit:
    """Times are in the stamps' unit."""

    step: float  # from one sample to the next
    relative_error: float  # of `step`
    times: Floats  # of each row. They never fall: after a restart they carry on from the row before
    breaks: Ints  # the rows that follow a loss or a restart
    restarts: int = 0  # how often the stamps go back for good
    jitter: float = 0.0  # the longest loss that could go unseen; 0 if the stamps are even
    burst_rows: int = 1  # that usually arrive at once
    ignored: int = 0  # stamps that are missing or wild


def fit_stamps(stamps: Floats, lost: Ints | None = None) -> Fit | None:
    """None if the stamps do not run forward. `lost` is what a counter shows missing before each row."""
    counts = np.arange(len(stamps), dtype=np.float64) + (0 if lost is None else np.cumsum(lost))
    counted_breaks = np.flatnonzero(lost) if lost is not None else np.empty(0, np.int64)
    rows = np.flatnonzero(np.isfinite(stamps))
    rough_step = _rough_step(stamps[rows], counts[rows])
    if rough_step is None:
        return None
    rows = rows[~_is_wild(stamps[rows] - rough_step * counts[rows], rough_step)]
    ignored = len(stamps) - len(rows)
    ends_burst = np.r_[np.abs(np.diff(stamps[rows])) >= _BURST_STEP * rough_step, True]
    ends_burst[-1] = ends_burst[-2] or ends_burst.sum() < 4  # the file may end in mid-burst
    bursts = 3 <= ends_burst.sum() < len(rows)
    if bursts:  # only a burst's last sample was fresh when it was stamped
        rows = rows[ends_burst]
    origin = stamps[rows[0]]
    times, at = stamps[rows] - origin, counts[rows]

    step = float(np.median(np.diff(times) / np.diff(at)))
    step = step if step > 0 else rough_step
    restarts = _restarts(times, at, step)
    # A counter that is set back to 0 looks like a loss, which the stamps do not bear out.
    counted = np.diff(at) > np.diff(rows)
    step, jitter = _mean_step(times, at, step, ~restarts & ~counted)
    miscounted = counted & (np.diff(times) - step * np.diff(at) < -jitter)
    cuts = restarts | miscounted
    even = jitter < step * 0.75 and not bursts
    if even:
        cuts |= np.diff(times) - step * np.diff(at) > jitter
        error = float(np.ptp((np.diff(times) / np.diff(at))[~cuts]) / np.diff(times)[~cuts].sum())
    else:
        known = cuts
        for _ in range(3):  # a better step shows smaller losses, and they give a better step
            losses, jitter = _losses(times - step * at, known, step)
            cuts = known | losses
            step, error = _pooled_step(times, at, cuts, step)
    if not step > 0:
        return None

    starts = _first_rows(rows, cuts, counted_breaks)
    lag = times - step * at
    # Stamps that rise unevenly and never catch up are those of a source with no even clock.
    wanders = not bursts and (np.diff(times)[~cuts] > 0).all() and _wanders(lag, cuts)
    fitted = step * counts
    row_edges, stamp_edges = np.r_[0, starts, len(stamps)], np.r_[0, np.flatnonzero(cuts) + 1, len(rows)]
    for (start, stop), (first, last) in zip(pairwise(row_edges), pairwise(stamp_edges), strict=True):
        knots: tuple[Floats, Floats] = at[first:last], lag[first:last]
        if not (even or wanders):
            knots = _drift(*knots, quantile=0.25 if 2 * len(rows) <= len(stamps) else 0.5)
        fitted[start:stop] += np.interp(counts[start:stop], *knots)
    overlaps = np.zeros(len(stamps))
    overlaps[starts] = np.maximum(fitted[starts - 1] + step - fitted[starts], 0)
    fitted = np.maximum.accumulate(fitted + np.cumsum(overlaps)) + origin
    return Fit(
        step,
        error + 1e-9,
        fitted,
        np.union1d(starts, counted_breaks),
        int((restarts & ~counted).sum()),
        0.0 if even else jitter,
        int(np.median(np.diff(rows))) if bursts else 1,
        ignored,
    )


def _rough_step(stamps: Floats, counts: Floats) -> float | None:
    """The usual step, measured over enough rows to span a burst."""
    if len(stamps) < 2:
        return None
    steps = np.diff(stamps)
    if (steps > 0).mean() >= 0.75 and np.median(steps) >= 0.5 * np.quantile(steps, 0.999):
        return float(np.median(steps / np.diff(counts)))
    estimates = []
    for span in {1, max(1, min(len(stamps) // 4, 32)), max(1, min(len(stamps) // 3, 4096))}:
        slopes = (stamps[span:] - stamps[:-span]) / (counts[span:] - counts[:-span])
        low, middle, high = np.quantile(slopes, (0.2, 0.5, 0.99))
        if low > 0:
            estimates.append((span, middle, high))
    if not estimates:
        return None
    estimates.sort()
    # Pauses can stretch the longest span many times over, but bursts shrink a short one far more.
    return float(next(step for _, step, _ in estimates if step > _BURST_STEP * estimates[-1][1]))


def _is_wild(lag: Floats, step: float) -> Mask:
    """Single stamps far from their neighbours, such as a 0 written for a missing one."""
    if len(lag) < 5:
        return np.zeros(len(lag), bool)
    before, after = np.r_[lag[2], lag[:-1]], np.r_[lag[1:], lag[-3]]
    early, late = np.minimum(before, after) - lag, lag - np.maximum(before, after)
    far = _FAR_STEPS * step + 2 * np.abs(after - before)
    wild = np.asarray((early > far) | (late > far))
    wild[0] &= lag[1] - lag[0] > _WILD_START_STEPS * step  # a pause after the first sample is not wild
    return wild


def _lowest_ahead(values: Floats, window: int) -> Floats:
    """The least of `values[i : i + window]` for each `i`."""
    lowest, reach = values.copy(), 1
    while reach < min(window, len(values)):
        shift = min(reach, window - reach)
        lowest[:-shift] = np.minimum(lowest[:-shift], lowest[shift:])
        reach += shift
    return lowest


def _restarts(times: Floats, at: Floats, step: float) -> Mask:
    """Steps back in time that no step forward nearby makes up for."""
    backward = np.diff(times) < -0.5 * step
    if not backward.any():
        return backward
    excess = np.diff(times) - step * np.diff(at)
    rise_nearby = -_lowest_ahead(np.r_[np.zeros(_WINDOW), -excess], 2 * _WINDOW)[: len(excess)]
    return np.asarray(backward & (-excess > np.minimum(4 * rise_nearby + step, _FAR_STEPS * step)))


def _mean_step(times: Floats, at: Floats, step: float, usable: Mask) -> tuple[float, float]:
    """The mean of the steps that jitter can explain, and the most that it adds to one."""
    spans, rows = np.diff(times)[usable], np.diff(at)[usable]
    jitter = 0.5 * step
    for _ in range(2 if len(spans) else 0):
        excess = spans - step * rows
        jitter = max(0.5 * step, -1.5 * float(excess.min()))
        usual = excess <= jitter
        if spans[usual].sum() > 0:
            step = float(spans[usual].sum() / rows[usual].sum())
    return step, jitter


def _losses(lag: Floats, cuts: Mask, step: float) -> tuple[Mask, float]:
    """The steps after which the lag stays higher, and the least such rise that counts."""
    changes = np.where(cuts, 0, np.diff(lag))
    lag = np.r_[0, np.cumsum(changes)]
    rises = np.diff(_lowest_ahead(lag, _WINDOW))
    falls = np.diff(_lowest_ahead(lag[::-1], _WINDOW))[::-1]
    edge = min(_WINDOW, len(lag) // 4)
    least = max(0.75 * step, 2 * float(falls[edge:].max()))
    # Too few stamps follow the last ones to show a delay passing, so there any jitter seen so far counts.
    least_at = np.full(len(rises), least)
    least_at[len(rises) - edge :] = max(least, -2 * float(changes.min()))
    return rises > least_at, max(least, -float(changes.min()))


def _pooled_step(times: Floats, at: Floats, cuts: Mask, step: float) -> tuple[float, float]:
    """The least-squares slope that the pieces between cuts share, and three times its relative error."""
    piece = np.r_[0, np.cumsum(cuts)]
    sizes = np.bincount(piece)
    rows, spans = (values - (np.bincount(piece, values) / sizes)[piece] for values in (at, times))
    if not rows.any() or rows @ spans <= 0:
        return step, 0.0
    step = float(rows @ spans / (rows @ rows))
    return step, float(3 * np.std(spans - step * rows) / np.sqrt(rows @ rows) / step)


def _first_rows(rows: Ints, cuts: Mask, counted_breaks: Ints) -> Ints:
    """The row after each cut: where the counter jumps between the two stamps, or else after the first."""
    before, after = rows[:-1][cuts], rows[1:][cuts]
    jump = np.r_[counted_breaks, rows[-1] + 1][np.searchsorted(counted_breaks, before, "right")]
    return np.where(jump <= after, jump, before + 1).astype(np.int64)


def _wanders(lag: Floats, cuts: Mask) -> bool:
    """Whether the lag moves further in many steps than in one, as mere jitter does not."""
    changes = np.where(cuts, 0, np.diff(lag))
    walk, span = np.cumsum(changes), min(25, len(changes) // 2)
    return bool(span and np.std(walk[span:] - walk[:-span]) > 2 * np.std(changes))


def _drift(at: Floats, lag: Floats, quantile: float) -> tuple[Floats, Floats]:
    """The usual lag at a few points along a piece, carried on to its ends."""
    count = int(max(1, min((at[-1] - at[0]) // _KNOT_ROWS, len(at) // _KNOT_STAMPS)))
    places = np.array([part.mean() for part in np.array_split(at, count)])
    lags = np.array([np.quantile(part, quantile) for part in np.array_split(lag, count)])
    if count < 2:
        return places, lags
    slopes = np.diff(lags) / np.diff(places)
    first, last = lags[0] - slopes[0] * (places[0] - at[0]), lags[-1] + slopes[-1] * (at[-1] - places[-1])
    return np.r_[at[0], places, at[-1]], np.r_[first, lags, last]
