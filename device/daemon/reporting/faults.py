"""The faults that hold now, their counts, and one log line an episode."""

import logging
import math
from collections import Counter
from collections.abc import Callable

from ...control import Fault

log = logging.getLogger(__name__)
LINGER_S = 5.0  # a passing fault shows for this long, and a code is printed at most this often


class Faults:
    """`note(event, **fields)` hears of each episode's start and end. The caller serialises changes."""

    def __init__(self, note: Callable[..., None], clock: Callable[[], float]) -> None:
        self._note, self._clock = note, clock
        self._active: dict[str, tuple[Fault, float]] = {}  # and when each expires
        self._printed_s: dict[str, float] = {}
        self._counts: Counter[str] = Counter()

    @property
    def active(self) -> tuple[Fault, ...]:
        return tuple(fault for fault, _ in self._active.copy().values())

    @property
    def counts(self) -> dict[str, int]:
        return dict(self._counts)

    def hold(self, code: str, message: str | None) -> None:
        """Raise a fault that stays until this is called without a message."""
        if message is None:
            if self._active.pop(code, None):
                self._note("cleared", code=code)
        else:
            self._counts[code] += code not in self._active
            self._raise(code, message, math.inf)

    def blip(self, code: str, message: str) -> None:
        """Count something that is over as soon as it is seen."""
        self._counts[code] += 1
        self._raise(code, message, self._clock() + LINGER_S)

    def expire(self) -> None:
        for code, (_, until_s) in list(self._active.items()):
            if self._clock() >= until_s:
                self.hold(code, None)

    def _raise(self, code: str, message: str, until_s: float) -> None:
        if code not in self._active:
            self._note("fault", code=code, message=message)
            if self._clock() - self._printed_s.get(code, -math.inf) >= LINGER_S:
                self._printed_s[code] = self._clock()
                log.warning("%s: %s", code, message)
        self._active[code] = Fault(code, message), until_s
