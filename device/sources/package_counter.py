"""Count a BrainFlow board's lost samples by the number that it gives each package.

Boards differ: a Cyton's number steps by one, a Daisy's by two, a Ganglion's covers two samples and a Muse's
twelve, and some boards fill in nothing useful. So the step and the package's size are learnt from the stream.
"""

import math

import numpy as np

from ...types import Floats
from .timeline import Run, Timeline

# After how many numbers a family's counter repeats. A Ganglion's hundreds only tell its compression.
_WRAPS = {"SYNTHETIC": 256, "CYTON": 256, "GANGLION": 100, "MUSE_2": 65_536, "MUSE_S_B": 65_536}
_TRUST_PACKAGES = 8  # in a row and alike, before the counter is believed
_DISTRUST_PACKAGES = 16  # packages' worth of samples without a regular step, before it is given up
_LONGEST_DELAY_S = 1.0  # that a link's buffers are taken to add


def counter_wrap(board: str) -> int | None:
    """`board` is a name in `BoardIds`. None means that the wrap is not known."""
    return next((wrap for family, wrap in _WRAPS.items() if board.startswith(family)), None)


class PackageCounter:
    def __init__(self, rate_hz: float, wrap: int | None) -> None:
        self._rate_hz, self._wrap = rate_hz, wrap
        self._arrivals = Timeline(rate_hz)  # stands in while the counter is not believed
        self._number = self._stamp_s = self._received_s = math.nan  # of the last sample
        self._lowest, self._highest = math.inf, -math.inf
        self._samples = 0  # of the present package
        self._pattern, self._repeats = (0.0, 0), 0  # the last step and size, and how often in a row
        self._step, self._size = 0.0, 0  # those that are believed, or zeros
        self._irregular = 0  # samples since the last regular step

    def split(self, numbers: Floats, stamps_s: Floats, received_s: float) -> list[Run]:
        """Cut the next samples at each loss.

        `stamps_s` are arrival times on the wall clock, which may step, so they alone never show a loss.
        `received_s` is on a steady clock.
        """
        waited_s = 0.0 if math.isnan(self._received_s) else received_s - self._received_s
        self._received_s = received_s
        losses = {0: 0}
        for row, (number, stamp_s) in enumerate(zip(numbers.tolist(), stamps_s.tolist(), strict=True)):
            if step := self._step_to(number):
                if self._step and step > self._step:
                    pause_s = min(waited_s, max(0.0, stamp_s - self._stamp_s))
                    losses[row] = self._lost(step, number, pause_s, waited_s)
                self._learn(step)
            self._number, self._stamp_s = number, stamp_s
            self._samples += 1
            self._irregular += 1
            if self._step and self._irregular > _DISTRUST_PACKAGES * self._size:
                self._step, self._size, self._arrivals = 0.0, 0, Timeline(self._rate_hz)
        if not self._step:
            losses[0] += sum(run.lost for run in self._arrivals.split(np.full(len(numbers), received_s)))
        stops = [*list(losses)[1:], len(numbers)]
        return [Run(slice(row, stop), losses[row], 0.0) for row, stop in zip(losses, stops, strict=True)]

    def _step_to(self, number: float) -> float:
        """How far the counter has gone on. It is 0 within a package."""
        step = number - self._number
        if not math.isfinite(step):
            return 0.0
        if self._wrap:
            return step % self._wrap
        # An unknown wrap is taken from the numbers seen, which may hide a loss but cannot invent one.
        self._lowest = min(self._lowest, number, self._number)
        self._highest = max(self._highest, number, self._number)
        return step if step >= 0 else step + self._highest - self._lowest + self._step

    def _lost(self, step: float, number: float, pause_s: float, waited_s: float) -> int:
        """The samples that a long step passed over, as far as the time allows."""
        lost = (math.ceil(step / self._step) - 1) * self._size
        lost_s = lost / self._rate_hz
        if lost_s > waited_s + _LONGEST_DELAY_S or (number == 0 and lost_s > 2 * pause_s):
            return max(1, round(pause_s * self._rate_hz) - 1)  # the counter started again, or is corrupt
        if self._wrap:  # a long pause hides whole turns of the counter
            turn = round(self._wrap / self._step) * self._size
            lost += turn * max(0, math.floor((pause_s * self._rate_hz - lost) / turn + 0.25))
        return lost

    def _learn(self, step: float) -> None:
        """Take note of the package that this step ends."""
        pattern, self._samples = (step, self._samples), 0
        self._repeats = self._repeats + 1 if pattern == self._pattern else 1
        self._pattern = pattern
        if self._repeats >= _TRUST_PACKAGES and (not self._step or step <= self._step):
            self._step, self._size = pattern
        if step == self._step or not self._step:
            self._irregular = 0
