"""Find the columns that --signal and --target name, or else those that the file or a bundle implies."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import compress, groupby
from typing import TypeAlias

from ..errors import InputError
from .channels.kinds import NO_MEASUREMENT, Kind, kind_of, usual_inputs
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
    """The signal's columns. No target or text is ever among them, and a time only if a bundle names it."""
    taken = set(targets)
    numbers = [
        column
        for column in columns_of(contents.variables)
        if column not in taken and column.variable.role != "target" and not column.variable.classes
    ]
    candidates = [column for column in numbers if column.variable.role != "time"]
    if signal is None:
        named = hint and (_by_name(hint.channels, candidates) or _by_name(hint.channels, numbers))
        return named or _default_signal(contents, candidates, hint)
    requested, by_the_way = _requested_signal(contents, signal, candidates)
    named = hint and (_by_name(hint.channels, requested) or _by_name(hint.channels, requested + by_the_way))
    return named or _with_notice(requested, by_the_way)


def _requested_signal(
    contents: Contents, signal: Sel, candidates: Sequence[Column]
) -> tuple[list[Column], list[Column]]:
    """The candidates that --signal names, and the triggers and bookkeeping that its globs also match.

    A glob gives those only if it matches nothing else.
    """
    everything = columns_of(contents.variables)
    chosen, matched = [], []
    for term in _terms(signal, everything, "--signal"):
        found = _match(term, candidates)
        if not found and _match(term, everything):
            raise InputError(
                f"--signal {term!r} is a target, text or a time column of {contents.path}, which is "
                "never an input. Leave it out of --signal."
            )
        if not found:
            raise _no_match(contents, "--signal", term)
        measured = [column for column in found if column.variable.role != "trigger"]
        matched += measured
        if set(term) & set("*?["):
            measured = [column for column in measured if _kind(column) not in NO_MEASUREMENT] or measured
        chosen += measured or found
    kept = dict.fromkeys(chosen)
    return list(kept), [column for column in dict.fromkeys(matched) if column not in kept]


def _default_signal(contents: Contents, candidates: Sequence[Column], hint: ReadHint | None) -> list[Column]:
    """Without --signal: the variable that fits the bundle, or the usual inputs of the only variable."""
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
    if len(groups) > 1 or not (inputs := _usual(groups[0])):
        raise AmbiguousError(
            f"{contents.path} does not say which part is the signal. {_describe_contents(contents)} "
            "Choose with --signal, and the labels with --target."
        )
    kept = set(inputs)
    return _with_notice(inputs, [column for column in groups[0] if column not in kept])


def _kind(column: Column) -> Kind:
    return kind_of(column.label) if column.variable.channels else Kind.UNKNOWN


def _usual(columns: Sequence[Column]) -> list[Column]:
    """Those of one variable's columns that are inputs by their names and their stated types."""
    variable = columns[0].variable
    if not variable.channels:
        return _neural(columns)
    neural = [variable.neural[column.position] for column in columns] if variable.neural else ()
    return list(compress(columns, usual_inputs([column.label for column in columns], neural)))


def _with_notice(inputs: list[Column], left_out: Sequence[Column]) -> list[Column]:
    """The inputs, with a notice on their variable that names the channels `left_out`."""
    if not left_out:
        return inputs
    by_reason: dict[str, list[str]] = {}
    for column in left_out:
        kind = _kind(column)
        reason = "by type, unit or role" if kind in (Kind.BRAIN, Kind.UNKNOWN) else kind.value
        by_reason.setdefault(reason, []).append(column.label)
    listed = "; ".join(f"{format_choices(names, 6)} ({reason})" for reason, names in by_reason.items())
    notice = f"left out of the signal: {listed}. To use any, name all the inputs with --signal"
    source = inputs[0].variable
    noted = replace(source, notice=". ".join(filter(None, (source.notice, notice))))
    return [Column(noted if variable is source else variable, position) for variable, position in inputs]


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
    """The one group that has as many channels as the bundle: in all, as usual inputs, or of a neural type."""
    count, fits = hint.count, []
    for group in groups:
        fits += [columns for columns in (group, _usual(group), _neural(group)) if len(columns) == count][:1]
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
