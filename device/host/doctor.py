"""Check that this machine can run a decoder. No stream or port is opened."""

import contextlib
import os
import platform
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ... import __version__
from ...errors import InputError
from ...firmware_bridge.address import parse_address, radio_warning
from ...firmware_bridge.errors import ArmError
from ...firmware_bridge.links.ports import list_ports
from ...recordings.selection import ReadHint
from ..backends.table import DEFAULT_BACKEND, LITERT, PREFERRED_BACKEND
from ..backends.trial import crash_of
from ..bundle import Bundle
from ..daemon.config import Config
from ..daemon.program import Program, columns_for
from ..loading import try_preferred
from ..matching import read_hint
from ..outputs.arm_profile import ArmProfile
from ..outputs.table import check_output, is_arduino
from ..sources import open_source
from ..sources.address import parse_address as parse_source
from .bench import bench
from .finding import Finding, Level
from .libraries import check_liblsl, check_library, check_runtime, check_runtimes
from .ports import check_latency_timer, check_port, check_source_port

SYSFS = Path("/sys")
_LEAST_FREE_MB = 10
_THROTTLING = ("under-voltage", "a frequency cap", "throttling", "the soft temperature limit")  # from bit 0


def examine(bundle: Path | None, config: Config | None) -> Iterator[Finding]:
    backend, precision = (config.backend, config.precision) if config else (None, "int8")
    bundle = bundle or (Path(config.bundle) if config else None)
    backend = backend or _backend_of_run(bundle, precision)
    versions = f"cortedge {__version__}, Python {platform.python_version()}"
    yield Finding("system", "ok", f"{versions}, {platform.platform()}, {os.cpu_count()} cores")
    yield check_library("numpy", "numpy", needed=True)
    runtimes = check_runtimes(backend)
    yield from runtimes
    urls = (config.source, *config.arms) if config else ()
    yield check_liblsl(any(url.startswith("lsl://") for url in urls) or bool(config and config.outlet))
    if config:
        settings = list(_settings(config))
        yield from settings
    else:
        ports = [check_port("serial port", port["device"], needed=False) for port in list_ports()]
        yield from ports or [Finding("serial port", "note", "none found. For a real arm, check its cable.")]
    if bundle and all(finding.level != "fail" for finding in runtimes):
        found = list(_bundle(bundle, backend, precision))
        yield from found
        if config and all(finding.level != "fail" for finding in (*settings, found[0])):
            yield _fit(bundle, replace(config, backend=backend))
    yield from _processor()


def _backend_of_run(bundle: Path | None, precision: str) -> str:
    """The one that `run` takes where it is given none. ONNX Runtime is not loaded, as it may abort."""
    works = check_runtime(LITERT, needed=False).level == "ok"
    if works and bundle:
        with contextlib.suppress(InputError, OSError):  # the bundle's own check reports these
            works = try_preferred(Bundle.open(bundle), precision) is not None
    return PREFERRED_BACKEND if works else DEFAULT_BACKEND


def _output(url: str, profile: ArmProfile) -> Iterator[Finding]:
    check_output(url, profile)
    if not is_arduino(url):
        return
    if (arm := parse_address(url)).path:
        yield check_port("arm port", arm.path, needed=True)
        yield from check_latency_timer("arm timer", arm.path, SYSFS)
    if warning := radio_warning(arm, profile.limits):
        yield Finding("arm radio", "warn", warning)


def _settings(config: Config) -> Iterator[Finding]:
    try:
        profile = config.read_profile()
        for url in config.arms:
            yield from _output(url, profile)
    except (InputError, ArmError, OSError) as error:
        yield Finding("arm", "fail", str(error))
    try:
        _try_source_in_a_child(config.source)
        if "://" not in config.source:
            if not os.access(config.source, os.R_OK):
                raise InputError(f"cannot read {config.source}. Check the path and its permissions.")
        else:  # a stream is not looked for until `connect`
            open_source(config.source, hint=ReadHint(), labels=config.labels, speed=config.speed).close()
            yield from check_source_port(parse_source(config.source), SYSFS)
    except InputError as error:
        yield Finding("source", "fail", str(error))
    if config.dashboard:
        for module in ("aiohttp", "prometheus_client"):
            yield check_library("dashboard", module, needed=True)
    if config.log:
        yield _log_folder(Path(config.log), config.log_max_mb)


def _try_source_in_a_child(url: str) -> None:
    """A board's driver and a file's reader load native libraries of their own."""
    trial = (
        f"from {open_source.__module__} import ReadHint, open_source\n"
        f"open_source({url!r}, hint=ReadHint()).close()"
    )
    if crash := crash_of(trial):
        raise InputError(f"the library that reads {url} {crash}. Install another version of it.")


def _log_folder(folder: Path, cap_mb: float) -> Finding:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not os.access(existing, os.W_OK | os.X_OK) or not existing.is_dir():
        return Finding(
            "log folder", "fail", f"cannot write in {existing}. Choose another, or mend its owner."
        )
    free_mb = shutil.disk_usage(existing).free / 1e6
    message = f"{free_mb:,.0f} MB free for {folder}, whose cap is {cap_mb:,.0f} MB"
    if free_mb >= cap_mb:
        return Finding("log folder", "ok", message)
    level: Level = "fail" if free_mb < _LEAST_FREE_MB else "warn"
    return Finding("log folder", level, f"{message}. Free some space, or lower log_max_mb.")


def _bundle(path: Path, backend: str, precision: str) -> Iterator[Finding]:
    try:
        bundle = Bundle.open(path)
        stride_ms = bundle.manifest.step_s * 1e3
        steps = int(min(1000, max(100, 20_000 / stride_ms)))
        times_us = bench(bundle, backend, precision, steps)["step_us"]
    except (InputError, OSError) as error:
        yield Finding("bundle", "fail", str(error))
        return
    yield Finding("bundle", "ok", f"{bundle.name} passes its self-test in {backend} {precision}")
    yield judge_step_time(times_us["p50"] / 1e3, times_us["p99"] / 1e3, stride_ms)


def _fit(bundle: Path, config: Config) -> Finding:
    """Would `run` refuse this bundle for the profile, `on_marker` or a file source?"""
    try:
        decoder = Program.open(bundle, config, config.read_profile()).decoder
        if "://" not in config.source:
            file = open_source(config.source, hint=read_hint(decoder.manifest), labels=config.labels)
            if stream := file.connect(0):
                columns_for(decoder, stream)
    except (InputError, ArmError, OSError) as error:
        return Finding("settings", "fail", str(error))
    return Finding("settings", "ok", f"they suit {decoder.name}")


def judge_step_time(p50_ms: float, p99_ms: float, stride_ms: float) -> Finding:
    """Half the stride is left for the source, the log and the arm."""
    message = f"p50 {p50_ms:.2f} ms, p99 {p99_ms:.2f} ms, of a {stride_ms:g} ms stride"
    if p99_ms <= stride_ms / 2:
        return Finding("step time", "ok", message)
    remedy = "Close other programs, try the other back end, or train a smaller model."
    return Finding("step time", "fail" if p50_ms > stride_ms else "warn", f"{message}. {remedy}")


def _sysfs(pattern: str) -> str:
    try:
        return next(SYSFS.glob(pattern)).read_text().strip()
    except (OSError, StopIteration):
        return ""


def _throttling_bits() -> int | None:
    """A Raspberry Pi's flags, from its own tool or else from the older file."""
    with contextlib.suppress(OSError, ValueError, subprocess.SubprocessError):
        reply = subprocess.run(["vcgencmd", "get_throttled"], capture_output=True, check=True, timeout=3)
        return int(reply.stdout.partition(b"=")[2], 16)
    with contextlib.suppress(ValueError):
        return int(_sysfs("devices/platform/soc*/*firmware/get_throttled"), 16)
    return None


def _processor() -> Iterator[Finding]:
    if governor := _sysfs("devices/system/cpu/cpu0/cpufreq/scaling_governor"):
        advice = (
            f"{governor}: steps may start on a slowed core. For the least latency, run: "
            "echo performance | sudo tee /sys/devices/system/cpu/cpu*/cpufreq/scaling_governor"
        )
        best = governor == "performance"
        yield Finding("CPU governor", "ok" if best else "note", governor if best else advice)
    if (bits := _throttling_bits()) is not None:
        events = [
            f"{name} {'now' if bits >> bit & 1 else 'since boot'}"
            for bit, name in enumerate(_THROTTLING)
            if bits >> bit & 0x10001
        ]
        advice = f"{', '.join(events)}. Use a stronger power supply, cool the board, and feed servos apart."
        yield Finding("throttling", "warn" if events else "ok", advice if events else "none since boot")
