"""The one way to the arm: a state machine that holds the user's enable, and knows when that lapses."""

import enum
import math
import threading
from collections.abc import Callable, Sequence

from ...errors import InputError
from ...firmware_bridge import ArmStatus
from ...firmware_bridge.limits import Limits
from ..control import STALE_ENABLE_S
from ..outputs.output import Holds, Output

PATIENCE_STEPS = 1.5  # a slow stream's last command is repeated until its next row is this overdue
EASE_S = 0.5  # after a hold or a halt, the joints take this long to join the decoder's positions
AWAY_S = 5.0  # an enable that waits for its first row ends if the daemon stands still for this long
_OUR_DOING = (None, "stopped", "timeout")  # the board may report these after the enable that answers them


class State(str, enum.Enum):
    OFF = "off"  # never enabled, or halted by the user
    WAITING = "waiting"  # enabled, and no row has been fit to command yet
    MOVING = "moving"  # each row is commanded
    HOLDING = "holding"  # the input is in doubt, so the last pose is commanded
    LAPSED = "lapsed"  # a fault ended the enable


class Event(str, enum.Enum):
    ENABLE = "enable"
    ROW = "row"  # positions from signal that is fresh and recognised
    DOUBT = "doubt"  # a row from signal that the input guard does not recognise
    LAPSE = "lapse"
    HALT = "halt"  # stop, disable or load


# An event that a state does not list changes nothing. docs/daemon.md shows this table.
TRANSITIONS = {
    State.OFF: {Event.ENABLE: State.WAITING},
    State.WAITING: {Event.ROW: State.MOVING, Event.LAPSE: State.LAPSED, Event.HALT: State.OFF},
    State.MOVING: {Event.DOUBT: State.HOLDING, Event.LAPSE: State.LAPSED, Event.HALT: State.OFF},
    State.HOLDING: {Event.ROW: State.MOVING, Event.LAPSE: State.LAPSED, Event.HALT: State.OFF},
    State.LAPSED: {Event.ENABLE: State.WAITING, Event.HALT: State.OFF},
}
_COMMANDING = (State.MOVING, State.HOLDING)


class Gate:
    """Commands leave only while it is moving or holding, and only an enable leads to those states.

    Any thread may call it. Its lock is never held while waiting, so `stop` always gets through.
    `note(event, **fields)` writes to the session log.
    """

    def __init__(
        self, output: Output, limits: Limits, note: Callable[..., None], clock: Callable[[], float]
    ) -> None:
        self._output, self._note, self._clock = output, note, clock
        self._hold_output = output.hold if isinstance(output, Holds) else lambda: None
        self._board_hold_s, self._latch_s = limits.hold_ms / 1000, limits.latch_ms / 1000
        self._board_lets_go = limits.on_timeout != "hold"  # it parks or relaxes
        self.repeat_s = self._board_hold_s / 2
        self._lock = threading.Lock()
        self.state = State.OFF
        self.lapsed: str | None = None  # why the last enable ended, while the state is LAPSED
        self.starvations = 0  # how often an enabled arm has gone without a command for long enough to hold
        self._starved = False  # the present wait for a command has been counted
        self._board_held = False  # the board's present hold has been counted
        self._status_at_enable = ArmStatus()
        self._ended_s = -math.inf  # of the last halt or lapse
        self._pose: Sequence[float] | None = None  # the last that was sent
        self._paused = False
        self._ease_from: Sequence[float] = ()
        self._eased = 1.0  # the decoder's share in the positions that are sent
        self._sent_s = self._repeat_until_s = self._checked_s = -math.inf

    @property
    def enabled(self) -> bool:
        return self.state is State.WAITING or self.state in _COMMANDING

    def enable(self, asked_s: float | None = None) -> None:
        """`asked_s` is when the user asked, on the gate's clock, if the request had to travel."""
        with self._lock:
            status = self._review()
            if asked_s is not None and asked_s <= self._ended_s:
                raise InputError("the enable was dropped, as a halt came after it. Ask again.")
            if asked_s is not None and not abs(self._clock() - asked_s) <= STALE_ENABLE_S:
                raise InputError(
                    f"the enable was dropped, as it took over {STALE_ENABLE_S:g} s to arrive. "
                    "Check this machine's load, and ask again."
                )
            if not status.connected and status.state != "none":
                raise InputError(f"the arm cannot be enabled. {status.explanation or 'Check its cable.'}")
            if self._take(Event.ENABLE):
                self._status_at_enable = status
                self._note("enable")

    def stop(self) -> None:
        self._halt("stop", self._output.stop)

    def disable(self) -> None:
        self._halt("disable", self._output.disable)

    def cancel(self) -> None:
        """A halt that leaves an idle arm as it is, and voids any enable that is still on its way."""
        with self._lock:
            if not self.enabled:
                self._take(Event.HALT)
                self._ended_s = self._clock()
                return
        self.stop()

    def withdraw(self, reason: str) -> None:
        """Send nothing more. The board then holds, parks or relaxes, as it is set to, and latches."""
        with self._lock:
            self._lapse(reason)

    def standing_pose(self) -> Sequence[float] | None:
        """Where the joints stand now, or None for an arm that has yet to take up a pose."""
        status = self._output.status()
        if self._pose is None and status.state == "disabled":
            return None
        return status.positions or self._pose  # an arm in raw mode reports none

    def command(self, positions: Sequence[float], stamp_s: float, step_s: float) -> None:
        """Pass on a row's positions, if the user allows it. The next row is due in `step_s`."""
        with self._lock:
            if self.state is State.WAITING:
                self._review()
            self._check_deadlines()
            if self.state is State.WAITING:
                self._begin_easing(self.standing_pose())
                self._output.enable()
                self._sent_s = self._clock()
            elif self.state is State.HOLDING and not self._paused:
                self._begin_easing(self._pose)
            elif self._paused and self.state in _COMMANDING:  # the board may have held, or parked
                self._begin_easing(self.standing_pose())
            self._paused = False
            self._take(Event.ROW)
            if self.state is State.MOVING:
                self._send(self._ease(positions, step_s), stamp_s)
                self._expect_row(step_s)

    def hold(self, step_s: float) -> None:
        """In place of a doubtful row, command the last pose again, so that the board keeps its grip.

        That must not set an arm going that has timed out. One that froze is held where it stands, and one
        that parks or relaxes is left to do so.
        """
        with self._lock:
            self._check_deadlines()
            self._take(Event.DOUBT)
            if self.state is not State.HOLDING:
                return
            self._hold_output()
            if self._starved and self._board_lets_go:
                self.pause()
                return
            if (status := self._output.status()).state == "holding":
                self._pose = status.positions or self._pose
            self._repeat()
            self._expect_row(step_s)

    def pause(self) -> None:
        """There is no row to command, nor a pose to repeat. The next row is eased into."""
        self._paused = True
        self._repeat_until_s = -math.inf

    def tick(self) -> ArmStatus:
        """Call at least every `repeat_s / 2`."""
        with self._lock:
            status = self._review()
            due = self._sent_s + self.repeat_s <= self._clock() < self._repeat_until_s
            if due and self.state in _COMMANDING:
                self._repeat()
            return status

    def _take(self, event: Event) -> bool:
        """Follow the table, and say whether the state changed. Nothing else sets the state."""
        if (following := TRANSITIONS[self.state].get(event)) is None:
            return False
        self.state, self.lapsed = following, None
        return True

    def _halt(self, verb: str, halt_output: Callable[[], None]) -> None:
        with self._lock:
            halt_output()
            self._take(Event.HALT)
            self._ended_s = self._clock()
            self._note(verb)

    def _lapse(self, reason: str) -> None:
        if self._take(Event.LAPSE):
            self.lapsed, self._ended_s = reason, self._clock()

    def _begin_easing(self, pose: Sequence[float] | None) -> None:
        self._ease_from, self._eased = (pose, 0.0) if pose else ((), 1.0)

    def _ease(self, positions: Sequence[float], step_s: float) -> Sequence[float]:
        self._eased = min(1.0, self._eased + step_s / EASE_S)
        if self._eased == 1:
            return positions
        pairs = zip(self._ease_from, positions, strict=True)
        return tuple(start + self._eased * (goal - start) for start, goal in pairs)

    def _expect_row(self, step_s: float) -> None:
        slow = step_s > self.repeat_s
        self._repeat_until_s = self._sent_s + PATIENCE_STEPS * step_s if slow else -math.inf

    def _repeat(self) -> None:
        assert self._pose is not None
        self._send(self._pose, math.nan)  # a repeat has no latency

    def _send(self, positions: Sequence[float], stamp_s: float) -> None:
        self._output.command(positions, stamp_s)
        self._pose, self._sent_s, self._starved = positions, self._clock(), False
        self._note("command", positions=[round(position, 4) for position in positions])

    def _check_deadlines(self) -> None:
        """The host keeps the board's deadlines too, as an arm in raw mode has none."""
        now_s = self._clock()
        away_s, self._checked_s = now_s - self._checked_s, now_s
        if self.state is State.WAITING and away_s >= AWAY_S:
            self._lapse(f"the daemon was suspended or stalled for {away_s:.0f} s")
        if self.state not in _COMMANDING:
            return
        waited_s = now_s - self._sent_s
        if waited_s >= self._board_hold_s and not self._starved:
            self.starvations += not self._board_held
            self._starved = self._board_held = True
        if waited_s >= self._latch_s:
            self._lapse(f"there was no command to send for {self._latch_s:g} s")

    def _count_board_hold(self, status: ArmStatus) -> None:
        """The board also holds when commands are lost on the way, or if its own hold_ms is shorter."""
        holds = status.state == "holding"
        self.starvations += holds and not self._board_held
        self._board_held = holds or self._starved

    def _review(self) -> ArmStatus:
        """Let the enable lapse if the arm has had a fault since it was given."""
        status = self._output.status()
        self._check_deadlines()
        if status.state == "none" or not self.enabled:
            return status
        if self.state is State.WAITING:
            then = self._status_at_enable
            # These counts change even where the fault's name stays the same.
            upset = (status.resets, status.stop_pin_events) != (then.resets, then.stop_pin_events)
            faulted = upset or status.fault not in (then.fault, *_OUR_DOING)
        else:
            faulted = not status.enable_requested
            self._count_board_hold(status)
        if faulted or not status.connected:
            self._lapse(f"the arm reported {status.fault or 'a change of state'}")
        return status
