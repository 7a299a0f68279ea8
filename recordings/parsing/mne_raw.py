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
from .events import TRIGGER_NAME, triggers
from .lab_files import Alias, cut_short, in_blocks, parsing

NEURAL_KINDS = ("eeg", "ecog", "seeg", "dbs", "csd", "mag", "grad", "hbo", "hbr")


def neural_by_kind(kinds: Sequence[str]) -> list[bool]:
    """Which channels are inputs by MNE's kinds: the neural ones, or else the EMG."""
    wanted = NEURAL_KINDS if set(kinds) & set(NEURAL_KINDS) else ("emg",)
    return [kind in wanted for kind in kinds]


@dataclass(frozen=True, eq=False)
class RawFile:
    path: Path
    format: str
    raw: Any
    units: Sequence[str]
    to_si: Sequence[float]  # the factors that MNE applies, which are taken out again
    neural: Sequence[bool]
    alias: Alias | None = None  # must outlive the reading

    def variables(
        self, suffix: str = "", role: Role | None = "signal", targets: Sequence[str] = ()
    ) -> list[Variable]:
        """The channels, and apart from them the triggers and the channels named in `targets`."""
        names, kinds = self.raw.ch_names, self.raw.get_channel_types()
        if not self.raw.n_times:
            raise cut_short(self.path, "before its first sample")
        check_size(self.path, 4 * int(self.raw.n_times) * len(names))
        coded = [
            channel
            for channel, name in enumerate(names)
            if name not in targets and (kinds[channel] == "stim" or TRIGGER_NAME.fullmatch(name))
        ]
        outputs = [channel for channel, name in enumerate(names) if name in targets]
        others = sorted(set(range(len(names))) - {*coded, *outputs})
        variables = [self._variable("signal" + suffix, role, others)] if others else []
        if outputs:
            variables.append(self._variable("target", "target", outputs))
        if coded:
            together = self._variable("triggers", "trigger", coded)
            if self.format == "BDF":
                together = replace(together, load=partial(_biosemi_codes, together))
            variables += triggers(together, range(len(coded)))
        return variables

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
