"""Variables for single columns that are no signal: times, triggers and text labels."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...types import Ints
from ..channels.trigger_codes import read_trigger
from ..contents import Role, Variable, label_text
from .clock import is_time_name, unix_unit_s, words

MAX_CODES = 256
_LEAST_RUN_ROWS = 10  # a column that changes more often may list events, and is no sampled trigger line
_MANY_EVENTS = 200
_TRIGGER = re.compile(
    r"(trig|trigger|stim|stimulus|sti|marker|mrk|event|ttl|status|cue)s?"
    r"( ?(channel|code|id|type|value|value ?int|hardware))?( ?\d+)?"
)
_CLASS = re.compile(r"(label|class|classes|condition|state|trial type)s?")


def is_label_name(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(words(name)) or _CLASS.fullmatch(words(name)))


def column_variable(name: str, values: NDArray[Any], role: Role, **fields: Any) -> Variable:
    return Variable(name, len(values), 1, lambda _: values[:, None], role=role, **fields)


def _is_trace(values: NDArray[Any]) -> bool:
    """Whether values wander up and down. An index rises, wraps round, or is shuffled without a repeat."""
    values = values[np.isfinite(values)]
    rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    shuffled = not (values % 1).any() and len(np.unique(values)) == len(values)
    return bool(10 * falls > rises and not shuffled)


def as_time_or_trigger(name: str, values: NDArray[Any]) -> Variable | None:
    """A time or a trigger, if the name and the values show it to be one."""
    if words(name) in ("sample", "samples") and 4 * (values[1:] < values[:-1]).sum() > len(values):
        return None  # the samples themselves, not their numbers
    if words(name) == "index" and _is_trace(values):
        return None  # the index finger
    if is_time_name(name) or (values.dtype.itemsize == 8 and unix_unit_s(values)):
        return column_variable(name, values, "time")
    if not is_label_name(name):
        return None
    filled = np.nan_to_num(values, nan=0, posinf=0.5, neginf=0.5)  # an empty cell is no event
    codes = np.unique(filled)
    fractional = (codes != np.round(codes.astype(float))).any()
    # A marker such as 1.1 stands alone among zeros, which the values of a measurement do not.
    if len(codes) > MAX_CODES or (fractional and not _are_marks(values, filled)):
        return None
    if _CLASS.fullmatch(words(name)):  # 0 is a class like any other
        event_rows = _changes(values, ~np.isnan(values))
    else:
        values, event_rows = filled, _changes(filled, filled != 0)
        runs = 1 + np.count_nonzero(filled[1:] != filled[:-1])
        if 1 < runs <= len(filled) / _LEAST_RUN_ROWS:
            line = read_trigger(name, filled)
            if line.events and line.mended is not None:
                return column_variable(name, line.mended, "trigger", events=line.events, notice=line.notice)
    labels = tuple(label_text(float(str(code)) if fractional else code) for code in values[event_rows])
    notice = ""
    if not _CLASS.fullmatch(words(name)) and len(event_rows) > max(_MANY_EVENTS, len(values) / 2):
        notice = f"'{name}' changes in most rows. If it is an analogue line, its events are noise"
    return column_variable(name, values, "trigger", events=(event_rows, labels), notice=notice)


def _are_marks(values: NDArray[Any], filled: NDArray[Any]) -> bool:
    """Whether values are mostly zero, and mostly come back to zero before they change again."""
    changes = _changes(filled, filled != 0)
    from_zero = np.r_[0, filled][changes] == 0
    return bool(not np.isinf(values).any() and (filled == 0).mean() > 0.5 and from_zero.mean() > 0.5)


def text_labels(name: str, codes: Ints, classes: Sequence[str]) -> Variable:
    """Code `n` is `classes[n - 1]`, and 0 is an empty cell."""
    event_rows = _changes(codes, codes != 0)
    labels = tuple(classes[code - 1] for code in codes[event_rows])
    spellings: dict[str, str] = {}
    notice = ""
    for text in classes:
        first = spellings.setdefault(unicodedata.normalize("NFKC", text).casefold().strip(" ."), text)
        if first != text:
            notice = f"'{name}' has both {first!r} and {text!r}, which count as two classes"
    return column_variable(
        name, codes, "trigger", events=(event_rows, labels), classes=tuple(classes), notice=notice
    )


def _changes(values: NDArray[Any], counted: NDArray[np.bool_]) -> Ints:
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]] & counted)
