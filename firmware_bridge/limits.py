"""The board's settings, and what it enforces by itself. All fit a C header; see docs/firmware.md."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from .errors import ArmError
from .protocol import FULL_SCALE, JOINTS

SERVO_PERIOD_MS = 20
MAX_STEPS_PER_S = 3000
BAUDS = (9600, 19200, 38400, 57600, 115200)


@dataclass(frozen=True)
class JointLimits:
    """One servo's travel, where it starts and parks, and its top speed. The defaults are a finger's."""

    min_us: int = 1000  # the pulse width at position 0, in µs; at least 500
    max_us: int = 2000  # the pulse width at position 1, in µs; at most 2500
    # The pulse width at which the joint starts and parks, in µs. 0 stands for min_us in a finger, and for
    # mid-travel in the other joints.
    rest_us: int = 0
    speed_us_per_s: int = 2000  # the fastest change of pulse width, in µs a second; 50 to 50,000

    def __post_init__(self) -> None:
        if not 500 <= self.min_us < self.max_us <= 2500:
            raise ArmError(
                f"a joint's pulses run from {self.min_us} to {self.max_us} µs. "
                "Keep them within 500 to 2500, with min_us below max_us."
            )
        object.__setattr__(self, "rest_us", self.rest_us or self._usual_rest_us())
        if not self.min_us <= self.rest_us <= self.max_us:
            raise ArmError(f"rest_us is {self.rest_us}. Give a value from {self.min_us} to {self.max_us}.")
        if not 50 <= self.speed_us_per_s <= 50_000:
            raise ArmError(f"speed_us_per_s is {self.speed_us_per_s}. Give a value from 50 to 50000.")

    def _usual_rest_us(self) -> int:
        return self.min_us

    @cached_property
    def step_us(self) -> int:
        """The most that a pulse may differ from the one before."""
        return self.speed_us_per_s * SERVO_PERIOD_MS // 1000

    def pulse_us(self, level: int) -> int:
        """The pulse width for a level from 0 to FULL_SCALE, rounded in integers as on the board."""
        return self.min_us + (level * (self.max_us - self.min_us) + FULL_SCALE // 2) // FULL_SCALE

    def level(self, pulse_us: int) -> int:
        """The inverse of `pulse_us`."""
        span_us = self.max_us - self.min_us
        return ((pulse_us - self.min_us) * FULL_SCALE + span_us // 2) // span_us


@dataclass(frozen=True)
class LimbLimits(JointLimits):
    """The wrist, elbow or shoulder: by default slower than a finger, and resting at mid-travel."""

    speed_us_per_s: int = 1000  # the fastest change of pulse width, in µs a second

    def _usual_rest_us(self) -> int:
        return (self.min_us + self.max_us) // 2


@dataclass(frozen=True)
class Limits:
    """The board's configuration: a `[board]` table, with a table inside it for each joint that differs."""

    thumb: JointLimits = JointLimits()
    index: JointLimits = JointLimits()
    middle: JointLimits = JointLimits()
    ring: JointLimits = JointLimits()
    little: JointLimits = JointLimits()
    wrist: LimbLimits = LimbLimits()
    elbow: LimbLimits = LimbLimits()
    shoulder: LimbLimits = LimbLimits()
    hold_ms: int = 200  # ms without a command until `on_timeout` applies; 50 to latch_ms
    latch_ms: int = 1000  # ms without a command until the board needs a new enable; 300 to 5000
    # After hold_ms, "hold" freezes the arm, "park" moves it to rest and "relax" ends the pulses.
    on_timeout: Literal["hold", "park", "relax"] = "hold"
    baud: int = 9600  # the speed of the board's serial port, in bits a second; one of BAUDS
    # How the stop switch is wired. "normally-open" also suits a board without one.
    stop_switch: Literal["normally-open", "normally-closed"] = "normally-open"
    wrist_steps: int = 0  # a stepper's steps over the wrist's whole travel; 0 for a servo

    def __post_init__(self) -> None:
        if not 300 <= self.latch_ms <= 5000:
            raise ArmError(f"latch_ms is {self.latch_ms}. Give a value from 300 to 5000.")
        if not 50 <= self.hold_ms <= self.latch_ms:
            raise ArmError(f"hold_ms is {self.hold_ms}. Give a value from 50 to {self.latch_ms} (latch_ms).")
        for name, choices in (
            ("on_timeout", ("hold", "park", "relax")),
            ("baud", BAUDS),
            ("stop_switch", ("normally-open", "normally-closed")),
        ):
            if (value := getattr(self, name)) not in choices:
                raise ArmError(f"{name} is {value!r}. Choose from: {', '.join(map(str, choices))}.")
        span_us = self.wrist.max_us - self.wrist.min_us
        max_steps = min(30_000, MAX_STEPS_PER_S * span_us // self.wrist.speed_us_per_s)
        if not 0 <= self.wrist_steps <= max_steps:
            raise ArmError(
                f"wrist_steps is {self.wrist_steps}. Give a value from 0 to {max_steps}; "
                "a lower speed_us_per_s for the wrist allows up to 30000, "
                f"as the board makes {MAX_STEPS_PER_S} steps a second."
            )

    @cached_property
    def joints(self) -> tuple[JointLimits, ...]:
        """In the order of JOINTS."""
        return tuple(getattr(self, name) for name in JOINTS)
