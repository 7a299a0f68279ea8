"""What the control socket and the dashboard may ask of a running daemon, from any thread."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..firmware_bridge import JOINTS
from .drift import Drift

STALE_ENABLE_S = 0.5  # an enable that took longer to arrive may no longer be what the user wants


def through_sleep() -> float:
    """The clock of enables. All of a machine's processes share it, and it runs on during a suspend."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.monotonic()


@dataclass(frozen=True)
class Fault:
    code: str
    message: str  # cause and remedy


@dataclass(frozen=True)
class Channel:
    name: str
    quality: str  # good, flat, railed, nan, loud, quiet, unused, or suspect if the input guard names it
    level: float | None  # as a multiple of its level in training


@dataclass(frozen=True)
class Trace:
    name: str
    low: float
    high: float
    values: tuple[float, ...]  # the last few seconds, oldest first


@dataclass(frozen=True)
class Snapshot:
    state: str  # waiting (for the stream), warming, running or ended
    bundle: str
    model: str
    source: str
    step_s: float
    uptime_s: float
    enabled: bool
    faults: tuple[Fault, ...]  # those that hold now
    fault_counts: dict[str, int]  # by code, since the start
    steps: int
    deadline_misses: int
    samples_lost: int
    bad_samples: int
    latency_ms: dict[str, float]  # p50, p99 and max, from the last sample to the command; empty at first
    channels: tuple[Channel, ...]
    outputs: tuple[Trace, ...]
    joints: tuple[float, ...] | None  # the positions last asked for, from 0 to 1
    arm: dict[str, object]  # the fields of ArmStatus, for all outputs together
    gate: str = "off"  # or waiting, moving, holding (the pose, as the input is in doubt) or lapsed
    held_steps: int = 0  # steps whose input the guard did not recognise, or had yet to forget
    sample_age_ms: float | None = None  # of the newest decoded sample, since it was measured
    drift: Drift | None = None  # None unless drift is followed
    joint_names: tuple[str, ...] = JOINTS  # in the order of `joints`
    arms: tuple[dict[str, object], ...] = ()  # each output's `url`, and the fields of its ArmStatus


class Control(Protocol):
    def snapshot(self) -> Snapshot:
        """Never holds up a step."""

    def enable(self, asked_s: float | None = None) -> None:
        """Raises InputError, with cause and remedy, where motion cannot be allowed.

        `asked_s` is when the user asked, by `through_sleep`. The enable is refused if that was over
        STALE_ENABLE_S ago, or before the last halt or lapse.
        """

    def disable(self) -> None: ...

    def stop(self) -> None:
        """Reaches the arm even if the decode loop is stuck."""

    def load(self, bundle: Path) -> None:
        """Verify, then swap. Raises InputError and keeps the old bundle if that fails."""
