"""The daemon's settings: one TOML file, which flags override."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ...errors import InputError
from ...settings import from_table, read_toml, setting
from ..backends.table import BACKEND_CHOICES, DEFAULT_BACKEND
from ..outputs.arm_profile import ArmProfile, read_profile

FORMAT = 1
MAX_ARMS = 16
DEFAULT_DASHBOARD = "127.0.0.1:8765"
_PATHS = ("bundle", "source", "profile", "log", "socket")


@dataclass(frozen=True)
class Config:
    """`bundle`, `profile`, `log` and `socket` are paths, and `source` is one unless it has `://`."""

    bundle: str  # the decoder
    source: str  # a recording to play, or a stream's URL
    arm: str | tuple[str, ...] = setting("none://", "the URL of the output to drive, or a list of several")
    profile: str | None = setting(None, "the arm profile: the joints' rules and the board's limits")
    # None, which `read_config` gives where none is named, is LiteRT if that works and else ONNX Runtime.
    backend: str | None = setting(DEFAULT_BACKEND, "the runtime, or auto for the fastest")
    precision: Literal["float32", "int8"] = setting("int8", "the precision of the weights")
    labels: str | None = setting(None, "the URL of an LSL stream of markers or targets")
    on_marker: tuple[str, ...] | None = setting(
        None, "classify the window after markers with these labels, or after any if the list is empty"
    )
    outlet: str | None = setting(None, "the name of an LSL stream on which to publish every row of outputs")
    log: str | None = setting(None, "the folder in which each run makes its session log")
    log_max_mb: float = setting(4000.0, "the cap on each run's log, in MB", 0.01, 1e7)
    socket: str | None = setting(None, "the control socket, by default a private one that ctl finds")
    dashboard: str | None = setting(None, "the HOST:PORT on which to serve the live page")
    silence_s: float | None = setting(
        None, "seconds until a quiet stream counts as lost, by default 1 or three steps", 0.05, 3600
    )
    max_age_s: float = setting(
        0.5, "seconds after which a timestamped sample is too old to steer", 0.01, 3600
    )
    guard: Literal["hold", "warn"] = setting(
        "hold", "whether signal that training never saw holds the arm, or is only reported"
    )
    speed: float = setting(1.0, "how many times faster than real time a file plays", 0.01, 1e6)
    duration_s: float | None = setting(
        None, "seconds to run: of signal for a file, and of the clock for a stream", 0.001, 1e9
    )
    follow_drift: bool = setting(False, "follow slow changes in each channel's offset and gain")
    format: int = setting(FORMAT, "the version of this file's format", 1, FORMAT)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, str) and (not value.strip() or "\0" in value):
                raise InputError(f"the setting {name} is {value!r:.60}. Give it a value, or leave it out.")
        if self.dashboard:
            dashboard_address(self.dashboard)
        self._check_arms()

    @property
    def arms(self) -> tuple[str, ...]:
        return (self.arm,) if isinstance(self.arm, str) else self.arm

    def read_profile(self) -> ArmProfile:
        return read_profile(Path(self.profile) if self.profile else None, any_joints=True)

    def _check_arms(self) -> None:
        if not 1 <= len(self.arms) <= MAX_ARMS:
            raise InputError(f"arm has {len(self.arms)} outputs. Give from 1 to {MAX_ARMS}, or leave it out.")
        if "none://" in self.arms and len(self.arms) > 1:
            raise InputError("none:// is given together with other outputs. Leave it out.")
        for url in self.arms:
            if self.arms.count(url) > 1:
                raise InputError(f"the output {url!r:.80} is given twice. Give it once.")
            if url.startswith("lsl://") and url in (
                self.source,
                self.labels,
                self.outlet and f"lsl://{self.outlet}",
            ):
                raise InputError(f"{url!r:.80} is also the source, labels or outlet. Choose another name.")


def dashboard_address(text: str) -> tuple[str, int]:
    """The host and port in `HOST:PORT`, `[IPV6]:PORT` or `PORT`. Port 0 takes any free one."""
    found = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:]+)\]|([\w.-]*)):)?(\d{1,5})", text.strip(), re.ASCII)
    if not found or int(found[3]) > 65535:
        raise InputError(
            f"the dashboard's address is {text!r:.60}. Give HOST:PORT, as in {DEFAULT_DASHBOARD}."
        )
    return found[1] or found[2] or "127.0.0.1", int(found[3])


def read_config(path: Path | None, flags: Mapping[str, Any] | None = None) -> Config:
    """The file's settings, its paths made absolute, overridden by those `flags` that are not None."""
    table = _read_table(path) if path else {}
    table |= {name: value for name, value in (flags or {}).items() if value is not None}
    for name, flag in (("bundle", "BUNDLE"), ("source", "--source")):
        if name not in table:
            raise InputError(f"no {name} was given. Give {flag}, or set {name} in the --config file.")
    where, backend = str(path or "the command line"), table.get("backend")
    if backend is not None and backend not in BACKEND_CHOICES:
        raise InputError(f"{where}: backend is {backend!r:.60}. Choose from: {', '.join(BACKEND_CHOICES)}.")
    if not isinstance(arms := table.get("arm"), list):
        return replace(from_table(Config, table, where), backend=backend)
    if not all(isinstance(url, str) and url.strip() for url in arms):
        raise InputError(f"{where}: arm is {arms!r:.60}. Give a URL, or a list of URLs.")
    del table["arm"]
    return replace(from_table(Config, table, where), backend=backend, arm=tuple(arms))


def _read_table(path: Path) -> dict[str, Any]:
    table = read_toml(path)
    if isinstance(table.get("format"), int) and table["format"] > FORMAT:
        raise InputError(f"{path} has format {table['format']}, newer than {FORMAT}. Upgrade cortedge.")
    if "enable" in table:
        raise InputError(
            f"{path} sets enable, but a file cannot: a service that restarts would move the arm unasked. "
            "Remove that line, and use --enable or 'cortedge ctl enable'."
        )
    for name in _PATHS:
        value = table.get(name)
        if isinstance(value, str) and value.strip() and "\0" not in value and "://" not in value:
            table[name] = str(path.absolute().parent / os.path.expanduser(value))  # noqa: PTH111 (never raises)
    return table


def socket_in(path: Path) -> Path | None:
    """The control socket that a file names, if it names one."""
    if (socket := _read_table(path).get("socket")) is None:
        return None
    if not isinstance(socket, str) or not socket.strip() or "\0" in socket:
        raise InputError(f"socket in {path} is {socket!r:.60}. Give a path, or leave it out.")
    return Path(socket)
