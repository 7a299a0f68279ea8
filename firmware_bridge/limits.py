"""What the board enforces by itself. All are whole numbers, so that a C header can hold them."""

from dataclasses import dataclass
from typing import Literal

from .errors import ArmError
from .protocol import FULL_SCALE, JOINTS

SERVO_PERIOD_MS = 20


@dataclass(frozen=True)
class JointLimits:
    """One servo's travel, where it starts and parks, and its top speed."""

    min_us: int = 1000
    max_us: int = 2000
    rest_us: int = 1000
    speed_us_per_s: int = 2000

    def __post_init__(self) -> None:
        if not 500 <= self.min_us < self.max_us <= 2500:
            raise ArmError(
                f"a joint's pulses run from {self.min_us} to {self.max_us} µs. "
                "Keep them within 500 to 2500, with min_us below max_us."
            )
        if not self.min_us <= self.rest_us <= self.max_us:
            raise ArmError(f"rest_us is {self.rest_us}. Give a value from {self.min_us} to {self.max_us}.")
        if not 50 <= self.speed_us_per_s <= 50_000:
            raise ArmError(f"speed_us_per_s is {self.speed_us_per_s}. Give a value from 50 to 50000.")

    @property
    def step_us(self) -> int:
        """The most that a pulse may differ from the one before."""
        return self.speed_us_per_s * SERVO_PERIOD_MS // 1000

    def pulse_us(self, level: int) -> int:
        return self.min_us + (level * (self.max_us - self.min_us) + FULL_SCALE // 2) // FULL_SCALE

    def level(self, pulse_us: int) -> int:
        span_us = self.max_us - self.min_us
        return ((pulse_us - self.min_us) * FULL_SCALE + span_us // 2) // span_us


@dataclass(frozen=True)
class Limits:
    """The board's configuration. By default the hand rests open and the other joints at mid-travel."""

    joints: tuple[JointLimits, ...] = (JointLimits(),) * 5 + (JointLimits(1000, 2000, 1500, 1000),) * 3
    hold_ms: int = 200
    latch_ms: int = 1000
    on_timeout: Literal["hold", "park", "relax"] = "hold"

    def __post_init__(self) -> None:
        if len(self.joints) != len(JOINTS):
            raise ArmError(f"the limits list {len(self.joints)} joints. Give eight: {', '.join(JOINTS)}.")
        if not 300 <= self.latch_ms <= 5000:
            raise ArmError(f"latch_ms is {self.latch_ms}. Give a value from 300 to 5000.")
        if not 50 <= self.hold_ms <= self.latch_ms:
            raise ArmError(f"hold_ms is {self.hold_ms}. Give a value from 50 to {self.latch_ms} (latch_ms).")
        if self.on_timeout not in ("hold", "park", "relax"):
            raise ArmError(f"on_timeout is {self.on_timeout!r}. Choose from: hold, park, relax.")
