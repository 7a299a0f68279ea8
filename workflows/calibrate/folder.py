"""What a calibration writes, and where."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from ...atomic import atomic_file
from ...device.daemon import config
from ...device.outputs import arm_profile
from ...device.outputs.arm_profile import ArmProfile, read_profile
from ...settings import read_toml, toml_value
from ...types import Json
from ..assess.assessment import PROFILE

_FITTED_FOR_JOINTS = ("output", "input_range", "dead_band", "smoothing_s")
_FITTED_FOR_CLASSES = ("object_confidence", "debounce_steps")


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

    def write_settings(self, source: str, follow_drift: bool) -> None:
        """Settings that are there already stay, as the user may have changed them."""
        if self.settings.exists():
            return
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
            table,
        )


def write_profile(path: Path, profile: ArmProfile, earlier: Path | None = None) -> None:
    """Write `profile`, or else the file `earlier` with only its fitted values changed.

    That file may hold the limits of the user's arm, and joints that they have taken out.
    """
    table = _as_table(profile)
    if earlier:
        read_profile(earlier)  # which refuses a file of the wrong shape
        table = _refitted(read_toml(earlier), table)
    _write(
        path, "An arm profile. Calibrating again changes only the fitted values, and drops comments.", table
    )


def _as_table(profile: ArmProfile) -> Json:
    table: Json = {"format": arm_profile.FORMAT}
    if grasp := profile.grasp:
        shapes = {name: asdict(grip) for name, grip in grasp.shapes.items()}
        return table | {
            "grasp": {name: getattr(grasp, name) for name in _FITTED_FOR_CLASSES} | {"shapes": shapes}
        }
    return table | {
        "joints": {
            joint: {name: getattr(rule, name) for name in _FITTED_FOR_JOINTS if rule.output}
            for joint, rule in profile.mapping.joints.items()
        }
    }


def _refitted(earlier: Json, fitted: Json) -> Json:
    if "grasp" in earlier and "grasp" in fitted:
        earlier["grasp"] |= {name: fitted["grasp"][name] for name in _FITTED_FOR_CLASSES}
    by_output = {rule["output"]: rule for rule in fitted.get("joints", {}).values() if rule}
    for rule in earlier.get("joints", {}).values():
        if "output" in rule and rule.get("mode", "position") == "position":
            rule |= by_output.get(rule["output"], {})
            if "joints" in fitted and rule["output"] not in by_output:
                del rule["output"]  # it no longer follows its cues
    return earlier


def _write(path: Path, comment: str, table: Json) -> None:
    with atomic_file(path) as file:
        file.write("\n".join([f"# {comment}", *_lines(table, ()), ""]).encode(errors="replace"))


def _lines(table: Json, path: tuple[str, ...]) -> Iterator[str]:
    values = {name: value for name, value in table.items() if not isinstance(value, dict | None)}
    if path and (values or not table):
        keys = (name if name.isascii() and name.isidentifier() else toml_value(name) for name in path)
        yield f"\n[{'.'.join(keys)}]"
    yield from (f"{name} = {toml_value(value)}" for name, value in values.items())
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _lines(value, (*path, name))
