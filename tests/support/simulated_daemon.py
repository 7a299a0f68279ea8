"""The loop, the engine and the gate with the real protocol and board logic, in simulated time."""

import math
import random
from collections import deque

from decoders import fingers

from cortedge.device.daemon.config import Config
from cortedge.device.daemon.engine import Engine
from cortedge.device.daemon.histogram import Histogram
from cortedge.device.daemon.journal import Journal
from cortedge.device.daemon.loop import Loop
from cortedge.device.daemon.program import Program
from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.device.sources.source import Chunk, SourceLost, StreamInfo
from cortedge.firmware_bridge.links.controller import Controller
from cortedge.firmware_bridge.protocol import Kind, State
from cortedge.firmware_bridge.session import Session


class World:
    """The clock, the source, the arm and the sink of one daemon."""

    def __init__(self, bundle, log=None, profile=None, **settings):
        self.now_s, self.commands, self.states, self.rows = 0.0, [], set(), []
        self.present, self.sending, self.alter = True, True, lambda samples: samples
        self.waiting, self.position, self.lost, self.connections = deque(), 0, 0, 0
        config, profile = Config(str(bundle), "amp", **settings), profile or ArmProfile()
        self.board, self.host = Controller(profile.limits, 0), Session(random.Random(0))
        program = Program.open(bundle, config, profile)
        self.bundle, self.manifest, self.due_s = bundle, program.decoder.manifest, math.inf
        self.info = StreamInfo("amp", fingers().channels, 12, self.manifest.rate_hz)
        self.sleep(0.2)
        self.journal = Journal(10**9, self.clock)
        if log:
            self.journal.start(log)
        self.age_s = None  # what the timestamps say
        self.slept_s = 0.0  # with the machine suspended, which only the gate's clock counts
        parts = config, profile, program, self, self.journal, Histogram(), self.clock, self
        self.engine = Engine(*parts, gate_clock=lambda: self.now_s + self.slept_s)
        self.loop = Loop(self.engine, self, "amp", clock=self.clock, sleep=self.sleep)

    def run(self, duration_s):
        """The number of commands sent in that time."""
        end_s, before = self.now_s + duration_s, len(self.commands)
        self.loop.run(lambda: self.now_s < end_s)
        return len(self.commands) - before

    def moving(self):
        self.engine.enable()
        assert (
            self.run(self.manifest.step_s * (self.manifest.warmup_steps + 10))
            and self.board.state is State.ACTIVE
        )
        return self

    @property
    def faults(self):
        return {fault.code for fault in self.engine.snapshot().faults}

    def clock(self):
        return self.now_s

    def sleep(self, duration_s):
        for _ in range(max(1, round(duration_s / 0.005))):
            self.now_s += 0.005
            data = self.host.poll(self.now_s)[0]
            self.host.receive(self.board.receive(data, round(self.now_s * 1000)), self.now_s)
            self.states.add(self.board.state)
            if self.now_s >= self.due_s:
                self.due_s += self.manifest.step_s
                if self.sending:
                    self.waiting.append(self.alter(fingers().signal[self.position :][:40].copy()))
                    self.position += 40

    def connect(self, timeout_s):
        self.waiting.clear()
        if not self.present:
            return self.sleep(timeout_s)
        self.connections, self.due_s = self.connections + 1, self.now_s + self.manifest.step_s
        return self.info

    def read(self, timeout_s, wanted=1):
        end_s, self.wanted = self.now_s + timeout_s, wanted
        while not self.waiting and self.now_s < end_s:
            self.sleep(0.005)
        if not self.present:
            raise SourceLost("amp closed")
        if not self.waiting:
            return None
        lost, self.lost = self.lost, 0
        return Chunk(self.waiting.popleft(), self.now_s, lost, age_s=self.age_s)

    def begin(self, manifest):
        self.rows = []

    def push(self, rows):
        self.rows += rows.tolist()

    def enable(self):
        self.host.enable(self.now_s)

    def stop(self):
        self.host.halt(Kind.STOP)

    def disable(self):
        self.host.halt(Kind.DISABLE)

    def command(self, positions, stamp):
        self.commands.append((self.engine.status.steps, positions))
        self.host.command(positions, self.now_s, stamp)

    def status(self):
        return self.host.status()
