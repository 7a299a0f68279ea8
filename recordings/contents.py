"""What a file holds, before anyone chooses its signal and its target. Every reader returns this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..types import Ints
from .parsing.clock import Clock

MAX_BYTES = 16 << 30  # of one file's arrays, unpacked

Role = Literal["signal", "target", "time", "trigger"]  # a trigger holds event codes


class AmbiguousError(InputError):
    """The file is sound, but the user must say more. The message names the choices and the flag."""


@dataclass(frozen=True, eq=False)
class Variable:
    """Columns that share one time axis: a matrix, or a group of channels."""

    name: str
    rows: int  # samples, or values of a label
    columns: int
    load: Callable[[Sequence[int]], NDArray[Any]]  # the given columns, as (rows, len(columns))
    rate_hz: float | None = None  # rows a second; None where the file does not say
    role: Role | None = None  # only where the file or its format says so
    channels: tuple[str, ...] = ()  # a name for each column; empty where the file gives none
    units: tuple[str, ...] = ()  # a unit for each column, such as µV
    neural: tuple[bool, ...] = ()  # whether each column is neural; empty where the file gives no types
    bad_channels: tuple[str, ...] = ()
    trial_samples: int | None = None  # set if the rows are cut trials, end to end
    transposed: bool = False  # the file has time along its second axis
    # For spike times: bins the same units at another rate in Hz.
    rebin: Callable[[float], "Variable"] | None = None
    trial_starts: tuple[int, ...] = ()  # set if the rows are trials of different lengths, end to end
    events: tuple[Ints, tuple[str, ...]] | None = None  # for a trigger: the row and the label of each event
    classes: tuple[str, ...] = ()  # for a text column: its distinct texts, which load as 1, 2, …
    cube: NDArray[Any] | None = None  # a 3-D array that is yet to be cut into trials
    axis_orders: tuple[tuple[str, ...], ...] = ()  # the orders that the axes of `cube` may have
    by_time: bool = False  # its rows were put on the signal's time axis by their own times
    notice: str = ""  # a guess to tell the user of, if this variable is used

    @property
    def starts(self) -> Sequence[int]:
        """The first row of each trial. A continuous recording has none."""
        return range(0, self.rows, self.trial_samples) if self.trial_samples else self.trial_starts

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A name for each column, made from the variable's own where the file gives none."""
        if self.channels or self.columns == 1:
            return self.channels or (self.name,)
        return tuple(f"{self.name}_{column}" for column in range(self.columns))

    def __str__(self) -> str:
        shape: tuple[int, ...] = (self.rows, self.columns) if self.cube is None else self.cube.shape
        if self.trial_samples and self.cube is None:
            shape = (len(self.starts), self.trial_samples, self.columns)
        return f"{self.name} ({' × '.join(f'{length:,}' for length in shape)})"


class Column(NamedTuple):
    variable: Variable
    position: int

    @property
    def label(self) -> str:
        return self.variable.labels[self.position]


def columns_of(variables: Sequence[Variable]) -> list[Column]:
    return [Column(variable, position) for variable in variables for position in range(variable.columns)]


def load_columns(columns: Sequence[Column]) -> NDArray[Any]:
    """The columns' values, side by side, as (rows, columns)."""
    variables = list(dict.fromkeys(column.variable for column in columns))
    if len({(variable.rows, variable.rate_hz, variable.trial_samples) for variable in variables}) > 1:
        raise InputError(f"{format_choices(variables)} differ in length or rate. Choose ones that agree.")
    parts = [
        variable.load([column.position for column in group])
        for variable, group in groupby(columns, key=lambda column: column.variable)
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's variables and events."""

    path: Path
    format: str
    variables: tuple[Variable, ...]
    event_samples: Ints | None = None
    event_labels: tuple[str, ...] = ()
    labels_name: str | None = None  # the file's name for `event_labels`, which --target accepts
    unread: tuple[str, ...] = ()  # what else the file holds, described for the user
    event_tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # further labels, one an event
    breaks: tuple[int, ...] = ()  # samples that do not follow from the one before
    event_rate_hz: float | None = None  # the clock of `event_samples` and `breaks`, if not the signal's
    rate_choices: str = ""  # what a time column without a unit could mean
    notices: tuple[str, ...] = ()  # guesses made in reading the file
    clock: Clock | None = None  # the signal's, where timestamps or a counter were read
    rate_source: str = ""  # for `inspect`, to follow "250 Hz, ". By default the clock's, or the header
    label_source: str = ""  # for `inspect`, to follow "labels ". By default "at the file's own events"


def label_text(value: Any) -> str:
    """A name or label as text. The class 2.0 is the class 2."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def format_choices(items: Iterable[object], most: int = 12) -> str:
    """Choices for a message, cut short if there are many."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def check_size(path: Path, unpacked_bytes: int) -> None:
    """Refuse a file before it fills the memory."""
    if unpacked_bytes > MAX_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked_bytes / 2**30:,.0f} GiB, over the limit of {MAX_BYTES >> 30} GiB. "
            "Split it into shorter recordings."
        )
