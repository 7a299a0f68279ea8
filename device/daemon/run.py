"""Put the daemon's parts together, run it, and take them apart with the arm first."""

import gc
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ... import recordings
from ...errors import InputError
from ...recordings import ReadHint, Recording
from ...types import Json
from ..control import through_sleep
from ..manifest import Manifest
from ..matching import read_hint
from ..outputs.arm_profile import read_profile
from ..outputs.output import Output
from ..outputs.table import open_output
from ..sources import open_source
from .config import Config, dashboard_address
from .control_socket import ControlServer
from .engine import Engine, Sink
from .histogram import Histogram
from .journal import Journal
from .loop import Loop
from .notices import notices_in_background
from .program import Program
from .systemd import Notifier

log = logging.getLogger(__name__)
_SWITCH_S = 0.0002  # Python's default lets another thread keep the interpreter for 5 ms


def run(
    config: Config,
    *,
    enable: bool = False,
    load: Callable[[Path, ReadHint], Recording] = lambda path, hint: recordings.read(path, hint=hint),
    sink: Sink | None = None,
    controlled: bool = True,
    stopping: Callable[[], bool] = lambda: False,
) -> Json:
    """Decode until the source or the duration ends or `stopping` is true, and return the summary.

    Unless it is `controlled`, the run has no control socket.
    """
    profile = read_profile(Path(config.profile) if config.profile else None)
    program = Program.open(Path(config.bundle), config, profile)
    manifest, written, notifier = program.decoder.manifest, Histogram(), Notifier()
    hint, (most_samples, duration_s) = read_hint(manifest), _budget(config, manifest)
    with notices_in_background(), ExitStack() as parts:
        source = open_source(
            config.source,
            hint=hint,
            labels=config.labels,
            speed=config.speed,
            stride=manifest.stride,
            load=lambda path: load(path, hint),
        )
        parts.callback(source.close)
        server = _control_server(config, parts) if controlled else None
        if config.outlet:
            from ..outputs.outlet import Publisher

            sink = parts.enter_context(closing(Publisher(config.outlet)))
        journal = Journal(int(config.log_max_mb * 1e6))
        parts.callback(journal.close)

        def on_written(stamp_s: float, now_s: float) -> None:
            if not math.isnan(stamp_s):
                written.add(now_s - stamp_s)
                journal.note("written", latency_s=round(now_s - stamp_s, 6))

        with _in_use(open_output(config.arm, profile, on_written)) as arm:
            arm.wait_ready()
            engine = Engine(
                config, profile, program, arm, journal, written, time.monotonic, sink, through_sleep
            )
            url = _dashboard(config, engine, parts)
            if config.log:
                journal.start(Path(config.log))
                journal.bundle(program.bundle, program.decoder)
                log.info("logging to %s", journal.folder or config.log)
            if enable:
                engine.enable()
            if server:
                server.serve(engine)
            notifier.ready()
            loop = Loop(engine, source, config.source, most_samples=most_samples, duration_s=duration_s)

            def turn() -> bool:
                notifier.feed()
                return not stopping()

            try:
                with _short_pauses():
                    loop.run(turn)
            finally:
                engine.ended = True
                notifier.stopping()
    engine.note_log_fault()
    if not engine.steps and "://" not in config.source and not stopping():
        raise InputError("there is less than one stride to play. Give a longer recording or --duration.")
    return _summary(engine) | {"log": journal.folder and str(journal.folder), "dashboard": url}


@contextmanager
def _in_use(output: Output) -> Iterator[Output]:
    """After an error the output is disabled at once, without waiting for its last command."""
    with closing(output):
        try:
            yield output
        except BaseException:
            output.disable()
            raise


def _budget(config: Config, manifest: Manifest) -> tuple[float, float]:
    """The most samples and seconds to run for. A file's duration is of signal, and a stream's of time."""
    if config.duration_s is None or "://" in config.source:
        return math.inf, config.duration_s or math.inf
    return round(config.duration_s / manifest.step_s) * manifest.stride, math.inf


def _control_server(config: Config, parts: ExitStack) -> ControlServer | None:
    try:
        server = ControlServer(Path(config.socket) if config.socket else None)
    except InputError as error:
        if config.socket:
            raise
        log.warning("'cortedge ctl' cannot reach this run: %s", error)
        return None
    parts.callback(server.close)
    log.info("control socket: %s", server.path)
    return server


def _dashboard(config: Config, engine: Engine, parts: ExitStack) -> str | None:
    if not config.dashboard:
        return None
    from ..dashboard import Dashboard

    url = parts.enter_context(Dashboard(engine, *dashboard_address(config.dashboard))).url
    log.info("dashboard: %s", url)
    return url


@contextmanager
def _short_pauses() -> Iterator[None]:
    """Keep other threads and the garbage collector from holding up a step for long."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual_s)


def _summary(engine: Engine) -> Json:
    last = engine.snapshot()
    return {
        "steps": last.steps,
        "deadline_misses": last.deadline_misses,
        "commands_sent": last.arm["commands_sent"],
        "commands_acked": last.arm["commands_acked"],
        "latency_ms": last.latency_ms or dict.fromkeys(("p50", "p99", "max")),
        "pulses_us": last.arm["pulse_spans_us"],
        "fault": last.arm["fault"],
        "explanation": last.arm["explanation"],
        "fault_counts": last.fault_counts,
        "samples_lost": last.samples_lost,
        "bad_samples": last.bad_samples,
        "decisions": engine.decisions,
    }
