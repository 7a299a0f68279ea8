"""`--source noise://CHANNELS`: a simulated amplifier that gives white noise at 200 Hz."""

import time

import numpy as np

from cortedge import InputError
from cortedge.extend import Chunk, StreamInfo

RATE_HZ = 200.0


class NoiseSource:
    def __init__(self, url: str) -> None:
        """Check the URL, and leave the device alone until `connect`."""
        count = url.removeprefix("noise://")
        if not (count.isdecimal() and 1 <= int(count) <= 256):
            raise InputError("it needs from 1 to 256 channels. Write it as noise://4.")
        self._channels = tuple(f"ch{number + 1}" for number in range(int(count)))
        self._random = np.random.default_rng(0)

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._start_s, self._given = time.monotonic(), 0
        return StreamInfo("simulated noise", self._channels, len(self._channels), RATE_HZ)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        due_s = self._start_s + (self._given + wanted) / RATE_HZ
        time.sleep(max(0.0, min(timeout_s, due_s - time.monotonic())))
        count = int((time.monotonic() - self._start_s) * RATE_HZ) - self._given
        if count == 0:
            return None
        self._given += count
        return Chunk(self._random.normal(size=(count, len(self._channels))), time.monotonic())

    def close(self) -> None:
        """A real source would release its device here."""
