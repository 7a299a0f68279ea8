"""A host session and a simulated board on a line that a test controls, in simulated time."""

import random

from cortedge.firmware_bridge.controller import Controller
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.session import Session


class Rig:
    """`line(data)` gives a (delay_ms, data) pair for each copy that arrives, in either direction."""

    def __init__(self, limits=None, line=lambda data: [(0, data)], start_ms=0):
        self.now_ms = start_ms
        self.board = Controller(limits or Limits(), start_ms)
        self.host = Session(random.Random(0))
        self.line = line
        self.written, self.replies, self._flying = [], [], []

    @property
    def now_s(self):
        return self.now_ms / 1000

    @property
    def board_ms(self):
        return self.now_ms & 0xFFFFFFFF

    def run(self, duration_ms, position=None):
        """Let time pass, commanding all joints to `position` at 25 Hz if it is given."""
        for elapsed_ms in range(0, duration_ms, 5):
            if position is not None and elapsed_ms % 40 == 0:
                self.host.command([position] * 8, self.now_s, 0.0)
            if self.host:
                self._post(self.host.poll(self.now_s)[0], self.written)
            while due := next((item for item in self._flying if item[0] <= self.now_ms), None):
                self._flying.remove(due)
                if due[2] is self.written:
                    self._post(self.board.receive(due[1], self.board_ms), self.replies)
                elif self.host:
                    self.host.receive(due[1], self.now_s)
            self.now_ms += 5
            self.board.advance(self.board_ms)
        return self

    def enable(self):
        self.host.enable(self.now_s)
        return self

    def moving(self):
        """Connect, enable, and get part of the way to full travel."""
        return self.run(50).enable().run(125, 1.0)

    def _post(self, data, log):
        if data:
            log.append(data)
            self._flying += [(self.now_ms + delay_ms, copy, log) for delay_ms, copy in self.line(data)]
