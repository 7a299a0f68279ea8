"""What the daemon does with each chunk, and what it lets the controls do. It never waits for I/O."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Protocol

from ...errors import InputError
from ...firmware_bridge import ArmError
from ...types import Floats, Ints
from ..control import Snapshot
from ..decoder import Decoder
from ..manifest import Manifest
from ..markers import MarkerDecoder
from ..outputs.arm_profile import ArmProfile
from ..outputs.output import Output
from ..sources.source import Chunk, StreamInfo
from .config import Config
from .gate import Gate, State
from .histogram import Histogram
from .journal import Journal
from .program import Program, columns_for
from .reporting.fault_reporter import STREAM_FAULTS, FaultReporter
from .reporting.faults import Faults
from .reporting.status import Status

log = logging.getLogger(__name__)
_SWAP_S = 5.0
_YIELD_S = 0.0003  # leaves the interpreter to an output's thread, so that it writes before the bookkeeping


class Sink(Protocol):
    """Takes every decoded row."""

    def begin(self, manifest: Manifest) -> None:
        """The rows that follow are this bundle's."""

    def push(self, rows: Floats) -> None: ...


class Engine:
    """The decode loop calls `connected`, `lost`, `step` and `tick`. The rest is `Control`, for any thread."""

    def __init__(
        self,
        config: Config,
        profile: ArmProfile,
        program: Program,
        arm: Output,
        journal: Journal,
        written: Histogram,
        clock: Callable[[], float],
        sink: Sink | None = None,
        gate_clock: Callable[[], float] | None = None,
    ) -> None:
        self._config, self._profile, self._journal = config, profile, journal
        self._clock, self._sink, self._written = clock, sink, written
        self.gate = Gate(arm, profile.limits, journal.note, gate_clock or clock)
        self._guard_holds, self._faults = config.guard == "hold", Faults(journal.note, clock)
        self._report = FaultReporter(self._faults, self._guard_holds)
        self.status = Status(config, profile.joint_names, self.gate, arm, self._faults, written)
        self.ended = self.flowing = False  # flowing: samples have come since the last connection
        self._lock = threading.Lock()  # held for a step, so that a swap falls between two
        self._stream: StreamInfo | None = None
        self._columns: Ints | None = None
        # Positions, or None to hold the pose, and their chunk's arrival.
        self._unsent: tuple[tuple[float, ...] | None, float] | None = None
        self._fed = 0  # samples since the decoder's reset
        self._take(program)

    @property
    def step_s(self) -> float:
        """Between rows, on the wall clock. A file that plays fast keeps its deadlines of real time."""
        return self._program.decoder.manifest.step_s / min(1.0, self._config.speed)

    @property
    def sample_s(self) -> float:
        return self.step_s / self._program.decoder.manifest.stride

    @property
    def samples_due(self) -> int:
        """Until the next row."""
        stride = self._program.decoder.manifest.stride
        return stride - self._fed % stride

    @property
    def silence_s(self) -> float:
        chosen_s = self._config.silence_s
        return max(chosen_s, 1.5 * self.step_s) if chosen_s else max(1.0, 3 * self.step_s)

    def too_old(self, chunk: Chunk) -> bool:
        """Whether its timestamps say that it must not steer."""
        return chunk.age_s is not None and chunk.age_s > self._config.max_age_s

    def connected(self, stream: StreamInfo) -> None:
        """Raises InputError if the stream does not fit the bundle."""
        with self._lock:
            self._columns, self._stream = columns_for(self._program.decoder, stream), stream
            self._journal.note("stream", **asdict(stream))
            self._restart()

    def lost(self, code: str, message: str) -> None:
        """The stream is gone or unfit, or has yet to appear."""
        with self._lock:
            self._report.stream(code, message)
            if self.flowing:
                self.gate.withdraw("the stream was lost")
            self._stream, self.flowing, self.status.sample_age_s = None, False, None

    def step(self, chunk: Chunk, waited_s: float = 0.0, behind: bool = False, lag_s: float = 0.0) -> None:
        """`waited_s` is how long the chunk may have lain unread, because this process stalled.

        While the loop is `behind`, newer samples may be waiting, so the command waits for `caught_up`.
        `lag_s` is how far the count of samples has fallen behind the clock.
        """
        with self._lock:
            if not self.flowing:
                self._resume()
            if chunk.lost:
                self._bridge_gap(chunk.lost)
            program, decoder = self._program, self._program.decoder
            samples = chunk.samples if self._columns is None else chunk.samples[:, self._columns]
            bad_before = decoder.bad_samples
            rows = self._decode(decoder, samples, chunk)
            self._fed += len(samples)
            bad = decoder.bad_samples - bad_before
            decode_s = self._clock() - chunk.received_s
            self.status.sample_age_s = max(chunk.age_s or 0.0, lag_s + waited_s) + decode_s
            if len(rows):
                self._heed_guard(decoder)
                spoilt = bad > 0 and program.monitor.mostly_bad(samples[-1])
                self._steer(rows, chunk.received_s, spoilt or self.too_old(chunk))
                if not behind:
                    self._command()
                self._account(rows, decode_s, waited_s)
            self._journal.chunk(chunk, rows, decode_s)
            self._inspect(samples, bad, chunk.clock_jump_s)

    def caught_up(self) -> None:
        with self._lock:
            self._command()

    def tick(self) -> None:
        """Call after each read, whether or not it brought samples."""
        with self._lock:
            self._report.arm(self.gate.tick(), self.gate)
            self._report.drift(self._program.decoder.drift)
            self.note_log_fault()
            self._faults.expire()

    def note_log_fault(self) -> None:
        self._report.log(self._journal.fault)

    def snapshot(self) -> Snapshot:
        return self.status.snapshot(self.flowing, self.ended, self._clock() - self._journal.start_s)

    def enable(self, asked_s: float | None = None) -> None:
        if self.ended:
            raise InputError("the run has ended, so the arm cannot be enabled. Start another.")
        for fault in self._faults.active:
            if fault.code in (*STREAM_FAULTS, "input_dead"):
                raise InputError(f"the arm cannot be enabled: {fault.message}")
        verdict = self.status.verdict
        if self._guard_holds and (verdict.lasting or (verdict.ongoing and not self.gate.enabled)):
            raise InputError(f"the arm cannot be enabled: {verdict.message}")
        self.gate.enable(asked_s)

    def disable(self) -> None:
        self.gate.disable()

    def stop(self) -> None:
        self.gate.stop()

    def load(self, bundle: Path) -> None:
        try:
            program = Program.open(bundle, self._config, self._profile)
            if not self._lock.acquire(timeout=_SWAP_S):
                raise InputError("the decode loop is stuck. Restart the daemon.")
            try:
                self._swap(program)
            finally:
                self._lock.release()
        except (InputError, ArmError, OSError) as error:
            message = f"{str(error).rstrip('.')}. {self._program.bundle.name} stays loaded."
            self._journal.note("refused", message=message)
            log.warning("%s", message)
            raise InputError(message) from error

    def _swap(self, program: Program) -> None:
        columns = columns_for(program.decoder, self._stream) if self._stream else None
        self.gate.cancel()
        self._take(program)
        self._columns = columns
        self._restart()
        log.info("loaded %s; the arm needs a new enable", program.bundle.name)

    def _take(self, program: Program) -> None:
        if self._sink:
            self._sink.begin(program.decoder.manifest)
        self._program = program
        self.status.show(program)
        self._journal.bundle(program.bundle, program.decoder)

    def _restart(self) -> None:
        """The next sample does not follow from the last, so the warm-up starts again."""
        self._pause()
        self._fed = 0
        self._program.decoder.reset()
        self._program.monitor.reset()
        self._heed_guard(self._program.decoder)
        self._journal.note("reset")
        self._heed_monitor()

    def _resume(self) -> None:
        self.flowing = True
        self._report.stream(None, None)
        log.info("decoding %s with %s", self._stream and self._stream.name, self._program.bundle.name)

    def _bridge_gap(self, lost: int) -> None:
        self.status.samples_lost += lost
        self._program.decoder.note_gap()
        gap_s = lost / self._program.decoder.manifest.rate_hz
        is_long = gap_s >= self.silence_s
        if is_long:
            self.gate.withdraw("the stream had a long gap")
            self._restart()
        self._report.gap(lost, gap_s, restarted=is_long)

    def _decode(self, decoder: Decoder, samples: Floats, chunk: Chunk) -> Floats:
        if not isinstance(decoder, MarkerDecoder):
            return decoder.push(samples)
        decoder.mark(chunk.markers)
        rows = decoder.push(samples)
        self.status.decisions += len(decoder.decisions)
        for label, row in decoder.decisions:
            self._journal.note("decision", marker=label, outputs=row.tolist())
        return rows

    def _heed_guard(self, decoder: Decoder) -> None:
        """Report the newest verdict, and end the enable if any row's artefact was a lasting one."""
        verdicts = decoder.verdicts
        self.status.held_steps += sum(verdict.held for verdict in verdicts)
        if self._guard_holds and any(verdict.lasting for verdict in verdicts):
            self.gate.withdraw("the input was not recognised")
        for verdict in (*verdicts, decoder.verdict):
            self.status.verdict = verdict
            self._report.verdict(verdict)

    def _steer(self, rows: Floats, received_s: float, unfit: bool) -> None:
        program = self._program
        if unfit or not (program.decoder.warm and program.monitor.alive) or program.monitor.dead:
            self._pause()
            return
        enabled = self.gate.enabled
        if self.gate.state is State.WAITING:  # a joint in velocity mode has drifted while nothing followed it
            if pose := self.gate.standing_pose():
                program.mapper.resume(pose)
            else:
                program.mapper.reset()
        positions = program.steer(
            rows, [self._guard_holds and each.held for each in program.decoder.verdicts]
        )
        self.status.joints = positions or self.status.joints
        self._unsent = (positions, received_s) if enabled else None

    def _command(self) -> None:
        """Positions that grew older than the board's hold time on the way here are dropped."""
        if self._unsent and self._clock() - self._unsent[1] < self._profile.limits.hold_ms / 1000:
            positions, received_s = self._unsent
            if positions is None:
                self.gate.hold(self.step_s)
            else:
                written_before = self._written.count
                self.gate.command(positions, received_s, self.step_s)
                if self._written.count == written_before:
                    time.sleep(_YIELD_S)
        self._unsent = None

    def _pause(self) -> None:
        self._unsent = None
        self.gate.pause()

    def _account(self, rows: Floats, decode_s: float, waited_s: float) -> None:
        self.status.add_rows(rows, decode_s)
        if self._sink:
            self._sink.push(rows)
        late_s = decode_s + waited_s
        if missed := min(len(rows), int(late_s / self.step_s)):
            self.status.deadline_misses += missed
            self._report.missed_deadline(late_s)

    def _inspect(self, samples: Floats, bad: int, clock_jump_s: float) -> None:
        if bad:
            self.status.bad_samples += bad
            self._report.bad_samples()
        if clock_jump_s:
            self._report.clock_jump(clock_jump_s)
        if self._program.monitor.add(samples):
            self._heed_monitor()

    def _heed_monitor(self) -> None:
        monitor = self._program.monitor
        self._report.channels(monitor)
        if monitor.dead:
            self._pause()
            # A moving arm has the latch; a waiting enable would wait for ever.
            if self.gate.state is State.WAITING:
                self.gate.withdraw("the input was dead")
