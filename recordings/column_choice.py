"""Find the columns that --signal and --target name, or else those that the file or a bundle implies."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby
from typing import TypeAlias

from ..errors import InputError
from .contents import AmbiguousError, Column, Contents, columns_of, format_choices
from .recording import with_blanks

log = logging.getLogger(__name__)

Sel: TypeAlias = str | Sequence[str]  # variable names, channel names or globs


@dataclass(frozen=True)
class ReadHint:
    """The input that a bundle expects."""

    channels: tuple[str, ...] = ()  # the names, in the bundle's order; empty if it has none
    channel_count: int | None = None  # by default, the number of names
    rate_hz: float | None = None  # stands in where the file states no rate, and sets the bins of spike times

    @property
    def count(self) -> int:
        return self.channel_count or len(self.channels)


@dataclass(frozen=True)
class Choice:
    """The user's flags. None leaves the choice to the file."""

    signal: Sel | None = None  # --signal: the decoder's input
    target: Sel | None = None  # --target: the labels
    rate_hz: float | None = None  # --rate: overrides the signal's sampling rate
    target_rate_hz: float | None = None  # --target-rate: overrides the labels' rate
    axes: str | None = None  # --axes: the order of a 3-D array, such as "trials,channels,samples"


def choose_target(contents: Contents, target: Sel | None) -> list[Column]:
    """The target's columns: those asked for, or else those that the file calls its target."""
    declared = columns_of([variable for variable in contents.variables if variable.role == "target"])
    if target is None:
        return declared
    everything = columns_of(contents.variables)
    chosen = []
    for term in _terms(target, everything, "--target"):
        if term != contents.labels_name:
            found = _match(term, declared) or _match(term, everything)
            if not found:
                raise _no_match(contents, "--target", term)
            chosen += found
    return list(dict.fromkeys(chosen))


def choose_signal(
    contents: Contents, signal: Sel | None, targets: Sequence[Column], hint: ReadHint | None = None
) -> list[Column]:
    """The signal's columns. No target, text or time column is ever among them."""
    taken = set(targets)
    candidates = [
        column
        for column in columns_of(contents.variables)
        if column not in taken
        and column.variable.role not in ("target", "time")
        and not column.variable.classes
    ]
    if signal is not None:
        candidates = _requested_signal(contents, signal, candidates)
    if hint is not None and (named := _by_name(hint.channels, candidates)):
        return named
    return candidates if signal is not None else _default_signal(contents, candidates, hint)


def _requested_signal(contents: Contents, signal: Sel, candidates: Sequence[Column]) -> list[Column]:
    """The candidates that --signal names. A term gives triggers only if it matches nothing else."""
    everything = columns_of(contents.variables)
    chosen = []
    for term in _terms(signal, everything, "--signal"):
        found = _match(term, candidates)
        if not found and _match(term, everything):
            raise InputError(
                f"--signal {term!r} is a target, text or a time column of {contents.path}, which is "
                "never an input. Leave it out of --signal."
            )
        if not found:
            raise _no_match(contents, "--signal", term)
        chosen += [column for column in found if column.variable.role != "trigger"] or found
    return list(dict.fromkeys(chosen))


def _default_signal(contents: Contents, candidates: Sequence[Column], hint: ReadHint | None) -> list[Column]:
    """Without --signal: the variable that fits the bundle, or the neural channels of the only variable."""
    channels = [column for column in candidates if column.variable.role != "trigger"]
    groups = [list(group) for _, group in groupby(channels, key=lambda column: column.variable)]
    groups = [group for group in groups if group[0].variable.role == "signal"] or groups
    if hint is not None and (hint.channel_count or hint.channels):
        return _by_count(contents, groups, hint)
    if not groups:
        raise AmbiguousError(
            f"{contents.path} has nothing that can be the signal. {_describe_contents(contents)} "
            "Save a matrix of samples × channels as 'signal', or trials × samples × channels as 'trials'."
        )
    if len(groups) > 1 or not _neural(groups[0]):
        raise AmbiguousError(
            f"{contents.path} does not say which part is the signal. {_describe_contents(contents)} "
            "Choose with --signal, and the labels with --target."
        )
    return _neural(groups[0])


def _terms(selection: Sel, columns: Sequence[Column], flag: str) -> Iterator[str]:
    """Split at commas, except in a name that really has one."""
    items = [selection] if isinstance(selection, str) else list(selection)
    if not items or not all(item.strip(", ") for item in items):
        raise InputError(f"{flag} is empty. Give a variable name, channel names or a glob.")
    labels = {column.label for column in columns}
    for item in items:
        yield from [item] if item in labels else filter(None, map(str.strip, item.split(",")))


def _match(term: str, columns: Sequence[Column]) -> list[Column]:
    """The columns that `term` selects.

    The exact case is tried before any other, names before globs, and channels before variables.
    """
    for normalise in (str, str.casefold):
        pattern = normalise(term)
        for matches in (str.__eq__, fnmatchcase):
            if found := [column for column in columns if matches(normalise(column.label), pattern)]:
                return found
            if found := [column for column in columns if matches(normalise(column.variable.name), pattern)]:
                return found
    return []


def _neural(columns: Sequence[Column]) -> list[Column]:
    """The columns of a neural type. Where the file gives no types, that is all of them."""
    return [
        column for column in columns if not column.variable.neural or column.variable.neural[column.position]
    ]


def _by_name(names: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    """The columns called `names`, in that order, or none unless all are there."""
    for normalise in (str, str.casefold):
        known = {normalise(column.label): column for column in columns}
        found = [known[normalise(name)] for name in names if normalise(name) in known]
        if len(set(found)) == len(names):
            return found
    return []


def _by_count(contents: Contents, groups: Sequence[list[Column]], hint: ReadHint) -> list[Column]:
    """The one group of columns that has as many channels as the bundle, in all or of a neural type."""
    count = hint.count
    fits = [
        group if len(group) == count else _neural(group)
        for group in groups
        if count in (len(group), len(_neural(group)))
    ]
    if len(fits) > 1:
        raise AmbiguousError(
            f"{contents.path} has several variables with the bundle's {count} channels: "
            f"{format_choices(group[0].variable for group in fits)}. Choose with --signal."
        )
    wanted = [name.casefold() for name in hint.channels]
    present = {column.label.casefold() for group in groups for column in group}
    missing = [name for name in hint.channels if name.casefold() not in present]
    if fits and fits[0][0].variable.channels and "" in with_blanks([column.label for column in fits[0]]):
        return fits[0]  # matching them to the bundle's channels places the unnamed ones, or refuses
    # If the file knows some of the bundle's names, it is the same montage with channels lost.
    if not fits or (len(missing) < len(wanted) and fits[0][0].variable.channels):
        lacking = f" (it lacks {format_choices(missing, 6)})" if missing else ""
        raise InputError(
            f"{contents.path} does not have the {count} channels that the bundle needs{lacking}. "
            f"{_describe_contents(contents)} Choose {count} with --signal, or train on this recording."
        )
    if wanted and fits[0][0].variable.channels:
        log.warning("%s names its channels unlike the bundle; taking them in file order.", contents.path.name)
    return fits[0]


def _describe_contents(contents: Contents) -> str:
    held = [
        f"{variable} with {format_choices(variable.channels)}" if variable.channels else str(variable)
        for variable in contents.variables
    ]
    return f"It holds: {format_choices([*held, *contents.unread])}."


def _no_match(contents: Contents, flag: str, term: str) -> InputError:
    return InputError(
        f"{flag} {term!r} matches no channel or matrix in {contents.path}. {_describe_contents(contents)} "
        "Give a variable name, channel names or a glob."
    )
