"""Fit an even clock to timestamps, in whatever unit they have."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....types import Floats, Ints
from .lag import FAR_STEPS, Mask, Pieces, drift, even_pieces, find_restarts, uneven_pieces, wanders

_BURST_STEP = 0.2  # rows closer together than this share of a step arrived at once
_EVEN_JITTER = 0.75  # of a step; stamps that stay within it show each lost sample
_STRAY_SHARE = 3e-4  # of the duration; a crystal's drift bends the stamps far less
_LEAST_FRESH = 0.6  # share of the rows that do not come in a burst, in a source with no even clock
_FEW_STAMPS = 50  # too few to tell jitter from an uneven source
_WILD_START_STEPS = 1e6
_LEAST_ROUNDING_STEPS = 4  # double steps, to show that they come at even distances
_SPANS = (1, 32, 256, 4096)  # rows, over which the step is first measured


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
    strays: bool = False  # from an even clock so far that `step` is only a mean
    counter_jumps: bool = False


def fit_stamps(stamps: Floats, lost: Ints | None = None, known_steps: Sequence[float] = ()) -> Fit | None:
    """None if the stamps do not run forward. `lost` is what a counter shows missing before each row.

    `known_steps` are those that the source can have. They tell very long bursts from pauses.
    """
    lost = np.zeros(len(stamps), np.int64) if lost is None else lost
    all_counts = np.arange(len(stamps), dtype=np.float64) + np.cumsum(lost)
    rows = np.flatnonzero(np.isfinite(stamps))
    rows = rows[~_is_blank(stamps[rows])]
    step = _rough_step(stamps[rows], all_counts[rows])
    if step is None:
        return None
    mean_step = float(np.ptp(stamps[rows]) / np.ptp(all_counts[rows]))
    if known_steps and step < _BURST_STEP * min(known_steps):
        step = next((known for known in known_steps if 0.5 * known < mean_step < 2 * known), step)
    rows = rows[~_is_wild(stamps[rows] - step * all_counts[rows], step)]
    usable_rows, usable = rows, len(rows)
    rows = rows[_ends_of_bursts(stamps[rows], step)]
    origin = stamps[rows[0]]
    times, counts = stamps[rows] - origin, all_counts[rows]

    step = max(float(np.median(np.diff(times) / np.diff(counts))), _BURST_STEP * step)
    counted = np.diff(counts) > np.diff(rows)
    restarts = find_restarts(times, counts, step)
    step, jitter = _mean_step(times, counts, step, ~restarts & ~counted)
    # A counter that is set back to 0 looks like a loss, which the stamps do not bear out.
    cuts = restarts | (counted & (np.diff(times) - step * np.diff(counts) < -jitter))
    if len(rows) == usable and jitter < _EVEN_JITTER * step:
        pieces = even_pieces(times, counts, cuts, step, jitter)
        if _is_rounding_to_ms(times, pieces):
            pieces = Pieces(cuts, float(times[-1] / (counts[-1] - counts[0])), step / float(times[-1]), 0.0)
    else:
        pieces = uneven_pieces(times, counts, cuts, step)
    starts = _first_rows(rows, pieces.cuts, np.flatnonzero(lost))
    # Stamps that rise unevenly and never catch up are those of a source with no even clock.
    rising = len(rows) > _LEAST_FRESH * usable and (np.diff(stamps[usable_rows]) > 0).all()
    if (
        pieces.jitter
        and rising
        and (usable < _FEW_STAMPS or wanders(times - pieces.step * counts, pieces.cuts))
    ):
        fitted = np.interp(all_counts, all_counts[usable_rows], stamps[usable_rows])
    else:
        fitted = origin + _times_of_rows(all_counts, starts, times, counts, pieces, len(rows) / usable)
    return Fit(
        pieces.step,
        pieces.relative_error + 1e-9,
        fitted,
        np.union1d(starts, np.flatnonzero(lost)),
        int((restarts & ~counted).sum()),
        pieces.jitter,
        int(np.median(np.diff(rows))) if len(rows) < usable else 1,
        len(stamps) - usable,
        pieces.misfit > max(pieces.step, 0.3 * pieces.scatter, _STRAY_SHARE * pieces.step * len(stamps)),
        bool(lost.any()),
    )


def _is_blank(stamps: Floats) -> Mask:
    """Zeros that stand for missing stamps: time was past 0 before them, and does not go back after them."""
    given = np.flatnonzero(stamps)
    following = np.searchsorted(given, np.arange(len(stamps)))
    before, after = np.r_[0, stamps[given]][following], np.r_[stamps[given], np.inf][following]
    return np.asarray((stamps == 0) & (before > 0) & (after > before))


def _rough_step(stamps: Floats, counts: Floats) -> float | None:
    """The usual step, measured over enough rows to span a burst."""
    if len(stamps) < 2:
        return None
    slopes = np.diff(stamps) / np.diff(counts)
    if (slopes > 0).mean() >= 0.75 and np.median(slopes) >= 0.5 * np.quantile(slopes, 0.999):
        return float(np.median(slopes))
    estimates = []
    for span in sorted({max(1, min(span, len(stamps) // 3)) for span in _SPANS}):
        slopes = (stamps[span:] - stamps[:-span]) / (counts[span:] - counts[:-span])
        low, middle = np.quantile(slopes, (0.2, 0.5))
        if low > 0:
            estimates.append((float(low), float(middle)))
    # Pauses stretch a long span, but bursts shrink a short one far more.
    least = _BURST_STEP * estimates[-1][0] if estimates else 0
    rising = stamps[-1] > stamps[0] or (np.diff(stamps) > 0).mean() >= 0.75
    return next((middle for low, middle in estimates if low > least), None) if rising else None


def _is_wild(lag: Floats, step: float) -> Mask:
    """Single stamps far from their neighbours, such as a 0 written for a missing one."""
    if len(lag) < 5:
        return np.zeros(len(lag), bool)
    before, after = np.r_[lag[2], lag[:-1]], np.r_[lag[1:], lag[-3]]
    early, late = np.minimum(before, after) - lag, lag - np.maximum(before, after)
    wild = np.asarray(np.maximum(early, late) > FAR_STEPS * step + 2 * np.abs(after - before))
    wild[0] &= abs(lag[1] - lag[0]) > _WILD_START_STEPS * step  # a pause after the first sample is not wild
    return wild


def _ends_of_bursts(stamps: Floats, step: float) -> Mask:
    """Only a burst's last sample was fresh when it was stamped. Without bursts, each is one."""
    ends = np.r_[np.abs(np.diff(stamps)) >= _BURST_STEP * step, True]
    ends[-1] = (ends[-2] and ends.mean() > _LEAST_FRESH) or ends.sum() < 4  # the file may end in mid-burst
    return ends if ends.sum() >= 3 else np.ones(len(stamps), bool)


def _mean_step(times: Floats, counts: Floats, step: float, usable: Mask) -> tuple[float, float]:
    """The mean of the steps that jitter can explain, and the most that it adds to one."""
    spans, rows = np.diff(times)[usable], np.diff(counts)[usable]
    # Rounded stamps give bursts that differ by a row, and the shorter ones must not look like losses.
    least = 1.25 if 4 * np.count_nonzero(rows > 1) > len(rows) else 0.5
    jitter = least * step
    for _ in range(2 if len(spans) else 0):
        excess = spans - step * rows
        jitter = max(least * step, -1.5 * float(excess.min()))
        usual = excess <= jitter
        if spans[usual].sum() > 0:
            step = float(spans[usual].sum() / rows[usual].sum())
    return step, jitter


def _is_rounding_to_ms(times: Floats, pieces: Pieces) -> bool:
    """Whether steps of 2 ms lie evenly among those of 1 ms, as rounding gives them a little under 1 kHz."""
    places = np.flatnonzero(pieces.cuts)
    in_ms = any(math.isclose(pieces.step, millisecond, rel_tol=1e-3) for millisecond in (1e-3, 1))
    if not in_ms or len(places) < _LEAST_ROUNDING_STEPS:
        return False
    distances = np.diff(places)
    throughout = max(places[0], len(pieces.cuts) - places[-1]) <= distances.max() + 1
    doubles = np.allclose(np.diff(times)[places], 2 * pieces.step, rtol=0.01)
    return bool(doubles and throughout and np.ptp(distances) <= 2)


def _first_rows(rows: Ints, cuts: Mask, counted_breaks: Ints) -> Ints:
    """The row after each cut: where the counter jumps between the two stamps, or else after the first."""
    before, after = rows[:-1][cuts], rows[1:][cuts]
    jump = np.r_[counted_breaks, rows[-1] + 1][np.searchsorted(counted_breaks, before, "right")]
    return np.where(jump <= after, jump, before + 1).astype(np.int64)


def _times_of_rows(
    all_counts: Floats, starts: Ints, times: Floats, counts: Floats, pieces: Pieces, fresh_share: float
) -> Floats:
    """Each row's time on the even clock. `fresh_share` is 1 unless the rows came in bursts."""
    lag = times - pieces.step * counts
    fitted = pieces.step * all_counts
    row_edges = np.r_[0, starts, len(all_counts)]
    stamp_edges = np.r_[0, np.flatnonzero(pieces.cuts) + 1, len(times)]
    for (start, stop), (first, last) in zip(pairwise(row_edges), pairwise(stamp_edges), strict=True):
        knots: tuple[Floats, Floats] = counts[first:last], lag[first:last]
        if pieces.jitter:  # a burst can only be late, so there the earlier stamps are the truer ones
            knots = drift(*knots, quantile=0.25 if fresh_share <= 0.5 else 0.5)
        fitted[start:stop] += np.interp(all_counts[start:stop], *knots)
    overlaps = np.zeros(len(fitted))
    overlaps[starts] = np.maximum(fitted[starts - 1] + pieces.step - fitted[starts], 0)
    return np.asarray(np.maximum.accumulate(fitted + np.cumsum(overlaps)))
