"""FieldTrip's raw data struct: `trial` holds channels × samples, named by `label` and timed by `time`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ...contents import Variable
from ...parsing.clock import read_clock
from ...parsing.columns import as_time_or_trigger, is_label_name
from ...trials import joined_trials


def is_data(struct: Mapping[str, Any]) -> bool:
    return {"trial", "label"} <= set(struct) and bool({"time", "fsample"} & set(struct))


def variables(path: Path, name: str, struct: Mapping[str, Any]) -> list[Variable]:
    """The signal, any trigger channels of a continuous one, and `trialinfo`."""
    prefix = f"{name}." if name else ""
    try:
        names = tuple(str(label).strip() for label in _cells(struct["label"]))
        trials = _cells(struct["trial"])
        if len(trials) == 1 and np.ndim(trials[0]) == 3:  # time-locked data: trials × channels × samples
            trials = list(trials[0])
        pieces = [np.atleast_2d(trial).T for trial in trials]
        if not pieces or any(
            piece.shape[1:] != (len(names),) or piece.dtype.kind not in "biuf" for piece in pieces
        ):
            raise ValueError(f"'trial' does not hold a row of numbers for each of {len(names)} labels")
        if "fsample" in struct:
            rate_hz: float | None = float(struct["fsample"])
        else:
            rate_hz = read_clock("time", np.asarray(_cells(struct["time"])[0], float), unit_s=1).rate_hz
        info: NDArray[Any] = np.asarray(struct.get("trialinfo", []), float)
        info = info.reshape(len(pieces), -1) if len(pieces) > 1 and info.size else np.empty(0)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{path}: '{name}' is no sound FieldTrip struct ({error}). Save it again."
        ) from error
    triggers = {
        channel: replace(found, rate_hz=rate_hz)
        for channel, label in enumerate(names)
        if len(pieces) == 1
        and is_label_name(label)
        and (found := as_time_or_trigger(label, pieces[0][:, channel]))
    }
    kept = [channel for channel in range(len(names)) if channel not in triggers]
    pieces = [piece[:, kept] for piece in pieces] if triggers else pieces
    channels = tuple(names[channel] for channel in kept)
    result = [joined_trials(f"{prefix}trial", pieces, rate_hz=rate_hz, role="signal", channels=channels)]
    if info.size:
        result.append(
            Variable(
                f"{prefix}trialinfo",
                len(info),
                info.size // len(info),
                lambda columns: info[:, columns],
                role="target",
            )
        )
    return [*result, *triggers.values()]


def _cells(value: Any) -> list[Any]:
    """A cell array with one cell arrives as that cell."""
    return value if isinstance(value, list) else [value]
