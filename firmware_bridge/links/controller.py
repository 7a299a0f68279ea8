"""The board's state machine: the twin of the sketch's controller.h and motion.h."""

from ..limits import SERVO_PERIOD_MS, Limits
from ..protocol import VERSION, Fault, Frame, FrameReader, Kind, Report, State, is_newer, unpack_levels

FIRMWARE_VERSION = (1, 0, 0)
_ALL_JOINTS = 0xFF
_ENABLED = (State.ARMED, State.ACTIVE, State.HOLDING)


def _elapsed_ms(now_ms: int, since_ms: int) -> int:
    return (now_ms - since_ms) & 0xFFFFFFFF  # the board's clock wraps after 49 days


class Controller:
    """A board from one reset to the next. `boot` counts resets; `now_ms` never goes back."""

    def __init__(self, limits: Limits, now_ms: int = 0, boot: int = 0, fault: Fault = Fault.NONE) -> None:
        self.limits = limits
        self.state = State.DISABLED
        self.fault = fault
        self._reader = FrameReader()
        self._ticket = (boot & 0xFFFF) << 16
        self._session: int | None = None
        self._sequence = 0
        self._applied = self._damaged = self._ignored = 0
        self._period_ms = self._heard_ms = self._setpoint_ms = now_ms
        self._position_us = [joint.rest_us for joint in limits.joints]
        self._target_us = list(self._position_us)
        self._driving = False
        self._stop_pin = False

    @property
    def pulses_us(self) -> tuple[int, ...]:
        """The width of each output's pulse; 0 is no pulse."""
        return tuple(position if self._driving else 0 for position in self._position_us)

    def advance(self, now_ms: int) -> None:
        """Let time pass. The outcome does not depend on how often this is called."""
        while _elapsed_ms(now_ms, self._period_ms) >= SERVO_PERIOD_MS:
            self._period_ms = (self._period_ms + SERVO_PERIOD_MS) & 0xFFFFFFFF
            self._check_deadlines(self._period_ms)
            for index, joint in enumerate(self.limits.joints):
                if gap_us := self._target_us[index] - self._position_us[index]:
                    self._position_us[index] += max(-joint.step_us, min(joint.step_us, gap_us))
        self._check_deadlines(now_ms)

    def set_stop_pin(self, pressed: bool, now_ms: int) -> None:
        self.advance(now_ms)
        if pressed != self._stop_pin:
            self._stop_pin = pressed
            self._renew_ticket()  # on release too: an enable asked for while it was down is void
            if pressed:
                self._stop(Fault.STOP_PIN)

    def receive(self, data: bytes, now_ms: int) -> bytes:
        """Act on bytes from the host, and return the bytes to send back."""
        self.advance(now_ms)
        replies = b""
        for frame in self._reader.feed(data):
            if frame is None:
                self._damaged = (self._damaged + 1) & 0xFF
            elif frame.kind < Kind.REFUSED and (reply := self._answer(frame, now_ms)):
                replies += Frame(reply[0], frame.session, frame.sequence, reply[1]).encode()
        return replies

    def _answer(self, frame: Frame, now_ms: int) -> tuple[Kind, bytes] | None:
        if frame.kind is Kind.HELLO and frame.version == VERSION and self._session is None:
            self._session, self._sequence = frame.session, (frame.sequence - 1) & 0xFFFF
            self._applied = self._damaged = self._ignored = 0
            self._renew_ticket()
        in_session = frame.version == VERSION and frame.session == self._session
        if frame.kind is Kind.STOP:
            self._stop(Fault.STOPPED)
        if not (in_session and is_newer(frame.sequence, self._sequence)):
            if frame.kind is Kind.STOP:
                self._renew_ticket()  # no sequence number shuts out an enable that is on its way
            else:
                self._ignored = (self._ignored + 1) & 0xFF
            return None if in_session else (Kind.REFUSED, self._ticket.to_bytes(4, "little"))

        self._sequence, self._heard_ms = frame.sequence, now_ms
        if frame.kind is Kind.HELLO:
            return Kind.WELCOME, bytes([*FIRMWARE_VERSION, _ALL_JOINTS])
        if frame.kind is Kind.ENABLE:
            self._enable(int.from_bytes(frame.body, "little"))
        elif frame.kind is Kind.DISABLE:
            self._freeze()
            self._driving = False
            self._withdraw(State.DISABLED, self.fault)
        elif frame.kind is Kind.SETPOINT and self.state in _ENABLED:
            levels = zip(self.limits.joints, unpack_levels(frame.body), strict=True)
            self._target_us = [joint.pulse_us(level) for joint, level in levels]
            self.state, self._driving, self._setpoint_ms = State.ACTIVE, True, now_ms
            self._applied = (self._applied + 1) & 0xFF
        return Kind.STATUS, self._report().pack()

    def _report(self) -> Report:
        levels = tuple(
            joint.level(position_us)
            for joint, position_us in zip(self.limits.joints, self._position_us, strict=True)
        )
        counters = self._applied, self._damaged, self._ignored
        return Report(self.state, self.fault, self._ticket, *counters, levels)

    def _enable(self, ticket: int) -> None:
        if ticket != self._ticket or self.state in _ENABLED:
            return
        if self._stop_pin:
            self._renew_ticket()  # tells the host that its request is spent
        else:
            self._freeze()
            self.state, self.fault = State.ARMED, Fault.NONE

    def _check_deadlines(self, now_ms: int) -> None:
        waited_ms = _elapsed_ms(now_ms, self._setpoint_ms)
        if self.state is State.ACTIVE and waited_ms >= self.limits.hold_ms:
            self.state = State.HOLDING
            self._freeze()
            if self.limits.on_timeout == "park":
                self._target_us = [joint.rest_us for joint in self.limits.joints]
            elif self.limits.on_timeout == "relax":
                self._driving = False
        if self.state is State.HOLDING and waited_ms >= self.limits.latch_ms:
            self._withdraw(State.LATCHED, Fault.TIMEOUT)
        if self._session is not None and _elapsed_ms(now_ms, self._heard_ms) >= self.limits.latch_ms:
            self._session = None
            if self.state is State.ARMED:
                self._withdraw(State.LATCHED, Fault.TIMEOUT)

    def _stop(self, fault: Fault) -> None:
        self._freeze()
        self._withdraw(State.LATCHED, Fault.STOP_PIN if self._stop_pin else fault)

    def _withdraw(self, state: State, fault: Fault) -> None:
        """Enter a state that only a new enable leaves."""
        if (state, fault) != (self.state, self.fault):
            self.state, self.fault = state, fault
            self._renew_ticket()

    def _freeze(self) -> None:
        self._target_us = list(self._position_us)

    def _renew_ticket(self) -> None:
        self._ticket = self._ticket & 0xFFFF0000 | (self._ticket + 1) & 0xFFFF
