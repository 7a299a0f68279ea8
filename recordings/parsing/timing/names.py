"""Tell time and index columns from signals, by their names and their values."""

import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from ....types import Floats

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
    r"|(sample|packet) ?(count|id)"
    r"|(onset )?samples?|frame|row|unnamed 0|level 0"
)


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
    times = times[np.isfinite(times) & (times != 0)]
    if (
        len(times) < 10
        or not 0 < times[-1] - times[0] < 1e-3 * times[0]
        or (np.diff(times[:: 1 + len(times) // 50]) < 0).mean() > 0.05  # rows far apart outrun any jitter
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
