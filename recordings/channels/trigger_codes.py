"""The events in a trigger channel, without what the wiring adds: noise, stuck bits and half-set codes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...types import Floats, Ints

PULSE = "pulse"  # the label of an event in an analogue trigger, which has no codes
_MOST_LEVELS = 256
_MOST_CHANGES = 0.2  # of the samples; a channel that changes more often is measuring something
_FEWEST_TO_JUDGE = 50  # changes
_SHORTEST_REST = 3  # samples between two codes; noise often comes back sooner
_MOST_SHORT_RESTS = 0.02  # of the rests
_FLICKER = 2  # steps, by which an idle converter's last bits move
_SCALING_ERROR = 0.1  # EDF's scaling leaves whole codes a little off
_LONGEST_PULSE_S = 0.1  # a code that lasts longer may be a state
_LARGEST_CODE = 2.0**53


@dataclass(frozen=True, eq=False)
class TriggerCodes:
    """What a trigger channel says."""

    events: tuple[Ints, tuple[str, ...]] | None  # each one's sample and label; None for a measurement
    mended: Floats | None = None  # the code at each sample, where that differs from the file's
    notice: str = ""  # what was taken for a fault of the wiring


def onsets(codes: NDArray[Any]) -> Ints:
    """The samples at which a code other than 0 starts. A channel that never changes has none."""
    starts = _run_starts(codes)
    return starts[codes[starts] != 0] if len(starts) > 1 else starts[:0]


def read_trigger(name: str, values: NDArray[Any], rate_hz: float | None = None) -> TriggerCodes:
    """The events in one channel's `values`. NaN is no event."""
    values = np.asarray(values, np.float64)
    values = np.where(np.abs(values) < _LARGEST_CODE, values, 0)
    codes = _without_scaling_error(values)
    if _is_analogue(codes):
        return _analogue_pulses(name, values)
    mended, notices = codes, list[str]()
    if not (codes % 1).any():
        whole, idle_notice = _without_idle_level(codes.astype(np.int64), rate_hz)
        whole, transition_notice = _without_transitions(whole)
        mended = whole.astype(np.float64)
        notices = [f"'{name}' {notice}" for notice in (idle_notice, transition_notice) if notice]
    samples = onsets(mended)
    labels = tuple(f"{code:.6g}" if code % 1 else str(int(code)) for code in mended[samples].tolist())
    changed = not np.array_equal(mended, values)
    return TriggerCodes((samples, labels), mended if changed else None, "; ".join(notices))


def _run_starts(codes: NDArray[Any]) -> Ints:
    """The first sample of each run of equal values."""
    return np.flatnonzero(np.r_[len(codes) > 0, codes[1:] != codes[:-1]])


def _runs(codes: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The value and the length of each run of equal values."""
    starts = _run_starts(codes)
    return codes[starts], np.diff(starts, append=len(codes))


def _commonest(levels: NDArray[Any], lengths: Ints) -> float:
    """The level of these runs that fills the most samples."""
    distinct, which = np.unique(levels, return_inverse=True)
    return float(distinct[np.bincount(which, lengths).argmax()])


def _without_scaling_error(values: Floats) -> Floats:
    """Whole codes where the values only just miss them. Markers such as 1.1 and 2.1 stay as they are."""
    levels = np.unique(_runs(values)[0])
    whole = np.rint(levels)
    in_hundredths = np.allclose(levels, levels.round(2), rtol=1e-6, atol=0)
    if in_hundredths and 0 in levels and not _is_analogue(values):
        return values
    if np.abs(levels - whole).max(initial=0) <= _SCALING_ERROR and len(np.unique(whole)) > 1:
        return np.asarray(np.rint(values))
    near_zero = levels[np.abs(levels) <= _SCALING_ERROR]
    return np.where(values == near_zero[0], 0, values) if len(near_zero) == 1 else values


def _is_analogue(values: Floats) -> bool:
    """Whether the values seldom rest, flicker about one level, or move through more levels than codes do."""
    levels, lengths = _runs(values)
    if len(levels) < _FEWEST_TO_JUDGE:
        return False
    idle = _commonest(levels, lengths)
    rests = lengths[levels == idle]
    if len(rests) > 0.4 * len(levels) and (rests < _SHORTEST_REST).mean() <= _MOST_SHORT_RESTS:
        return False  # it rests after each of its codes, however fast they come
    flickers = idle - _FLICKER <= levels.min() < idle < levels.max() <= idle + _FLICKER
    if len(levels) > _MOST_CHANGES * len(values) or (flickers and np.median(lengths[levels != idle]) == 1):
        return True
    if (levels == 0).mean() > 0.2:  # it goes back to 0 between its codes
        return False
    if len(np.unique(levels)) > _MOST_LEVELS and (levels % 1).any():
        return True
    return bool(np.median(lengths) <= 4 and np.quantile(lengths, 0.9) <= 20)


def _analogue_pulses(name: str, values: Floats) -> TriggerCodes:
    """An event at the start of each pulse, if the channel moves between two levels far apart."""
    height = np.abs(values - np.median(values))
    noise = 6 * max(1.5 * float(np.median(height)), float(np.quantile(np.abs(np.diff(values)), 0.9)) / 2)
    high = height > height.max() / 2
    starts = onsets(high)
    if len(starts) > 1 and not _is_analogue(high.astype(np.float64)):
        level = float(np.median(height[high]))
        between = (height > noise) & (np.abs(height - level) > max(noise, 0.1 * level))
        if level > 2 * noise and between.sum() <= 4 * len(starts):  # two samples an edge
            notice = f"'{name}' is analogue, so its {len(starts):,} pulses are events without a code"
            return TriggerCodes((starts, (PULSE,) * len(starts)), notice=notice)
    return TriggerCodes(
        None, notice=f"'{name}' holds noise or a measurement, not codes, so it gives no events"
    )


def _without_idle_level(codes: Ints, rate_hz: float | None) -> tuple[Ints, str]:
    """Codes that are 0 between events, where the channel rests at another level.

    An input with nothing plugged in stays high, and adds its bit to each code. A level that could as well be
    a state, such as 1 for rest between long stretches of 2 and 3, is left alone.
    """
    levels, lengths = _runs(codes)
    if len(levels) < 2:
        return codes, ""
    lowest = int(levels.min())
    # Long codes may leave little time to rest, but the channel still falls back to its high bits after each.
    always_high = lowest > 0 and lowest % 256 == 0 and (levels == lowest).mean() > 0.4
    idle = lowest if always_high else int(_commonest(levels, lengths))
    if not idle or not (always_high or 2 * lengths[levels == idle].sum() > len(codes)):
        return codes, ""
    is_code = (levels != idle) & (levels != 0)
    if not is_code.any():
        return codes, ""
    longest_pulse = max(1.0, _LONGEST_PULSE_S * (rate_hz or 100))
    are_pulses = (levels == idle).sum() > 1 and np.median(lengths[levels != idle]) <= longest_pulse
    on_top = levels[levels & ~idle != 0] & idle == idle  # for each code: whether it has the idle bits too
    # A button on one of the upper inputs takes its bit down while it is pressed.
    on_top_of_idle = on_top.any() and on_top.mean() >= (0.5 if idle % 256 == 0 else 1)
    if on_top_of_idle and (are_pulses or idle % 16 == 0):
        return codes & ~idle, f"rests at {idle}, so those bits count as stuck and are taken out of its codes"
    if are_pulses:
        return np.where(codes == idle, 0, codes), f"rests at {idle}, which counts as no event"
    return codes, ""


def _without_transitions(codes: Ints) -> tuple[Ints, str]:
    """Codes without the single samples that were taken while the lines changed from one code to the next.

    Such a sample lies between its neighbours, in its bits or in its size. A lone short pulse does not.
    """
    levels, lengths = _runs(codes)
    settled = (lengths > 1) | (levels == 0)
    if settled.all() or not settled.any():
        return codes, ""
    runs = np.arange(len(levels))
    last = np.maximum.accumulate(np.where(settled, runs, -1))
    following = np.minimum.accumulate(np.where(settled, runs, len(runs))[::-1])[::-1]
    padded = np.r_[levels, 0]  # stands for what lies before and after the recording
    before, after = padded[last], padded[following]
    in_bits = (levels & ~(before | after) == 0) & (before & after & ~levels == 0)
    in_size = (np.minimum(before, after) < levels) & (levels < np.maximum(before, after))
    passing = ~settled & (in_bits | in_size)
    if not passing.any():
        return codes, ""
    notice = f"has {passing.sum():,} code(s) of one sample on the way to or from another, which are no events"
    return np.repeat(np.where(passing, before, levels), lengths), notice
