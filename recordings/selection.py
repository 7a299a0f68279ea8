"""Turn a file's contents and the user's choice of signal and target into a `Recording`."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .contents import AmbiguousError, Column, Contents, Variable, columns_of, listing
from .labels import with_labels
from .recording import Recording, check_rate
from .trials import with_trials

log = logging.getLogger(__name__)

Sel: TypeAlias = str | Sequence[str]


@dataclass(frozen=True)
class ReadHint:
    """The input that a bundle expects."""

    channels: tuple[str, ...] = ()
    channel_count: int | None = None
    rate_hz: float | None = None

    @property
    def count(self) -> int:
        return self.channel_count or len(self.channels)


@dataclass(frozen=True)
class Choice:
    """The user's flags. `read` describes them."""

    signal: Sel | None = None
    target: Sel | None = None
    rate_hz: float | None = None
    target_rate_hz: float | None = None
    axes: str | None = None


def select(contents: Contents, choice: Choice, hint: ReadHint | None = None) -> Recording:
    """The recording that `read` returns for these contents."""
    contents, inputs, targets = choose(contents, choice, hint)
    source = inputs[0].variable
    rate_hz = _rate(contents, source, choice.rate_hz, hint)
    notices = list(contents.notices)
    for variable in dict.fromkeys(column.variable for column in inputs + targets):
        notices += [
            variable.notice,
            f"taking the second axis of '{variable.name}' as time" * variable.transposed,
        ]
    for notice in filter(None, notices):
        log.info("%s: %s.", contents.path.name, notice)
    nameless = not source.channels and inputs == columns_of([source])
    units = [variable.units[position] if variable.units else "" for variable, position in inputs]
    contents = on_clock_of(contents, source)
    try:
        recording = Recording(
            load_columns(inputs),
            rate_hz or 1.0,
            channels=() if nameless else tuple(column.label for column in inputs),
            units=tuple(units) if any(units) else (),
            event_samples=np.array(source.starts) if source.starts else None,
            trial_samples=source.trial_samples,
            rate_known=rate_hz is not None,
            bad_channels=tuple(c.label for c in inputs if c.label in c.variable.bad_channels),
            breaks=contents.breaks + source.trial_starts,
        )
        labelled, targets = with_labels(contents, source, _at_rate(targets, choice.target_rate_hz))
        labelled = on_clock_of(labelled, source)
        recording = replace(
            recording,
            event_samples=labelled.event_samples,
            event_labels=labelled.event_labels,
            event_tags=labelled.event_tags,
        )
        try:
            return _with_target(recording, source, targets, choice.target_rate_hz) if targets else recording
        except InputError:
            if hint is None or choice.target is not None:
                raise
            return recording  # a bundle needs no labels, so faulty ones must not stop it
    except InputError as error:
        raise type(error)(f"{contents.path}: {error}") from error


def choose(
    contents: Contents, choice: Choice, hint: ReadHint | None = None
) -> tuple[Contents, list[Column], list[Column]]:
    """The contents with 3-D arrays cut into trials, the signal's columns and the target's."""
    labels = [column.variable for column in choose_target(contents, choice.target)]
    contents = with_trials(contents, labels, choice.axes, hint.count if hint else None)
    targets = choose_target(contents, choice.target)
    inputs = choose_signal(contents, choice.signal, targets, hint)
    rate_hz = choice.rate_hz if choice.rate_hz is not None or hint is None else hint.rate_hz
    return contents, _rebinned(inputs, rate_hz), targets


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
    """The signal's columns. No target and no time column is ever among them."""
    everything, taken = columns_of(contents.variables), set(targets)
    free = [c for c in everything if c not in taken and c.variable.role not in ("target", "time")]
    free = [column for column in free if not column.variable.classes]
    if signal is not None:
        chosen = []
        for term in _terms(signal, everything, "--signal"):
            found = _match(term, free)
            if not found and _match(term, everything):
                raise InputError(
                    f"--signal {term!r} is a target, text or a time column of {contents.path}, which is "
                    "never an input. Leave it out of --signal."
                )
            if not found:
                raise _no_match(contents, "--signal", term)
            chosen += [column for column in found if column.variable.role != "trigger"] or found
        free = list(dict.fromkeys(chosen))
    if hint is not None and (named := _by_name(hint.channels, free)):
        return named
    if signal is not None:
        return free
    free = [column for column in free if column.variable.role != "trigger"]
    groups = [list(group) for _, group in groupby(free, key=lambda column: column.variable)]
    groups = [group for group in groups if group[0].variable.role == "signal"] or groups
    if hint is not None and (hint.channel_count or hint.channels):
        return _by_count(contents, groups, hint)
    if not groups:
        raise AmbiguousError(
            f"{contents.path} has nothing that can be the signal. {_choices(contents)} "
            "Save a matrix of samples × channels as 'signal', or trials × samples × channels as 'trials'."
        )
    if len(groups) > 1 or not _neural(groups[0]):
        raise AmbiguousError(
            f"{contents.path} does not say which part is the signal. {_choices(contents)} "
            "Choose with --signal, and the labels with --target."
        )
    return _neural(groups[0])


def on_clock_of(contents: Contents, source: Variable) -> Contents:
    """Events and breaks counted in samples of `source`. Events that fall outside it are left out."""
    if contents.event_rate_hz is None or source.rate_hz is None:
        return contents
    ratio = source.rate_hz / contents.event_rate_hz
    lead = 1e-6 if source.rebin else 0.5  # a moment belongs to the bin that holds it, or the nearest sample
    breaks = tuple(math.floor(at * ratio + lead) for at in contents.breaks)
    contents = replace(contents, breaks=breaks, event_rate_hz=source.rate_hz)
    if contents.event_samples is None:
        return contents
    exact = contents.event_samples * ratio
    kept = np.flatnonzero((exact >= 0) & (exact < source.rows))
    return replace(
        contents,
        event_samples=np.minimum(exact[kept] + lead, source.rows - 1).astype(np.int64),
        event_labels=tuple(contents.event_labels[i] for i in kept) if contents.event_labels else (),
        event_tags={name: tuple(tags[i] for i in kept) for name, tags in contents.event_tags.items()},
    )


def _rebinned(columns: list[Column], rate_hz: float | None) -> list[Column]:
    if rate_hz is None:
        return columns
    variables = {column.variable for column in columns}
    binned = {v: v.rebin(check_rate(rate_hz, "--rate")) for v in variables if v.rebin}
    return [Column(binned.get(variable, variable), position) for variable, position in columns]


def _terms(selection: Sel, columns: Sequence[Column], flag: str) -> Iterator[str]:
    """Split at commas, except in a name that really has one."""
    items = [selection] if isinstance(selection, str) else list(selection)
    if not items or not all(item.strip(", ") for item in items):
        raise InputError(f"{flag} is empty. Give a variable name, channel names or a glob.")
    labels = {column.label for column in columns}
    for item in items:
        yield from [item] if item in labels else filter(None, map(str.strip, item.split(",")))


def _match(term: str, columns: Sequence[Column]) -> list[Column]:
    """Names come before globs, channels before variables, and the exact case before any other."""
    for fold in (str, str.casefold):
        for same in (str.__eq__, fnmatchcase):
            found = [c for c in columns if same(fold(c.label), fold(term))]
            if found := found or [c for c in columns if same(fold(c.variable.name), fold(term))]:
                return found
    return []


def _neural(columns: Sequence[Column]) -> list[Column]:
    return [c for c in columns if not c.variable.neural or c.variable.neural[c.position]]


def _by_name(names: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    """The columns called `names`, in that order, or none unless all are there."""
    for fold in (str, str.casefold):
        known = {fold(column.label): column for column in columns}
        found = [known[fold(name)] for name in names if fold(name) in known]
        if len(set(found)) == len(names):
            return found
    return []


def _by_count(contents: Contents, groups: Sequence[list[Column]], hint: ReadHint) -> list[Column]:
    count = hint.count
    fits = [
        group if len(group) == count else _neural(group)
        for group in groups
        if count in (len(group), len(_neural(group)))
    ]
    if len(fits) > 1:
        raise AmbiguousError(
            f"{contents.path} has several variables with the bundle's {count} channels: "
            f"{listing(group[0].variable for group in fits)}. Choose with --signal."
        )
    wanted = [name.casefold() for name in hint.channels]
    present = {column.label.casefold() for group in groups for column in group}
    missing = [name for name in hint.channels if name.casefold() not in present]
    # If the file knows some of the bundle's names, it is the same montage with channels lost.
    if not fits or (len(missing) < len(wanted) and fits[0][0].variable.channels):
        lacking = f" (it lacks {listing(missing, 6)})" if missing else ""
        raise InputError(
            f"{contents.path} does not have the {count} channels that the bundle needs{lacking}. "
            f"{_choices(contents)} Choose {count} with --signal, or train on this recording."
        )
    if wanted and fits[0][0].variable.channels:
        log.warning("%s names its channels unlike the bundle; taking them in file order.", contents.path.name)
    return fits[0]


def _choices(contents: Contents) -> str:
    held = [f"{v} with {listing(v.channels)}" if v.channels else str(v) for v in contents.variables]
    return f"It holds: {listing([*held, *contents.unread])}."


def _no_match(contents: Contents, flag: str, term: str) -> InputError:
    return InputError(
        f"{flag} {term!r} matches no channel or matrix in {contents.path}. {_choices(contents)} "
        "Give a variable name, channel names or a glob."
    )


def _rate(contents: Contents, source: Variable, given: float | None, hint: ReadHint | None) -> float | None:
    if given is not None:
        check_rate(given, "--rate")
        if source.rate_hz is not None and not math.isclose(given, source.rate_hz, rel_tol=1e-6):
            log.warning("%s states %g Hz; using --rate %g.", contents.path.name, source.rate_hz, given)
        return given
    if source.rate_hz is not None:
        return check_rate(source.rate_hz, f"the rate in {contents.path}")
    if hint is not None and hint.rate_hz is not None:
        return hint.rate_hz
    if source.trial_samples:
        return None
    remedy = contents.rate_choices or "Give it with --rate HZ"
    raise AmbiguousError(f"{contents.path} states no single sampling rate. {remedy}.")


def load_columns(columns: Sequence[Column]) -> NDArray[Any]:
    variables = list(dict.fromkeys(column.variable for column in columns))
    if len({(variable.rows, variable.rate_hz, variable.trial_samples) for variable in variables}) > 1:
        raise InputError(f"{listing(variables)} differ in length or rate. Choose ones that agree.")
    parts = [
        variable.load([column.position for column in group])
        for variable, group in groupby(columns, key=lambda column: column.variable)
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _at_rate(columns: list[Column], rate_hz: float | None) -> list[Column]:
    if rate_hz is None:
        return columns
    timed = {v: replace(v, rate_hz=check_rate(rate_hz, "--target-rate")) for v, _ in columns}
    return [Column(timed[variable], position) for variable, position in columns]


def _with_target(
    recording: Recording, source: Variable, targets: Sequence[Column], given_hz: float | None
) -> Recording:
    own_rate_hz = targets[0].variable.rate_hz
    return replace(
        recording,
        target=load_columns(targets),
        target_names=tuple(column.label for column in targets),
        # A target on the signal's clock follows it when --rate overrides the file.
        target_rate_hz=given_hz or (None if own_rate_hz == source.rate_hz else own_rate_hz),
    )
