"""Variables from an MNE `Raw` whose samples are still on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...types import Floats
from ..contents import Role, Variable, check_size
from ..recording import check_rate
from .events import TRIGGER_NAME, Event, triggers
from .lab_files import Alias, cut_short, in_blocks, parsing

NEURAL_KINDS = ("eeg", "ecog", "seeg", "dbs", "csd", "mag", "grad", "hbo", "hbr")


@dataclass(frozen=True, eq=False)
class RawFile:
    path: Path
    format: str
    raw: Any
    units: Sequence[str]
    to_si: Sequence[float]  # the factors that MNE applies, which are taken out again
    neural: Sequence[bool]
    alias: Alias | None = None  # must outlive the reading

    def variables(self, suffix: str = "", role: Role | None = "signal") -> list[Variable]:
        """The channels, and apart from them the triggers."""
        names, kinds = self.raw.ch_names, self.raw.get_channel_types()
        if not self.raw.n_times:
            raise cut_short(self.path, "before its first sample")
        check_size(self.path, 4 * int(self.raw.n_times) * len(names))
        coded = [
            channel
            for channel, name in enumerate(names)
            if kinds[channel] == "stim" or TRIGGER_NAME.fullmatch(name)
        ]
        others = sorted(set(range(len(names))) - set(coded))
        variables = [self._variable("signal" + suffix, role, others)] if others else []
        if coded:
            together = self._variable("triggers", "trigger", coded)
            if self.format == "BDF":
                together = replace(together, load=partial(_biosemi_codes, together))
            variables += triggers(together, range(len(coded)))
        return variables

    def annotations(self) -> list[Event]:
        notes = self.raw.annotations
        return [
            Event(float(onset_s - self.raw.first_time), str(label).strip())
            for onset_s, label in zip(notes.onset, notes.description, strict=True)
        ]

    def _variable(self, name: str, role: Role | None, picks: list[int]) -> Variable:
        raw, rows = self.raw, int(self.raw.n_times)

        def load(columns: Sequence[int]) -> Floats:
            chosen = [picks[column] for column in columns]
            to_si = np.array([self.to_si[pick] for pick in chosen])
            with parsing(self.path, self.format):
                return in_blocks(
                    rows,
                    len(chosen),
                    len(raw.ch_names),
                    lambda start, stop: raw.get_data(chosen, start, stop, verbose="error").T / to_si,
                )

        names = tuple(raw.ch_names[pick] for pick in picks)
        neural = tuple(self.neural[pick] for pick in picks)
        return Variable(
            name,
            rows,
            len(picks),
            load,
            rate_hz=check_rate(raw.info["sfreq"], f"the rate in {self.path}"),
            role=role,
            channels=names,
            units=tuple(self.units[pick] for pick in picks),
            neural=neural if any(neural) else (),
            bad_channels=tuple(channel for channel in names if channel in raw.info["bads"]),
        )


def _biosemi_codes(status: Variable, columns: Sequence[int]) -> Floats:
    """BioSemi has its own flags above bit 15, and the upper inputs stay high while nothing is plugged in."""
    codes = status.load(columns).astype(np.int32) & 0xFFFF
    return np.asarray(codes & ~(np.bitwise_and.reduce(codes) & 0xFF00), np.float32)
