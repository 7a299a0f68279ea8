"""What a calibration writes, and where."""

import shlex
from dataclasses import asdict, dataclass
from pathlib import Path

from ...atomic import atomic_file
from ...device.daemon import config
from ...device.outputs import arm_profile
from ...device.outputs.arm_profile import ArmProfile
from ...settings import toml_value
from ...types import Json
from ..assess.assessment import PROFILE


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def logs(self) -> Path:
        return self.path / "log"

    @property
    def recording(self) -> Path:
        return self.path / "recording.npz"

    @property
    def run(self) -> Path:
        return self.path / "run"

    @property
    def bundle(self) -> Path:
        return self.path / "decoder.cortedge"

    @property
    def profile(self) -> Path:
        return self.path / PROFILE

    @property
    def settings(self) -> Path:
        return self.path / "daemon.toml"

    def next_assessment(self) -> Path:
        return next(
            path for number in range(1, 10**6) if not (path := self.path / f"assessment-{number}").exists()
        )

    def resume_command(self, *flags: str) -> str:
        return shlex.join(["cortedge", "calibrate", "--resume", "--out", str(self.path), *flags])

    def write_settings(self, source: str, follow_drift: bool) -> None:
        table = {
            "format": config.FORMAT,
            "bundle": self.bundle.name,
            "profile": self.profile.name,
            "source": source if "://" in source else str(Path(source).resolve()),
            "arm": "sim://",
            "follow_drift": follow_drift,
        }
        _write(
            self.settings,
            "For 'cortedge run --config'. The arm is simulated until you name yours.",
            {"": table},
        )


def write_profile(path: Path, profile: ArmProfile) -> None:
    """The board's limits are left at their defaults."""
    tables: dict[str, Json] = {"": {"format": arm_profile.FORMAT}}
    for joint, rule in profile.mapping.joints.items():
        fitted = ("output", "input_range", "dead_band", "smoothing_s") if rule.output else ()
        tables[f"joints.{joint}"] = {name: getattr(rule, name) for name in fitted}
    if grasp := profile.grasp:
        tables["grasp"] = {
            "object_confidence": grasp.object_confidence,
            "debounce_steps": grasp.debounce_steps,
        }
        tables |= {f"grasp.shapes.{toml_value(name)}": asdict(grip) for name, grip in grasp.shapes.items()}
    _write(path, "An arm profile, fitted to one decoder. Add [board] for your arm's limits.", tables)


def _write(path: Path, comment: str, tables: dict[str, Json]) -> None:
    lines = [f"# {comment}"]
    for heading, table in tables.items():
        lines += [f"\n[{heading}]"] * bool(heading)
        lines += [f"{name} = {toml_value(value)}" for name, value in table.items() if value is not None]
    with atomic_file(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode(errors="replace"))
