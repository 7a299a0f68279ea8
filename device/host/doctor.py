"""Check that this machine can run a decoder. No stream or port is opened."""

import contextlib
import importlib
import os
import platform
import shutil
import stat
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ... import __version__
from ...errors import InputError
from ...firmware_bridge.address import parse_address
from ...firmware_bridge.errors import ArmError
from ...firmware_bridge.links.ports import list_ports, port_exists
from ...recordings.selection import ReadHint
from ..backends.table import BACKENDS, DEFAULT_BACKEND, Runtime
from ..bundle import Bundle
from ..daemon.config import Config
from ..daemon.program import Program, columns_for
from ..matching import read_hint
from ..outputs.arm_profile import read_profile
from ..sources import open_source
from ..sources.address import parse_address as parse_source
from ..sources.lsl.liblsl import load_pylsl
from .bench import bench

Level = Literal["ok", "note", "warn", "fail"]
SYSFS = Path("/sys")
_LEAST_FREE_MB = 10
_THROTTLING = ("under-voltage", "a frequency cap", "throttling", "the soft temperature limit")  # from bit 0


@dataclass(frozen=True)
class Finding:
    check: str
    level: Level  # only something that the bundle or the settings need can fail
    message: str  # with the remedy


def examine(bundle: Path | None, config: Config | None) -> Iterator[Finding]:
    backend, precision = (config.backend, config.precision) if config else (DEFAULT_BACKEND, "int8")
    versions = f"cortedge {__version__}, Python {platform.python_version()}"
    yield Finding("system", "ok", f"{versions}, {platform.platform()}, {os.cpu_count()} cores")
    yield _library("numpy", "numpy", needed=True)
    needed = BACKENDS.get(backend, BACKENDS[DEFAULT_BACKEND]).runtime
    known = dict.fromkeys(row.runtime for row in BACKENDS.values())
    runtimes = {runtime: _runtime(runtime, runtime == needed) for runtime in known}
    yield from runtimes.values()
    yield _liblsl(bool(config and (config.source.startswith("lsl://") or config.outlet)))
    if config:
        settings = list(_settings(config))
        yield from settings
    else:
        ports = [_port("serial port", port["device"], needed=False) for port in list_ports()]
        yield from ports or [Finding("serial port", "note", "none found. For a real arm, check its cable.")]
    bundle = bundle or (Path(config.bundle) if config else None)
    if bundle and runtimes[needed].level != "fail":
        found = list(_bundle(bundle, backend, precision))
        yield from found
        if config and all(finding.level != "fail" for finding in (*settings, found[0])):
            yield _fit(bundle, config)
    yield from _processor()


def _runtime(runtime: Runtime, needed: bool) -> Finding:
    module = runtime.installed_module() or runtime.modules[0]
    return _library(runtime.name, module, needed, runtime.submodule)


def _library(check: str, module: str, needed: bool, submodule: str = "") -> Finding:
    """`check` is the name of an extra, or else of the module."""
    package = module if check == module else f"cortedge[{check}]"
    try:
        version = getattr(importlib.import_module(module), "__version__", "")
        if submodule:
            importlib.import_module(f"{module}.{submodule}")
    except Exception as error:  # a native library can fail in any way
        message = f"does not load ({error}). To use it: pip install '{package}'"
        return Finding(check, "fail" if needed else "note", message)
    if (module, version) == ("onnxruntime", "1.21.0"):
        message = "1.21.0 hits an illegal instruction on the Raspberry Pi 4. Run: pip install -U onnxruntime"
        return Finding(check, "fail" if needed and platform.machine() == "aarch64" else "warn", message)
    return Finding(check, "ok", version if check == module else f"{module} {version}".strip())


def _liblsl(needed: bool) -> Finding:
    try:
        major, minor = divmod(load_pylsl().library_version(), 100)
    except InputError as error:
        return Finding("liblsl", "fail" if needed else "note", str(error))
    return Finding("liblsl", "ok", f"{major}.{minor}")


def _settings(config: Config) -> Iterator[Finding]:
    try:
        read_profile(Path(config.profile) if config.profile else None)
        if (arm := parse_address(config.arm)).path:
            yield _port("arm port", arm.path, needed=True)
    except (InputError, ArmError, OSError) as error:
        yield Finding("arm", "fail", str(error))
    try:
        if "://" not in config.source:
            if not os.access(config.source, os.R_OK):
                raise InputError(f"cannot read {config.source}. Check the path and its permissions.")
        else:  # a stream is not looked for until `connect`
            open_source(config.source, hint=ReadHint(), labels=config.labels, speed=config.speed).close()
            if (source := parse_source(config.source)).scheme == "serial":
                yield _port("source port", source.path, needed=True)
    except InputError as error:
        yield Finding("source", "fail", str(error))
    if config.dashboard:
        yield from (_library("dashboard", module, needed=True) for module in ("aiohttp", "prometheus_client"))
    if config.log:
        yield _log_folder(Path(config.log), config.log_max_mb)


def _port(check: str, path: str, needed: bool) -> Finding:
    level: Level = "fail" if needed else "warn"
    if sys.platform == "win32":
        if port_exists(path):
            return Finding(check, "ok", f"{path} is there")
        return Finding(check, level, f"{path} is absent. 'cortedge arm ports' lists the ports.")
    try:
        about = Path(path).stat()
    except OSError as error:
        message = f"{path}: {error.strerror}. Check the cable; 'cortedge arm ports' lists the ports."
        return Finding(check, level, message)
    if not stat.S_ISCHR(about.st_mode):
        return Finding(check, level, f"{path} is not a port. 'cortedge arm ports' lists the ports.")
    if os.access(path, os.R_OK | os.W_OK):
        return Finding(check, "ok", f"{path} is open to this user")
    import grp  # not on Windows

    group = next((each.gr_name for each in grp.getgrall() if each.gr_gid == about.st_gid != 0), None)
    remedy = f"Run 'sudo usermod -aG {group} $USER', then log in again"
    return Finding(check, level, f"{path} is closed to this user. {remedy if group else 'Add a udev rule'}.")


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
        decoder = Program.open(
            bundle, config, read_profile(Path(config.profile) if config.profile else None)
        ).decoder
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
