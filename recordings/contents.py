"""What a file holds, before anyone chooses its signal and its target. Every reader returns this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from .common.errors import InputError
from .common.types import Ints

MAX_BYTES = 16 << 30  # of one file's arrays, unpacked

Role = Literal["signal", "target", "time", "trigger"]  # a trigger holds event codes


class AmbiguousError(InputError):
    """The file is sound, but the user must say more. The message names the choices and the flag."""


@dataclass(frozen=True, eq=False)
class Variable:
    """Columns that share one time axis: a matrix, or a group of channels."""

    name: str
    rows: int
    columns: int
    load: Callable[[Sequence[int]], NDArray[Any]]  # the given columns, as (rows, len(columns))
    rate_hz: float | None = None
    role: Role | None = None  # only where the file or its format says so
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    neural: tuple[bool, ...] = ()  # empty where the file gives no channel types
    bad_channels: tuple[str, ...] = ()
    trial_samples: int | None = None  # set if the rows are cut trials, end to end
    transposed: bool = False  # the file has time along its second axis
    rebin: Callable[[float], "Variable"] | None = None  # spike times: the same units, binned at that rate

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A name for each column, made from the variable's own where the file gives none."""
        if self.channels or self.columns == 1:
            return self.channels or (self.name,)
        return tuple(f"{self.name}_{column}" for column in range(self.columns))

    def __str__(self) -> str:
        return f"{self.name} ({self.rows:,} × {self.columns})"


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


def listing(items: Iterable[object], most: int = 12) -> str:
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
