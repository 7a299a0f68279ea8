"""The daemon's counters and recent outputs, and the snapshot that is made of them."""

import math
from collections import deque
from dataclasses import asdict

from ....types import Floats
from ...control import Snapshot, Trace
from ...outputs.group import OutputGroup
from ...outputs.output import Output
from ...verdict import RECOGNISED
from ..config import Config
from ..gate import Gate
from ..histogram import Histogram
from ..program import Program
from .faults import Faults

TRACE_S, MOST_TRACE_ROWS = 6.0, 300


class Status:
    """The engine writes to it, and any thread may take a `snapshot`. `show` a program before the first."""

    def __init__(
        self,
        config: Config,
        joint_names: tuple[str, ...],
        gate: Gate,
        arm: Output,
        faults: Faults,
        written: Histogram,
    ) -> None:
        self._config, self._joint_names = config, joint_names
        self._gate, self._arm, self._faults = gate, arm, faults
        self._written, self._decoded = written, Histogram()
        self.steps = self.held_steps = self.decisions = 0
        self.deadline_misses = self.samples_lost = self.bad_samples = 0
        self.verdict = RECOGNISED  # the input guard's newest
        self.joints: tuple[float, ...] | None = None  # the positions last asked for
        self.sample_age_s: float | None = None

    def show(self, program: Program) -> None:
        """The rows that follow are this program's."""
        rows = min(MOST_TRACE_ROWS, math.ceil(TRACE_S / program.decoder.manifest.step_s))
        # One attribute, so that a snapshot never pairs a program with another's rows.
        self._shown = program, deque[list[float]](maxlen=rows)

    def add_rows(self, rows: Floats, decode_s: float) -> None:
        self.steps += len(rows)
        self._decoded.add(decode_s)
        self._shown[1].extend(rows[-MOST_TRACE_ROWS:].tolist())

    def snapshot(self, flowing: bool, ended: bool, uptime_s: float) -> Snapshot:
        program, trace = self._shown
        manifest = program.decoder.manifest
        columns = list(zip(*trace.copy(), strict=True)) or [()] * len(manifest.outputs)
        state = "waiting" if not flowing else "running" if program.decoder.warm else "warming"
        arm = self._arm.status()
        arms = self._arm.statuses() if isinstance(self._arm, OutputGroup) else {self._config.arms[0]: arm}
        return Snapshot(
            state="ended" if ended else state,
            bundle=program.bundle.name,
            model=manifest.model,
            source=self._config.source,
            step_s=manifest.step_s,
            uptime_s=uptime_s,
            enabled=self._gate.enabled,
            held_steps=self.held_steps,
            sample_age_ms=None if (age_s := self.sample_age_s) is None else age_s * 1000,
            gate=self._gate.state.value,
            faults=self._faults.active,
            fault_counts=self._faults.counts,
            steps=self.steps,
            deadline_misses=self.deadline_misses,
            samples_lost=self.samples_lost,
            bad_samples=self.bad_samples,
            latency_ms=self._written.percentiles_ms() or self._decoded.percentiles_ms(),
            channels=program.monitor.channels(set(self.verdict.channels)),
            outputs=tuple(
                Trace(output.name, output.low, output.high, values)
                for output, values in zip(manifest.outputs, columns, strict=True)
            ),
            joints=self.joints,
            joint_names=self._joint_names,
            arm=asdict(arm),
            arms=tuple({"url": url} | asdict(status) for url, status in arms.items()),
            drift=program.decoder.drift,
        )
