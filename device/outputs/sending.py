"""Make an `Output` of a device that only takes positions, by doing on the host what the firmware does."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

from ...firmware_bridge import ArmError, ArmStatus
from ...firmware_bridge.links.transport import LinkNotReady
from .arm_profile import ArmProfile
from .output import OnWritten

HEARTBEAT_S = 0.1
LONGEST_MOVE_S = 0.1  # however late a message is, it moves a joint by no more than this much of its speed
_READY_S, _CLOSE_S = 5.0, 1.0
_ENABLED = ("armed", "active", "holding")
_EXPLANATIONS = {
    "stopped": "A stop command latched the output. Enable it again when it is safe to move.",
    "timeout": "The output went too long without a command and latched. "
    "Check the source and the decoder's speed, then enable again.",
}


class JointSender(Protocol):
    """One thread makes all of these calls, and it is not the decoder's. An exception stops the output."""

    def send_joints(self, positions: tuple[float, ...]) -> None:
        """One position from 0 to 1 for each of the profile's `joint_names`."""

    def send_state(self, state: str) -> None:
        """disabled, armed, active, holding or latched: at once on each change, and as the heartbeat."""

    def close(self) -> None:
        """Release the device. This is the last call."""


class SendingOutput:
    """The board's states, deadlines and speed limits, in front of a `JointSender`.

    It starts at the rest pose, and after any halt or hold it carries on from the last pose that it sent.
    """

    def __init__(
        self,
        sender: JointSender,
        profile: ArmProfile,
        on_written: OnWritten | None = None,
        *,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._sender, self._on_written, self._clock = sender, on_written, clock
        self._names, self._speeds_per_s, self._pose = profile.joint_names, profile.speeds_per_s, profile.rest
        self._hold_s, self._latch_s = profile.limits.hold_ms / 1000, profile.limits.latch_ms / 1000
        self._changed = threading.Condition()  # guards all below; never held while the sender is called
        self._state = "disabled"
        self._held = False  # by the gate, whose repeats keep the state active
        self._fault: str | None = None
        self._failure = ""  # explains the fault send_failed
        self._connected = self._closing = self._halting = False
        self._unsent_states = deque([self._state], maxlen=16)
        self._command: tuple[tuple[float, ...], float] | None = None  # the goal and its stamp
        self._commanded_s = -math.inf
        self._moved_s: float | None = None  # of the last message, or None at a standstill
        self._busy_since_s: float | None = None  # while the sender is being called
        self._sent = self._dropped = 0
        self._thread = threading.Thread(target=self._serve, name="output", daemon=True)
        self._thread.start()

    def wait_ready(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._connected or self._failure, _READY_S)
            if not self._connected:
                raise LinkNotReady(self._failure or f"an output sent nothing in {_READY_S:g} s. Check it.")

    def enable(self) -> None:
        with self._changed:
            if self._closing:
                raise ArmError("the output is closed. Open it again before enabling it.")
            self._check_deadlines()
            self._moved_s = None
            if self._connected and self._state not in _ENABLED:
                self._fault = None
                self._enter("armed")

    def stop(self) -> None:
        with self._changed:
            self._halt("latched", "send_failed" if self._fault == "send_failed" else "stopped")

    def disable(self) -> None:
        with self._changed:
            self._halt("disabled", self._fault)

    def hold(self) -> None:
        with self._changed:
            self._check_deadlines()
            if self._state in _ENABLED:
                self._enter(self._state, held=True)

    def command(self, positions: Iterable[float], stamp: float | None = None) -> None:
        goal = tuple(map(float, positions))
        if len(goal) != len(self._names):
            raise ArmError(f"a command has {len(goal)} positions. Give {len(self._names)}, one a joint.")
        with self._changed:
            self._check_deadlines()
            if self._state not in _ENABLED:
                return
            if not all(map(math.isfinite, goal)):
                self._dropped += 1
                return
            self._drop_command()
            self._commanded_s = self._clock()
            stamp = self._commanded_s if stamp is None else stamp
            self._command = goal, stamp
            self._enter("active", held=self._held and math.isnan(stamp))

    def status(self) -> ArmStatus:
        with self._changed:
            self._check_deadlines()
            return ArmStatus(
                connected=self._connected,
                state=self._state,
                enable_requested=self._state in _ENABLED,
                halting=self._halting,
                fault=self._fault,
                explanation=self._fault and _EXPLANATIONS.get(self._fault, self._failure),
                commands_sent=self._sent,
                commands_dropped=self._dropped,
                positions=self._pose,
                joints=self._names,
                one_way=True,
            )

    def close(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._command is None, self._hold_s)
            self._halt("disabled", self._fault)
            self._closing = True
        self._thread.join(_CLOSE_S)

    @property
    def _told_state(self) -> str:
        return "holding" if self._held else self._state

    def _enter(self, state: str, held: bool = False) -> None:
        before = self._told_state
        self._state, self._held = state, held
        if self._told_state != before:
            self._unsent_states.append(self._told_state)
        self._changed.notify_all()

    def _halt(self, state: str, fault: str | None) -> None:
        self._drop_command()
        self._halting |= state != self._state
        self._fault = fault
        self._enter(state)

    def _fail(self, cause: str) -> None:
        self._connected = False
        self._failure = f"An output could not send: {cause}. Check its address and link, then enable again."
        self._halt("latched" if self._state in _ENABLED else self._state, "send_failed")

    def _drop_command(self) -> None:
        self._dropped += self._command is not None
        self._command = None

    def _check_deadlines(self) -> None:
        now_s = self._clock()
        if self._busy_since_s is not None and now_s - self._busy_since_s >= self._latch_s:
            self._fail(f"one message took over {self._latch_s:g} s")
        if self._state == "active" and now_s - self._commanded_s >= self._hold_s:
            self._drop_command()
            self._enter("holding", self._held)
        if self._state == "holding" and now_s - self._commanded_s >= self._latch_s:
            self._halt("latched", "timeout")

    def _serve(self) -> None:
        """A failure ends the enable but not the heartbeat, whose next success allows a new enable."""
        beat_s, last = -math.inf, False
        while not last:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._unsent_states or self._command or self._closing,
                    max(0.0, beat_s - time.monotonic()),
                )
                self._check_deadlines()
                if not self._unsent_states and time.monotonic() >= beat_s:
                    self._unsent_states.append(self._told_state)
                beating = bool(self._unsent_states)
                last = self._closing and len(self._unsent_states) <= 1
            try:
                self._send_next()
            except (Exception, SystemExit) as error:  # a sender may be anyone's code
                with self._changed:
                    self._fail(f"{type(error).__name__}: {error}".rstrip(".: "))
            if beating:  # counted from its end, or a slow heartbeat would leave the joints no turn
                beat_s = time.monotonic() + HEARTBEAT_S
            with self._changed:
                self._busy_since_s = None
                self._changed.notify_all()
        self._connected = False
        self._sender.close()

    def _send_next(self) -> None:
        """States go first, so that joints never arrive under a state that forbids them."""
        with self._changed:
            self._busy_since_s = self._clock()
            state = self._unsent_states.popleft() if self._unsent_states else None
            if state is None:
                if self._command is None:
                    return
                (goal, stamp), self._command = self._command, None
                pose = self._towards(goal)
        if state is not None:
            self._sender.send_state(state)
            with self._changed:
                self._connected = True
                self._halting &= bool(self._unsent_states)
            return
        self._sender.send_joints(pose)
        with self._changed:
            self._pose = pose
            self._sent += 1
        if self._on_written:
            self._on_written(stamp, time.monotonic())

    def _towards(self, goal: tuple[float, ...]) -> tuple[float, ...]:
        """As near to the goal as the speed limits allow. The first pose after a standstill is the last."""
        now_s = self._clock()
        moved_s, self._moved_s = self._moved_s, now_s
        if moved_s is None or self._held:
            return self._pose
        elapsed_s = min(LONGEST_MOVE_S, now_s - moved_s)
        return tuple(
            min(1.0, here + speed * elapsed_s, max(0.0, here - speed * elapsed_s, wanted))
            for here, wanted, speed in zip(self._pose, goal, self._speeds_per_s, strict=True)
        )
