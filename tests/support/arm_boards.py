"""The Python twin and the compiled firmware behind one face, stepped in simulated time."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from cortedge.firmware_bridge.firmware.build import build
from cortedge.firmware_bridge.links.avr_sim import EmulatedBoard, Pulse
from cortedge.firmware_bridge.links.controller import Controller
from cortedge.firmware_bridge.protocol import Fault, State


def need_toolchain():
    if not all(map(shutil.which, ("arduino-builder", "avr-nm", "avrdude", "cc"))):
        pytest.skip("the AVR toolchain is missing; .ci/run lists its packages")
    if not Path("/usr/include/simavr").is_dir():
        pytest.skip("libsimavr-dev is missing")


@cache
def symbols(limits):
    """The firmware's addresses by name. avr-gcc 14 also leaves symbols that have no name."""
    command = ["avr-nm", "--demangle", "--defined-only", build(limits).with_suffix(".elf")]
    rows = [line.split(maxsplit=2) for line in subprocess.check_output(command, text=True).splitlines()]
    return {row[2]: int(row[0], 16) & 0xFFFF for row in rows if len(row) == 3}


class Firmware(EmulatedBoard):
    def __init__(self, limits):
        need_toolchain()
        super().__init__(limits, lock_step=True)
        self._state_address = symbols(limits)["controller::state"]

    @property
    def state(self):
        return State(self.peek(self._state_address))


class Twin:
    """A `Controller` on a line of the true baud rate. Like the firmware's, its clock wraps at 500 ms."""

    def __init__(self, limits):
        self._limits, self._byte_ms = limits, 10_000 / limits.baud
        self._now_ms, self._boot = 0, -1
        self._inbound, self._outbound, self._pulses = [], [], []
        self.reset()

    @property
    def state(self):
        return self.controller.state

    @property
    def clock_ms(self):
        return (self._now_ms - self._booted_ms - 500) & 0xFFFFFFFF

    def reset(self, fault=Fault.NONE):
        self._boot, self._booted_ms = self._boot + 1, self._now_ms
        self.controller = Controller(self._limits, self.clock_ms, self._boot, fault)
        self._outbound.clear()
        self._latest = (None,) * 8

    def hang(self):
        self.reset(Fault.WATCHDOG)

    def press_stop(self, pressed=True):
        self.controller.set_stop_pin(pressed, self.clock_ms)

    def pulses_us(self):
        return self._latest

    def take_pulses(self):
        pulses, self._pulses = self._pulses, []
        return pulses

    def send(self, data):
        self._queue(self._inbound, data)

    def run(self, duration_ms):
        sent = b""
        for _ in range(duration_ms):
            if (self._now_ms - self._booted_ms) % 20 == 0:
                self._latest = tuple(width or None for width in self.controller.pulses_us)
                self._pulses += [Pulse(self._now_ms, *pin) for pin in enumerate(self._latest) if pin[1]]
            self._now_ms += 1
            replies = self.controller.receive(self._arrived(self._inbound), self.clock_ms)
            if len(self._outbound) + len(replies) < 64:  # the board's transmit buffer
                self._queue(self._outbound, replies)
            sent += self._arrived(self._outbound)
        return sent

    def close(self):
        pass

    def _queue(self, line, data):
        free_ms = line[-1][0] if line else self._now_ms
        line += [(free_ms + (n + 1) * self._byte_ms, byte) for n, byte in enumerate(data)]

    def _arrived(self, line):
        data = bytearray()
        while line and line[0][0] <= self._now_ms:
            data.append(line.pop(0)[1])
        return bytes(data)
