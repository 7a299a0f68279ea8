"""Tell time and index columns from signals, and take a rate from them where their unit is certain."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np

from ...types import Floats

FASTEST_AMPLIFIER_HZ = 50_000
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    "ns": 1e-9,
}
_TIME = re.compile(
    r"((lsl|unix|elapsed|sample|device|host) )?(t|times?|time ?stamps?|date ?time|date|onsets?|elapsed)"
    rf"( formatted| utc|( in)? ({'|'.join(_UNITS_S)}))?|seconds|milliseconds|millis"
)
_INDEX = re.compile(
    r"((onset|sample|frame|row|packet|package) ?)?(index|idx|number|num|no|counter)"
    r"|(onset )?samples?|frame|row|unnamed 0|level 0"
)


@dataclass(frozen=True)
class Clock:
    """What a time column shows. Without a rate, `remark` gives the choices."""

    rate_hz: float | None = None
    breaks: tuple[int, ...] = ()
    remark: str = ""


def words(name: str) -> str:
    """A name as lower-case words: `data.TimeStamp_(ms)` becomes `time stamp ms`."""
    last = re.sub(r"^.*\.(?=[A-Za-z])", "", name)
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", last).lower()))


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(words(name)))


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(words(name))) or is_index_name(name)


def named_unit_s(name: str) -> float | None:
    """The seconds in the unit that ends a name, such as 0.001 for `time_ms`."""
    return _UNITS_S.get(words(name).rpartition(" ")[2])


def unix_unit_s(times: Floats) -> float | None:
    """The unit of a column that counts from 1970 to between 2001 and 2096, if it is one."""
    if (
        len(times) < 10
        or not 0 < times[-1] - times[0] < 1e-3 * times[0]
        or (np.diff(times) < 0).mean() > 0.01
    ):
        return None
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 <= times[0] * unit < 4e9), None)


def is_ramp(values: Floats) -> bool:
    """Whether values rise in even steps, give or take their rounding, as no measured signal does."""
    if len(values) < 10 or not (np.isfinite(values[[0, -1]]).all() and values[0] < values[1] < values[2]):
        return False
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.abs(steps / np.median(steps) - 1).mean() < 0.1)


def seconds_of(texts: Sequence[str]) -> Floats | None:
    """ISO dates and times of day, in seconds. None if any is neither."""
    seconds = []
    for text in texts:
        found = re.fullmatch(
            r"(?:(\d{4})-(\d\d)-(\d\d)[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(Z|[-+][\d:]+)?", text
        )
        if not found:
            return None
        try:
            day = (
                datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=timezone.utc)
                if found[1]
                else None
            )
        except ValueError:
            return None
        clock_s = 3600 * int(found[4]) + 60 * int(found[5]) + float(found[6].replace(",", "."))
        seconds.append(clock_s + (day.timestamp() if day else 0))
    return np.array(seconds)


def read_clock(name: str, times: Floats, unit_s: float | None = None) -> Clock:
    """Find a time column's breaks, and its mean rate between them.

    A break is a step backwards, or one far longer than the others.
    """
    with np.errstate(invalid="ignore"):
        steps = np.diff(times.astype(np.float64))
    forward = steps[np.isfinite(steps) & (steps >= 0)]
    mostly_forward = 4 * len(forward) >= 3 * len(steps)
    if is_index_name(name) or not mostly_forward or not forward.any():
        return Clock()
    short_step, long_step, rare_step = np.quantile(forward, (0.1, 0.9, 0.995))
    steady = long_step <= 2 * short_step
    # Times of arrival are not steady but come in bursts, so there only a much longer pause is a break.
    longest_step = 2.5 * long_step if steady and long_step > 0 else max(5 * rare_step, 50 * forward.mean())
    usual_steps = forward[forward <= longest_step]
    if not usual_steps.any():
        return Clock()
    jumps = (steps > longest_step) | (steps < (0 if steady else -longest_step))
    breaks = tuple((np.flatnonzero(jumps) + 1).tolist())
    step = float(usual_steps.mean())
    relative_error = float(np.ptp(usual_steps) / usual_steps.sum()) + 1e-9

    unit_s = unit_s or named_unit_s(name) or unix_unit_s(times)
    remark = ""
    if unit_s is None and 1000 / step > FASTEST_AMPLIFIER_HZ:
        unit_s = 1.0
        remark = f"taking '{name}' as seconds, since its steps of {step:.3g} are too short for ms"
    if unit_s is None:
        hz_if_seconds = _round_rate(1 / step, relative_error)
        hz_if_ms = _round_rate(1000 / step, relative_error)
        choices = f"--rate {hz_if_ms:g} if that is ms, or --rate {hz_if_seconds:g} if it is seconds"
        return Clock(None, breaks, f"'{name}' has no unit and steps by {step:.6g}: {choices}")
    return Clock(_round_rate(1 / (step * unit_s), relative_error), breaks, remark)


def _round_rate(rate_hz: float, relative_error: float) -> float:
    """The rate with the fewest decimals that lies within the error of its measurement."""
    near = (round(rate_hz, decimals) for decimals in range(7))
    return next((float(rate) for rate in near if rate and abs(rate / rate_hz - 1) <= relative_error), rate_hz)
