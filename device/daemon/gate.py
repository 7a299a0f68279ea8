"""The one way to the arm: it holds the user's enable, and knows when that lapses."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence

from ...errors import InputError
from ...firmware_bridge import ArmStatus
from ...firmware_bridge.limits import Limits
from ..outputs.output import Output

PATIENCE_STEPS = 1.5  # a slow stream's last command is repeated until its next row is this overdue
_OWN_DOING = (None, "stopped", "timeout")  # the board may report these after the enable that answers them


def through_sleep() -> float:
    """A clock that runs on while the machine is suspended, so that an enable cannot outlast a closed lid."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.monotonic()


def _upsets(status: ArmStatus) -> tuple[int, int]:
    """Counts that change even where the fault's name stays the same."""
    return status.resets, status.stop_pin_events


class Gate:
    """An enable waits for the next command, and then lasts until a halt, a latch or a fault of the arm.

    Any thread may call it. Its lock is never held while waiting, so `stop` always gets through.
    """

    def __init__(
        self, arm: Output, limits: Limits, note: Callable[..., None], clock: Callable[[], float]
    ) -> None:
        self._arm, self._note, self._clock = arm, note, clock
        self.repeat_s, self._latch_s = limits.hold_ms / 2000, limits.latch_ms / 1000
        self._lock = threading.Lock()
        self._asked: ArmStatus | None = None  # the arm as it was when an enable began to wait
        self.moving = False
        self.lapsed: str | None = None  # why the last enable ended, unless the user ended it
        self._positions: Sequence[float] = ()
        self._sent_s = self._repeat_until_s = -math.inf

    @property
    def enabled(self) -> bool:
        return self.moving or self._asked is not None

    def enable(self) -> None:
        with self._lock:
            status = self._review()
            if not status.connected and status.state != "none":
                raise InputError(f"the arm cannot be enabled. {status.explanation or 'Check its cable.'}")
            if not self.moving:
                self._asked, self.lapsed = status, None
                self._note("enable")

    def stop(self) -> None:
        self._halt("stop", self._arm.stop)

    def disable(self) -> None:
        self._halt("disable", self._arm.disable)

    def withdraw(self, reason: str) -> None:
        """Send nothing more. The board then holds, parks or relaxes, as it is set to, and latches."""
        with self._lock:
            self._lapse(reason)

    def command(self, positions: Sequence[float], stamp_s: float, step_s: float) -> None:
        """Pass on a row's positions, if the user allows it. The next row is due in `step_s`."""
        with self._lock:
            if self._asked:
                self._review()
            if self._asked:
                self._arm.enable()
                self._asked, self.moving, self._sent_s = None, True, self._clock()
            self._positions = positions
            self._send(stamp_s)
            slow = step_s > self.repeat_s
            self._repeat_until_s = self._sent_s + PATIENCE_STEPS * step_s if slow else -math.inf

    def pause(self) -> None:
        """The last command is no longer to be repeated."""
        self._repeat_until_s = -math.inf

    def tick(self) -> ArmStatus:
        """Call at least every `repeat_s / 2`."""
        with self._lock:
            status = self._review()
            if self._sent_s + self.repeat_s <= self._clock() < self._repeat_until_s:
                self._send(math.nan)  # a repeat has no latency
            return status

    def _send(self, stamp_s: float) -> None:
        self._check_latch()
        if self.moving:
            self._arm.command(self._positions, stamp_s)
            self._sent_s = self._clock()
            self._note("command", positions=[round(position, 4) for position in self._positions])

    def _check_latch(self) -> None:
        """The host keeps the board's deadline too, as an arm in raw mode has none."""
        if self.moving and self._clock() - self._sent_s >= self._latch_s:
            self._lapse(f"there was no command to send for {self._latch_s:g} s")

    def _review(self) -> ArmStatus:
        status, asked = self._arm.status(), self._asked
        self._check_latch()
        if status.state != "none" and (
            not status.connected
            or (self.moving and not status.enable_requested)
            or (
                asked
                and (_upsets(status) != _upsets(asked) or status.fault not in (asked.fault, *_OWN_DOING))
            )
        ):
            self._lapse(f"the arm reported {status.fault or 'a change of state'}")
        return status

    def _lapse(self, reason: str) -> None:
        if self.enabled:
            self._asked, self.moving, self.lapsed = None, False, reason

    def _halt(self, event: str, halt: Callable[[], None]) -> None:
        with self._lock:
            halt()
            self._asked, self.moving, self.lapsed = None, False, None
            self._note(event)
