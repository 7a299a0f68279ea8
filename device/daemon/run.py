"""Put the daemon's parts together with the arm last, run it, and take them apart with the arm first.

Opening the arm can reset its board, and closing it drops what it holds. So all else is checked before.
"""

import gc
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from ... import recordings
from ...errors import InputError, require
from ...firmware_bridge.address import parse_address
from ...firmware_bridge.errors import ArmError
from ...firmware_bridge.links.ports import port_exists
from ...firmware_bridge.links.transport import LinkNotReady
from ...recordings import ReadHint, Recording
from ...types import Json
from ..control import through_sleep
from ..manifest import Manifest
from ..matching import read_hint
from ..outputs.arm_profile import ArmProfile
from ..outputs.group import OutputGroup
from ..outputs.output import OnWritten, Output
from ..outputs.table import check_output, is_arduino, open_output
from ..sources import open_source
from ..sources.address import parse_address as parse_source
from ..sources.early import EarlyStream
from ..sources.playback import stream_info
from .config import Config, dashboard_address
from .control_socket import ControlServer
from .engine import Engine, Sink
from .histogram import Histogram
from .journal import Journal, check_log_folder
from .loop import Loop
from .notices import notices_in_background
from .program import Program, columns_for
from .systemd import Notifier, NotReady, disk_seems_absent

log = logging.getLogger(__name__)
_SWITCH_S = 0.0002  # Python's default lets another thread keep the interpreter for 5 ms
_LOOK_S = 1.5  # for a stream, before the arm is opened; finding one that is there can take a second
_SLOW_LOOK_S = 5.0  # the same for a sender on a port that is there, as opening the port may reset it
_TOO_SHORT = "there is less than one stride to play. Give a longer recording or --duration."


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
    with _disks_may_come(config):
        profile = config.read_profile()
        program = Program.open(Path(config.bundle), config, profile)
    for arm_url in config.arms:
        check_output(arm_url, profile)
    manifest, written, notifier = program.decoder.manifest, Histogram(), Notifier()
    hint, (most_samples, duration_s) = read_hint(manifest), _budget(config, manifest)

    def load_playable(path: Path) -> Recording:
        with _disks_may_come(config):
            recording = load(path, hint)
        columns_for(program.decoder, stream_info(recording, path.name or str(path)))
        if min(len(recording.signal), most_samples) < manifest.stride:
            raise InputError(_TOO_SHORT)
        return recording

    with notices_in_background(), ExitStack() as parts:
        source = open_source(
            config.source,
            hint=hint,
            labels=config.labels,
            speed=config.speed,
            stride=manifest.stride,
            load=load_playable,
        )
        parts.callback(source.close)
        server = control_server(config, parts) if controlled else None
        if config.log:
            check_log_folder(Path(config.log))
        if config.dashboard:
            _check_dashboard(config.dashboard)
        if config.outlet:
            sink = _outlet(config.outlet, manifest, parts)
        if "://" in config.source and any(map(_arm_is_plugged_in, config.arms)):
            source = early = parts.enter_context(EarlyStream(source))
            if stream := early.look(_look_s(config.source), stopping):
                columns_for(program.decoder, stream)
            early.start_keeping()
        journal = Journal(int(config.log_max_mb * 1e6))
        parts.callback(journal.close)

        def on_written(stamp_s: float, now_s: float) -> None:
            if not math.isnan(stamp_s):
                written.add(now_s - stamp_s)
                journal.note("written", latency_s=round(now_s - stamp_s, 6))

        with _short_pauses(), in_use(_open_outputs(config.arms, profile, on_written)) as arm:
            arm.wait_ready()
            engine = Engine(
                config, profile, program, arm, journal, written, time.monotonic, sink, through_sleep
            )
            url = _dashboard(config, engine, parts)
            if config.log:
                journal.start(Path(config.log))
                journal.bundle(program.bundle, program.decoder)
                log.info("logging to %s", journal.folder or config.log)
                journal.note("outputs", urls=list(config.arms), joint_names=list(profile.joint_names))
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
                gc.freeze()  # also what was made since, such as the dashboard
                loop.run(turn)
            finally:
                engine.ended = True
                notifier.stopping()
    engine.note_log_fault()
    if not engine.status.steps and "://" not in config.source and not stopping():
        raise InputError(_TOO_SHORT)
    return _summary(engine) | {"log": journal.folder and str(journal.folder), "dashboard": url}


def _open_outputs(urls: tuple[str, ...], profile: ArmProfile, on_written: OnWritten) -> Output:
    """The first Arduino leads, or else the first output. It is opened last, and it alone is timed."""
    if len(urls) == 1:
        return open_output(urls[0], profile, on_written)
    ordered, outputs = sorted(urls, key=lambda url: not is_arduino(url)), {}
    with ExitStack() as opened:
        for url in reversed(ordered):
            outputs[url] = open_output(url, profile, on_written if url == ordered[0] else lambda *_: None)
            opened.callback(outputs[url].close)
            if not is_arduino(url):  # boards boot side by side, once all else is known to work
                try:
                    outputs[url].wait_ready()
                except LinkNotReady as error:
                    raise LinkNotReady(f"{url}: {error}") from error
        opened.pop_all()
    return OutputGroup({url: outputs[url] for url in ordered})


def _arm_is_plugged_in(url: str) -> bool:
    """A simulated arm needs no protection, and one whose port is missing is about to be refused."""
    return url.startswith(("serial://", "xbee://")) and port_exists(parse_address(url).path)


def _look_s(url: str) -> float:
    address = parse_source(url)
    port = address.path if address.scheme == "serial" else address.options.get("port")
    return _SLOW_LOOK_S if port and port_exists(port) else _LOOK_S


@contextmanager
def _disks_may_come(config: Config) -> Iterator[None]:
    """Mark a failure to read the settings' files as one that may pass, if a disk seems to be missing."""
    try:
        yield
    except (InputError, ArmError) as error:
        names = (config.bundle, config.profile, None if "://" in config.source else config.source)
        if any(name and disk_seems_absent(Path(name)) for name in names):
            raise NotReady(str(error)) from error
        raise


def _outlet(name: str, manifest: Manifest, parts: ExitStack) -> Sink:
    from ..outputs.outlet import Publisher

    publisher = parts.enter_context(closing(Publisher(name)))
    try:
        publisher.begin(manifest)
    except InputError as error:
        if isinstance(error.__cause__, RuntimeError):  # liblsl's own refusal, as while the network is down
            raise NotReady(str(error)) from error
        raise
    return publisher


def _check_dashboard(address: str) -> None:
    """The dashboard itself needs the engine, and so the arm."""
    from ..dashboard import listen

    require("dashboard", "the dashboard", "aiohttp", "prometheus_client")
    listen(*dashboard_address(address)).close()


@contextmanager
def in_use(output: Output) -> Iterator[Output]:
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


def control_server(config: Config, parts: ExitStack) -> ControlServer | None:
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
        "arms": list(last.arms),
        "fault_counts": last.fault_counts,
        "samples_lost": last.samples_lost,
        "bad_samples": last.bad_samples,
        "decisions": engine.status.decisions,
        "held_steps": last.held_steps,
        "drift": last.drift and asdict(last.drift),
    }
