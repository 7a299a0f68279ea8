"""NinaPro: `emg` is the signal, `stimulus` the movement that was shown, and `restimulus` the one made."""

from dataclasses import replace

import numpy as np

from ...channels.trigger_codes import onsets
from ...contents import Contents, Variable
from ...parsing.columns import column_variable
from .marks import Fields, code_labels, numbers

FORMAT = "NinaPro"
_LABELS = ("stimulus", "restimulus")  # the first is the default
_MOST_MISSING_ROWS = 2


def with_layout(contents: Contents, fields: Fields) -> Contents:
    """Name the signal and the labels, if the variables are NinaPro's. A `frequency` is the rate."""
    by_name = {variable.name: variable for variable in contents.variables}
    emg = by_name.get("emg")
    if emg is None or emg.cube is not None or emg.starts or "restimulus" not in by_name:
        return contents
    labels = [_as_trigger(by_name.pop(name), emg.rows) for name in _LABELS if name in by_name]
    by_name["emg"] = replace(emg, role="signal")
    frequency = numbers(fields.get("frequency"))
    rate_hz = float(frequency.item()) if frequency is not None and frequency.size == 1 else None
    variables = (
        replace(variable, rate_hz=variable.rate_hz or rate_hz) for variable in (*by_name.values(), *labels)
    )
    return replace(contents, format=FORMAT, variables=tuple(variables))


def _as_trigger(variable: Variable, rows: int) -> Variable:
    """The codes with an event at each movement. Labels that end a sample early hold to the end."""
    missing = rows - variable.rows
    if variable.columns > 1 or variable.classes or not 0 <= missing <= _MOST_MISSING_ROWS:
        return variable
    codes = np.pad(np.nan_to_num(variable.load([0])[:, 0]), (0, missing), "edge")
    samples = onsets(codes)
    return column_variable(
        variable.name,
        codes,
        "trigger",
        rate_hz=variable.rate_hz,
        events=(samples, code_labels(codes[samples])),
        notice=f"'{variable.name}' is {missing} sample(s) short, so its last label holds" if missing else "",
    )
