"""The daemon's loop, engine and gate, turned by the caller in place of `cortedge run`."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import recordings
from ..device.control import through_sleep
from ..device.daemon.config import Config
from ..device.daemon.engine import Engine
from ..device.daemon.histogram import Histogram
from ..device.daemon.journal import Journal
from ..device.daemon.loop import Loop
from ..device.daemon.program import Program, columns_for
from ..device.daemon.run import control_server, in_use
from ..device.manifest import Manifest
from ..device.matching import read_hint
from ..device.outputs.sending import JointSender, SendingOutput
from ..device.outputs.steering import Steering
from ..device.outputs.table import check_output, open_output
from ..device.sources import open_source
from ..device.sources.playback import stream_info
from ..device.sources.plugin_source import CheckedSource
from ..device.sources.source import Source, SourceEnded, SourceLost
from ..errors import InputError
from ..registry import missing_methods
from ..types import Floats

Steer = Callable[[tuple[float, ...], tuple[float, ...]], Sequence[float]]  # (outputs, positions)


class _OwnSteering:
    """The profile's mapping, followed by the caller's function."""

    def __init__(self, mapper: Steering, steer: Steer) -> None:
        self._mapper, self._steer = mapper, steer
        self.reset, self.resume = mapper.reset, mapper.resume

    def __call__(self, outputs: Iterable[float]) -> tuple[float, ...]:
        row = tuple(outputs)
        mapped = self._mapper(row)
        try:
            answer = self._steer(row, mapped)
        except (InputError, SourceLost, SourceEnded) as error:  # the loop would take these for the stream's
            raise RuntimeError(f"steer raised {type(error).__name__}: {error}") from error
        try:
            positions = tuple(float(position) for position in answer)
        except (TypeError, ValueError):
            positions = ()
        if len(positions) != len(mapped) or not all(0 <= position <= 1 for position in positions):
            # No InputError, which the loop would take for a fault of the stream and carry on.
            raise ValueError(f"steer returned {answer!r:.120}. Return {len(mapped)} positions from 0 to 1.")
        return positions


class _OneBundleEngine(Engine):
    def load(self, bundle: Path) -> None:
        raise InputError(
            "this run is a program's own loop, written for its bundle. Restart it with the other."
        )


class _Rows:
    """Keeps the engine's rows until the caller takes them."""

    def begin(self, manifest: Manifest) -> None:
        self._waiting: list[Floats] = [np.empty((0, len(manifest.outputs)), np.float32)]

    def push(self, rows: Floats) -> None:
        self._waiting.append(rows)

    def take(self) -> Floats:
        rows = np.concatenate(self._waiting)
        del self._waiting[1:]
        return rows


class ControlLoop:
    """Made by `open_loop`. One thread iterates over it, and any thread may use the rest."""

    def __init__(self, engine: Engine, loop: Loop, rows: _Rows) -> None:
        self._engine, self._loop, self._rows = engine, loop, rows

    def __iter__(self) -> Iterator[Floats]:
        """Each turn reads, decodes and commands, and gives the new rows. There are none while it waits."""
        while not self._engine.ended:
            try:
                goes_on = self._loop.advance()
            except BaseException:
                self._engine.ended = True
                self._engine.disable()
                raise
            if not goes_on:
                self._engine.ended = True
                return
            yield self._rows.take()

    def enable(self) -> None:
        """Let the joints move, until a stop or a fault. Raises InputError where that cannot be allowed."""
        self._engine.enable()

    def stop(self) -> None:
        """Freeze the joints, and keep any grip."""
        self._engine.stop()

    def disable(self) -> None:
        """Let the joints go limp."""
        self._engine.disable()

    @property
    def state(self) -> str:
        """The gate's: off, waiting, moving, holding or lapsed."""
        return self._engine.gate.state.value

    @property
    def faults(self) -> dict[str, str]:
        """The cause and remedy of each fault that holds now, by its code."""
        return {fault.code: fault.message for fault in self._engine.snapshot().faults}


@contextmanager
def open_loop(
    bundle: str | Path,
    source: str | Path | Source,
    arm: str | JointSender,
    *,
    profile: str | Path | None = None,
    steer: Steer | None = None,
) -> Iterator[ControlLoop]:
    """Open what `cortedge run` would, with the arm last. Leaving the block disables it and closes all."""
    own_source = not isinstance(source, str | Path)
    if own_source and (missing := missing_methods(source, Source)):
        raise InputError(f"the source lacks {', '.join(missing)}. Give a URL, a path or a Source.")
    if not isinstance(arm, str) and (missing := missing_methods(arm, JointSender)):
        raise InputError(f"the arm lacks {', '.join(missing)}. Give a URL or a JointSender.")
    config = Config(
        str(bundle),
        source=type(source).__name__
        if own_source
        else str(source),  # an object goes by its class in messages
        arm=arm if isinstance(arm, str) else type(arm).__name__,
        profile=None if profile is None else str(profile),
    )
    arm_profile = config.read_profile()
    if isinstance(arm, str):
        check_output(arm, arm_profile)
    program = Program.open(Path(bundle), config, arm_profile)
    if steer:
        program = replace(program, mapper=_OwnSteering(program.mapper, steer))
    written, rows = Histogram(), _Rows()

    def on_written(stamp_s: float, now_s: float) -> None:
        if not math.isnan(stamp_s):
            written.add(now_s - stamp_s)

    with ExitStack() as parts:
        stream = parts.enter_context(closing(_open_stream(source, program)))
        server = control_server(config, parts)
        if isinstance(arm, str):
            output = parts.enter_context(in_use(open_output(arm, arm_profile, on_written)))
        else:
            output = parts.enter_context(in_use(SendingOutput(arm, arm_profile, on_written)))
        output.wait_ready()
        no_log = Journal(0)  # it keeps nothing, since it is never started
        engine = _OneBundleEngine(
            config, arm_profile, program, output, no_log, written, time.monotonic, rows, through_sleep
        )
        if server:
            server.serve(engine)
        try:
            yield ControlLoop(engine, Loop(engine, stream, config.source), rows)
        finally:
            engine.ended = True


def _open_stream(source: str | Path | Source, program: Program) -> Source:
    if not isinstance(source, str | Path):
        return CheckedSource(source)
    manifest = program.decoder.manifest
    hint = read_hint(manifest)

    def load_fitting(path: Path) -> recordings.Recording:
        recording = recordings.read(path, hint=hint)
        columns_for(program.decoder, stream_info(recording, path.name))
        return recording

    return open_source(str(source), hint=hint, stride=manifest.stride, load=load_fitting)
