"""A host session and a board on a line that a test controls, in simulated time."""

import random
import re

from arm_boards import Twin

from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.session import Session

STEP_MS = 5


def cut(data):
    return []


def whole(data):
    return [(0, data)]


class Rig:
    """`line(data)` gives a (delay_ms, data) pair for each copy that arrives, in either direction."""

    def __init__(self, limits=None, line=whole, kind=Twin):
        self.limits = limits or Limits()
        self.now_ms = self.line_free_ms = 0
        self.board = kind(self.limits)
        self.host = Session(random.Random(0))
        self.line = line
        self.written, self.replies, self._flying, self._partial = [], [], [], b""

    @property
    def now_s(self):
        return self.now_ms / 1000

    @property
    def pulses_us(self):
        return self.board.pulses_us()

    def run(self, duration_ms, position=None):
        """Let time pass, commanding all joints to `position` at 25 Hz if it is given."""
        for elapsed_ms in range(0, duration_ms, STEP_MS):
            if position is not None and elapsed_ms % 40 == 0:
                self.host.command([position] * 8, self.now_s, 0.0)
            if self.host:
                self._post(self.host.poll(self.now_s, self.now_ms >= self.line_free_ms)[0], self.written)
            while due := next((item for item in self._flying if item[0] <= self.now_ms), None):
                self._flying.remove(due)
                if due[2] is self.written:
                    self.inject(due[1])
                elif self.host:
                    self.host.receive(due[1], self.now_s)
            self.now_ms += STEP_MS
            self._partial += self.board.run(STEP_MS)
            while frame := re.match(b"\0*[^\0]+\0", self._partial):
                self._partial = self._partial[frame.end() :]
                self._post(frame[0], self.replies)
        return self

    def inject(self, data):
        """Put bytes on the line to the board. The last arrives at `line_free_ms`."""
        self.board.send(data)
        self.line_free_ms = max(self.now_ms, self.line_free_ms) + len(data) * 10_000 / self.limits.baud
        return self

    def enable(self):
        self.host.enable(self.now_s)
        return self

    def armed(self):
        return self.enable().run(160)

    def moving(self):
        """Connect, enable, and get part of the way to full travel."""
        return self.armed().run(160, 1.0)

    def _post(self, data, log):
        if data:
            log.append(data)
            self._flying += [(self.now_ms + delay_ms, copy, log) for delay_ms, copy in self.line(data)]
