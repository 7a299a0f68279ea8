"""Rates and breaks from the time vectors and counters that stand beside named arrays."""

from dataclasses import replace

import numpy as np

from ...types import Floats
from ..contents import Contents, Variable
from .clock import Clock, fit_clock, is_index_name, read_clock, words
from .timing.counter import lost_before


def with_clocks(contents: Contents) -> Contents:
    """Give each variable without a rate that of a time vector of its length, and the signal its breaks.

    The signal is not chosen yet, so the breaks are those of the declared or else the largest variable.
    """
    vectors = [
        variable for variable in contents.variables if variable.role == "time" and variable.columns == 1
    ]
    measured = [variable for variable in contents.variables if variable.role != "time"]
    main = max(measured, key=_rank, default=None)
    variables = list(contents.variables)
    for rows in dict.fromkeys(vector.rows for vector in vectors):
        beside = [variable for variable in measured if rows in _possible_lengths(variable)]
        of_length = [vector for vector in vectors if vector.rows == rows]
        stated_hz = max(beside, key=_rank, default=of_length[0]).rate_hz
        clock = _clock(of_length, stated_hz)
        if not clock.rate_hz:
            contents = replace(contents, rate_choices=contents.rate_choices or clock.remark)
        elif not stated_hz:
            variables = [
                replace(variable, rate_hz=clock.rate_hz, notice=variable.notice or clock.remark)
                if variable.rate_hz is None and rows in _possible_lengths(variable)
                else variable
                for variable in variables
            ]
        if all(words(vector.name).startswith("onset") for vector in of_length):
            continue  # events come when they will
        if main in beside and main.cube is None and not main.starts:
            contents = replace(contents, clock=clock, breaks=tuple(sorted({*contents.breaks, *clock.breaks})))
        elif clock.breaks and (uneven := [variable.name for variable in beside if not variable.role]):
            notice = f"'{of_length[0].name}' has {len(clock.breaks):,} gap(s), which are not kept as breaks"
            variables = [
                replace(variable, notice=f"{notice}. To place labels by time, give them as --target-file")
                if variable.name in uneven
                else variable
                for variable in variables
            ]
    return replace(contents, variables=tuple(variables))


def _rank(variable: Variable) -> tuple[bool, int]:
    return variable.role == "signal", variable.rows * variable.columns


def _possible_lengths(variable: Variable) -> tuple[int, ...]:
    """The lengths that a time vector for this variable can have."""
    if variable.cube is not None:
        return variable.cube.shape
    return (variable.trial_samples or variable.rows,)


def _values(vector: Variable) -> Floats:
    return np.asarray(vector.load([0])[:, 0], np.float64)


def _clock(vectors: list[Variable], stated_hz: float | None) -> Clock:
    """The first time vector that gives a rate, with the counter that shows the most losses."""
    counters = [_values(vector) for vector in vectors if is_index_name(vector.name)]
    counted = [(int(lost.sum()), values) for values in counters if (lost := lost_before(values)) is not None]
    counter = max(counted, key=lambda pair: pair[0])[1] if counted else None
    clocks = [
        read_clock(vector.name, _values(vector), counter=counter, nominal_hz=stated_hz)
        for vector in vectors
        if not is_index_name(vector.name)
    ] or [fit_clock(counter=counter, nominal_hz=stated_hz)]
    return next((clock for clock in clocks if clock.rate_hz), clocks[0])
