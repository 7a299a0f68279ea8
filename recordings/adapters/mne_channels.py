"""Units and kinds of channels as MNE has them, and the note that lets `from_mne` undo `to_mne`."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..parsing.lab_files import unit_text

_FIFF_UNITS = {107: "V", 112: "T", 201: "T/m", 6: "mol"}
_KIND_AND_FACTOR = {
    **dict.fromkeys(("V", "v", "volt", "volts"), ("eeg", 1.0)),
    **dict.fromkeys(("mV", "mv", "millivolt", "millivolts"), ("eeg", 1e-3)),
    **dict.fromkeys(("µV", "uv", "µv", "microvolt", "microvolts"), ("eeg", 1e-6)),
    "nV": ("eeg", 1e-9),
    "T": ("mag", 1.0),
    "fT": ("mag", 1e-15),
    "T/m": ("grad", 1.0),
    "": ("eeg", 1.0),  # MNE filters and plots only channels of a neural kind
}


def _kind_and_factor(unit: str) -> tuple[str, float]:
    unit = unit_text(unit)
    return _KIND_AND_FACTOR.get(unit.lower() if "volt" in unit.lower() else unit, ("misc", 1.0))


def mne_kind(unit: str) -> str:
    return _kind_and_factor(unit)[0]


def si_factor(unit: str) -> float:
    """What a value in `unit` is multiplied by for MNE."""
    return _kind_and_factor(unit)[1]


def stated_units(data: Any) -> list[str]:
    """The unit of each channel of a `Raw` or `Epochs`. Triggers have none, though MNE gives them volts."""
    return [
        "" if kind == "stim" else _FIFF_UNITS.get(channel["unit"], "")
        for channel, kind in zip(data.info["chs"], data.get_channel_types(), strict=True)
    ]


@dataclass(frozen=True)
class Origin:
    """What MNE has no place for. It is kept as JSON in `info["description"]`, which FIF files store."""

    units: Mapping[str, str] = field(default_factory=dict)  # of each input, by name
    targets: tuple[str, ...] = ()

    @classmethod
    def of(cls, info: Any) -> "Origin":
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):  # someone else's text
            note = json.loads(info["description"])["cortedge"]
            units = {name: str(unit) for name, unit in note["units"].items()}
            return cls(units, tuple(map(str, note["targets"])))
        return cls()

    def as_description(self) -> str:
        return json.dumps({"cortedge": {"units": self.units, "targets": self.targets}})
