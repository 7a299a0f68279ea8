"""The page's messages, each made at most once a period however many viewers there are.

This shares the interpreter lock with the decode loop. Numbers in bulk therefore go as base64 of float32,
which is far quicker to write than decimals, and carries NaN.
"""

import base64
import json
import math
import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from ..control import Control, Snapshot, Trace

UPDATE_S = 0.1
CHANNELS_S = 0.5
MAX_TRACES = 32
MAX_POINTS = 256
_AS_THEY_ARE = (
    "state", "bundle", "model", "source", "step_s", "uptime_s", "enabled", "fault_counts", "steps",
    "deadline_misses", "samples_lost", "bad_samples", "latency_ms", "joints", "arm",
    "gate", "held_steps", "sample_age_ms", "joint_names", "arms",
)  # fmt: skip
Value = TypeVar("Value")


class _Shared(Generic[Value]):
    def __init__(self, make: Callable[[], Value], period_s: float) -> None:
        self._make, self._period_s, self._tick = make, period_s, -1.0

    def __call__(self) -> Value:
        tick = time.monotonic() // self._period_s
        if tick != self._tick:
            self._value, self._tick = self._make(), tick
        return self._value


class Feed:
    """Asks the daemon for nothing while nobody watches."""

    def __init__(self, control: Control) -> None:
        self.snapshot = _Shared(control.snapshot, UPDATE_S)
        self.status = _Shared(lambda: _status(self.snapshot()), UPDATE_S)
        self.channels = _Shared(lambda: _channels(self.snapshot()), CHANNELS_S)


def _packed(values: Sequence[float | None]) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.array(values, "<f4").tobytes()).decode()


def _finite(value: object) -> object:
    """JSON has no NaN or infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return dict(zip(value, map(_finite, value.values()), strict=True))
    return list(map(_finite, value)) if isinstance(value, list | tuple) else value


def _trace(trace: Trace) -> dict[str, object]:
    skip = len(trace.values) // (MAX_POINTS + 1) + 1
    values = trace.values[(len(trace.values) - 1) % skip :: skip]  # keeps the newest
    return {"name": trace.name, "values": _packed((trace.low, trace.high, *values))}


def _status(snapshot: Snapshot) -> str:
    status = {name: _finite(getattr(snapshot, name)) for name in _AS_THEY_ARE}
    status["faults"] = snapshot.faults
    status["drift"] = snapshot.drift and _finite(vars(snapshot.drift))
    status["outputs"] = [_trace(trace) for trace in snapshot.outputs[:MAX_TRACES]]
    status["output_count"] = len(snapshot.outputs)
    return json.dumps({"status": status}, default=vars)


def _channels(snapshot: Snapshot) -> str:
    channels = {
        "names": [channel.name for channel in snapshot.channels],
        "qualities": [channel.quality for channel in snapshot.channels],
        "levels": _packed([channel.level for channel in snapshot.channels]),
    }
    return json.dumps({"channels": channels})
