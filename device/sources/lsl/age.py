"""Tell how old a stream's samples are, whichever clock its sender stamps them with.

A sample's lag is the time of its arrival less its timestamp. On LSL's clock, the lag is the age. On any
other clock only changes of the lag mean something, so the age is its growth over the least seen.
"""

import math

_SAME_CLOCK_S = 30.0  # a first lag beyond this, either way, shows another clock
_OFFSET_DUE_S = 5.0  # a firewall may drop the probes that measure the offset
_CLOCK_DRIFT = 0.0002  # growth that is forgiven, as two crystals differ
_RATE_DRIFT = 0.01  # the same where samples are counted, as a stated rate is only nominal


class SampleAge:
    """`created_s` is when the stream began, on its sender's LSL clock."""

    def __init__(self, rate_hz: float, created_s: float = math.inf) -> None:
        self._rate_hz, self._created_s = rate_hz, created_s
        self._least_lag_s = math.inf  # it creeps up with the drift that is forgiven
        self._first_s = self._last_s = self._stamp_s = math.nan  # two arrivals, and the last timestamp
        self._was_running = False
        self._same_clock: bool | None = None  # None until it is judged
        self._age_s = 0.0

    def measure(self, now_s: float, stamp_s: float, count: int, offset_s: float | None) -> float | None:
        """The age at `now_s` of the last of `count` new samples, which is stamped `stamp_s`.

        `offset_s` turns the sender's LSL clock into that of `now_s`. It is None until it has been measured.
        """
        if math.isnan(self._first_s):
            self._first_s = self._last_s = now_s
        elapsed_s, step_s = now_s - self._last_s, stamp_s - self._stamp_s
        running = 0 < step_s < math.inf
        if running and self._was_running:
            growth_s = elapsed_s * (1 - _CLOCK_DRIFT) - step_s
        else:  # the timestamps are missing, stand still or stepped back, so the samples are counted
            growth_s = elapsed_s * (1 - _RATE_DRIFT) - count / self._rate_hz
        self._age_s = max(0.0, self._age_s + growth_s)
        is_new = running or (math.isnan(self._stamp_s) and math.isfinite(stamp_s))
        self._last_s, self._stamp_s, self._was_running = now_s, stamp_s, running

        if offset_s is None:
            return self._age_s if now_s - self._first_s > _OFFSET_DUE_S else None
        lag_s = now_s - (stamp_s + offset_s)
        if not is_new:
            self._same_clock = None
        elif self._same_clock is None or lag_s < -_SAME_CLOCK_S:
            self._same_clock = abs(lag_s) < _SAME_CLOCK_S
        if self._same_clock:
            # A sender that stamps by counting samples falls behind with its crystal, from its start on. So
            # much of the lag is forgiven, unless the sender has been seen to do better.
            self._least_lag_s = max(0.0, min(lag_s, self._least_lag_s + _CLOCK_DRIFT * elapsed_s))
            drifted_s = _CLOCK_DRIFT * max(0.0, stamp_s - self._created_s)
            self._age_s = max(0.0, lag_s - min(self._least_lag_s, drifted_s))
        return self._age_s
