"""`sim://emg`, `sim://ecog` and `sim://spikes`: a simulated user, who answers what a screen shows them."""

import time

import numpy as np

from ...errors import InputError
from ...firmware_bridge import JOINTS
from ...recordings.simulate.electrodes import ELECTRODES
from ...recordings.simulate.user import TICK_S, Sight, SimulatedUser
from .address import Address
from .source import Chunk, StreamInfo, as_samples

_TICKS_A_CHUNK = 2  # also when the reader is behind, so that the user sees the screen between any two chunks
_MOST_LOG_DRIFT = 3.0


class UserSource:
    """Set `sight` to show the user a screen. Without one they rest. Their time stands still between reads."""

    def __init__(self, address: Address) -> None:
        if address.path not in ELECTRODES:
            raise InputError(
                f"there is no simulated signal {address.path!r:.60}. Choose from: {', '.join(ELECTRODES)}."
            )
        options = {name: int(value) for name, value in address.options.items()}
        body = np.random.default_rng(options.get("seed", 0))
        # By default the noise is new each time, so that a test of a decoder never repeats its training.
        noise = np.random.default_rng([options["noise"], 1] if "noise" in options else None)
        self._electrodes = electrodes = ELECTRODES[address.path](body, noise, len(JOINTS))
        delay_s, fatigue_per_min = options.get("delay_ms", 300) / 1000, options.get("fatigue", 0) / 100
        self._user = SimulatedUser(noise, len(JOINTS), delay_s, fatigue_per_min)
        count = len(electrodes.channels)
        self._log_drift_per_s = body.standard_normal(count) * options.get("drift", 0) / 100 / 60
        self._info = StreamInfo(
            f"the simulated user ({address.path})", electrodes.channels, count, electrodes.rate_hz
        )
        self._chunk_s = _TICKS_A_CHUNK * TICK_S / options.get("speed", 1)
        self._age_s = 0.0
        self._due_s: float | None = None
        self.sight: Sight | None = None

    def connect(self, timeout_s: float) -> StreamInfo:
        self._due_s = None
        return self._info

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._due_s is None:
            self._due_s = time.monotonic() + self._chunk_s
        if (wait_s := self._due_s - time.monotonic()) > 0:
            time.sleep(min(wait_s, timeout_s))
            if wait_s > timeout_s:
                return None
        self._due_s += self._chunk_s
        self._age_s += _TICKS_A_CHUNK * TICK_S
        gains = np.exp((self._log_drift_per_s * self._age_s).clip(-_MOST_LOG_DRIFT, _MOST_LOG_DRIFT))
        ticks = [self._electrodes.tick(self._user.tick(self.sight), gains) for _ in range(_TICKS_A_CHUNK)]
        return Chunk(as_samples(np.concatenate(ticks)), time.monotonic())

    def close(self) -> None:
        """A simulation holds nothing open."""
