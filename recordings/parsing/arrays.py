"""Describe a file of named arrays. The keys of the `.npz` contract mean the same in every such format."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..contents import Contents, Role, Variable, format_choices, label_text
from ..recording import MAX_CHANNELS
from ..trials import uncut_trials
from .clock import is_index_name, is_time_name, words
from .columns import as_time_or_trigger, is_label_name, text_labels
from .time_vectors import with_clocks

log = logging.getLogger(__name__)

Arrays = Mapping[str, NDArray[Any]]

_ROLES: dict[str, Role] = {"signal": "signal", "trials": "signal", "target": "target"}
_DETAILS = (
    *("rate", "channels", "units", "bad_channels", "target_names", "target_rate"),
    *("event_samples", "event_labels", "event_tags", "event_tag_names", "breaks", "format_version"),
)
CONTRACT_KEYS = frozenset((*_ROLES, *_DETAILS, "labels"))
_RATE_NAMES = (
    *("rate", "fs", "srate", "sfreq", "fsample", "rate hz", "fs hz", "samplerate"),
    *("sampling rate", "sample rate", "sampling frequency", "sampling freq"),
)
_CHANNEL_NAMES = (
    "channels",
    "channel names",
    "channel labels",
    "ch names",
    "chan names",
    "channames",
    "clab",
)


def describe_arrays(path: Path, format_name: str, arrays: Arrays, unread: Sequence[str] = ()) -> Contents:
    """Contents for `arrays`. `unread` describes entries that are no arrays."""
    if "signal" in arrays and "trials" in arrays:
        raise InputError(f"{path} holds both 'signal' and 'trials'. Keep one of them.")
    arrays = _with_channel_key(arrays)
    labels_name = "labels" if "trials" in arrays else "event_labels"
    rates = stated_rates(path, arrays)
    variables, others = [], list(unread)
    for name, array in arrays.items():
        if name in (*_DETAILS, labels_name):
            continue
        dimensions = {"trials": (3,), "target": (1, 2)}.get(name, (1, 2, 3))
        usable = array.dtype.kind in "biuf" and array.ndim in dimensions and array.size > 0
        rate_hz = rate_for(name, rates)
        if usable and array.ndim == 3 and name != "trials":
            names = _texts(path, arrays, "channels")
            names = names if len(names) in array.shape else ()
            variables.append(
                uncut_trials(name, array, rate_hz=rate_hz, role=_ROLES.get(name), channels=names)
            )
        elif usable and (name in _ROLES or array.size > 1):
            variables += _split_off_triggers_and_times(_variable(path, name, arrays, rate_hz))
        elif name in _ROLES:
            layout = {"trials": "trials × samples × channels", "target": "samples × outputs"}
            raise InputError(
                f"{path}: '{name}' has shape {array.shape} and type {array.dtype}. "
                f"Save it as real numbers, {layout.get(name, 'samples × channels')}."
            )
        elif array.size == 1:
            others.append(f"{name} = {array.item()!r:.40}")
        elif array.dtype.kind in "SU" and array.squeeze().ndim == 1 and array.size:
            texts = _texts(path, arrays, name)
            codes = {text: code for code, text in enumerate(dict.fromkeys(filter(None, texts)), 1)}
            labels = text_labels(name, np.array([codes.get(text, 0) for text in texts]), list(codes) or [""])
            variables.append(replace(labels, rate_hz=rate_hz))
        else:
            others.append(f"{name} ({' × '.join(map(str, array.shape))}, {array.dtype})")
    events = arrays.get("event_samples")
    contents = Contents(
        path,
        format_name,
        tuple(variables),
        event_samples=None if events is None else np.atleast_1d(events.squeeze()),
        event_labels=_texts(path, arrays, labels_name),
        labels_name=labels_name if labels_name in arrays else None,
        unread=tuple(others),
        event_tags=_tags(path, arrays),
        breaks=_breaks(path, arrays),
    )
    return with_clocks(contents)


def _with_channel_key(arrays: Arrays) -> Arrays:
    """Rename the list of channel names to `channels`, if the file has just one such list."""
    found = [
        name
        for name, array in arrays.items()
        if array.dtype.kind in "SU" and (words(name) in _CHANNEL_NAMES or name.endswith("chanlocs.labels"))
    ]
    if len(found) != 1 or "channels" in arrays:
        return arrays
    return {"channels" if name == found[0] else name: array for name, array in arrays.items()}


def _split_off_triggers_and_times(variable: Variable) -> list[Variable]:
    """A matrix's time and trigger columns as variables of their own, after the rest of it."""
    if variable.role not in (None, "signal") or variable.trial_samples:
        return [variable]
    if variable.columns == 1 and not variable.role:
        found = as_time_or_trigger(variable.name, variable.load([0])[:, 0])
        return [replace(found, rate_hz=variable.rate_hz) if found else variable]
    apart = {
        position: replace(found, rate_hz=variable.rate_hz)
        for position, name in enumerate(variable.channels)
        if (is_time_name(name) or is_label_name(name))
        and (found := as_time_or_trigger(name, variable.load([position])[:, 0]))
    }
    kept = [position for position in range(variable.columns) if position not in apart]
    if not apart or not kept:
        return [variable]
    rest = replace(
        variable,
        columns=len(kept),
        load=lambda wanted: variable.load([kept[position] for position in wanted]),
        channels=tuple(variable.channels[position] for position in kept),
        units=tuple(variable.units[position] for position in kept) if variable.units else (),
    )
    return [rest, *apart.values()]


def _tags(path: Path, arrays: Arrays) -> dict[str, tuple[str, ...]]:
    names, tags = _texts(path, arrays, "event_tag_names"), arrays.get("event_tags")
    if tags is None:
        return {}
    if tags.ndim == 1 and names and tags.size % len(names) == 0:
        tags = tags.reshape(-1, len(names))
    if tags.ndim != 2 or tags.shape[1] != len(names):
        raise InputError(
            f"{path}: 'event_tags' has shape {tags.shape} for {len(names)} 'event_tag_names'. "
            "Save it as events × tags, with one name a tag."
        )
    return {name: _texts(path, {name: column}, name) for name, column in zip(names, tags.T, strict=True)}


def _breaks(path: Path, arrays: Arrays) -> tuple[int, ...]:
    breaks = arrays.get("breaks", np.array([])).ravel()
    if breaks.dtype.kind not in "iuf" or not np.isfinite(breaks).all() or (breaks % 1).any():
        raise InputError(f"{path}: 'breaks' is not a list of whole numbers. Give samples, not seconds.")
    return tuple(map(int, breaks))


def _variable(path: Path, name: str, arrays: Arrays, rate_hz: float | None) -> Variable:
    array = arrays[name]
    role = "time" if is_time_name(name) and not is_index_name(name) else _ROLES.get(name)
    matrix = array.reshape(-1, array.shape[-1] if array.ndim > 1 else 1)
    names = _texts(path, arrays, "target_names" if role == "target" else "channels")
    if name == "trials" or len(names) == matrix.shape[1]:
        transposed = False
    elif role in ("signal", "target"):  # the contract fixes their axes, unless the names show otherwise
        transposed = len(names) == len(matrix)
    else:
        transposed = matrix.shape[1] > len(matrix)
    matrix = matrix.T if transposed else matrix
    rows, columns = matrix.shape
    if columns > MAX_CHANNELS:
        raise InputError(
            f"{path}: '{name}' has {columns:,} columns, over the limit of {MAX_CHANNELS:,}. "
            "Put time on its first axis."
        )
    holds_channels = role == "signal" or (
        role is None and len(names) == columns and not {"signal", "trials"} & set(arrays)
    )
    if not holds_channels and role != "target":
        names = ()
    units = _texts(path, arrays, "units") if holds_channels else ()
    if len(units) == 1:
        units *= columns
    for what, texts in (("names", names), ("units", units)):
        if texts and len(texts) != columns:
            raise InputError(
                f"{path}: '{name}' has {columns} columns but {len(texts)} {what}. Give one each."
            )
    bad = _texts(path, arrays, "bad_channels") if holds_channels else ()
    if unknown := [channel for channel in bad if channel not in names]:
        log.warning(
            "%s: 'bad_channels' has %s, which 'channels' does not name, so they are not left out. "
            "Mark channels by name, or choose the others with --signal.",
            *(path.name, format_choices(unknown)),
        )
    if role == "target" and "target_rate" in arrays:
        rate_hz = _number(path, arrays, "target_rate")
    return Variable(
        name,
        rows,
        columns,
        lambda wanted: matrix if list(wanted) == list(range(columns)) else matrix[:, wanted],
        rate_hz=rate_hz,
        role=role,
        channels=names,
        units=units,
        bad_channels=tuple(channel for channel in bad if channel in names),
        trial_samples=array.shape[1] if name == "trials" else None,
        transposed=transposed,
    )


def stated_rates(path: Path, arrays: Arrays) -> dict[str, set[float]]:
    """The rates at each level of a file: "" for its top, and a struct's name for that struct."""
    rates: dict[str, set[float]] = {}
    for name, array in arrays.items():
        if array.size == 1 and array.dtype.kind in "iuf" and words(name) in _RATE_NAMES:
            rates.setdefault(name.rpartition(".")[0], set()).add(float(array.item()))
    return rates | ({"": {_number(path, arrays, "rate")}} if "rate" in arrays else {})


def rate_for(name: str, rates: Mapping[str, set[float]]) -> float | None:
    """The rate in the nearest struct that states one, or else the one on which the whole file agrees."""
    struct = name.rpartition(".")[0]
    while struct and struct not in rates:
        struct = struct.rpartition(".")[0]
    found = rates.get(struct) or {rate for level in rates.values() for rate in level}
    return next(iter(found)) if len(found) == 1 else None


def _number(path: Path, arrays: Arrays, name: str) -> float:
    if arrays[name].size != 1 or arrays[name].dtype.kind not in "iuf":
        raise InputError(f"{path}: '{name}' is not one number. Save it as a single value in Hz.")
    return float(arrays[name].item())


def _texts(path: Path, arrays: Arrays, name: str) -> tuple[str, ...]:
    """Names or labels as text."""
    if name not in arrays:
        return ()
    if arrays[name].squeeze().ndim > 1:
        raise InputError(f"{path}: '{name}' has shape {arrays[name].shape}. Save it as a flat list.")
    return tuple(map(label_text, arrays[name].ravel().tolist()))
