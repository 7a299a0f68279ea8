"""Describe a file of named arrays. The keys of the `.npz` contract mean the same in every such format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..contents import Contents, Role, Variable
from ..recording import MAX_CHANNELS

Arrays = Mapping[str, NDArray[Any]]

_ROLES: dict[str, Role] = {"signal": "signal", "trials": "signal", "target": "target"}
_DETAILS = (
    *("rate", "channels", "units", "bad_channels", "target_names", "target_rate"),
    *("event_samples", "event_labels", "event_tags", "event_tag_names", "breaks", "format_version"),
)
CONTRACT_KEYS = frozenset((*_ROLES, *_DETAILS, "labels"))
_RATE_NAMES = ("fs", "srate", "sfreq", "fsample", "rate_hz", "sampling_rate", "sample_rate", "samplerate")
_TIME_NAMES = ("t", "time", "times", "timestamp", "timestamps", "index")


def describe(path: Path, format_name: str, arrays: Arrays, unread: Sequence[str] = ()) -> Contents:
    """Contents for `arrays`. `unread` describes entries that are no arrays."""
    if "signal" in arrays and "trials" in arrays:
        raise InputError(f"{path} holds both 'signal' and 'trials'. Keep one of them.")
    labels_name = "labels" if "trials" in arrays else "event_labels"
    rate_hz = _file_rate(path, arrays)
    variables, others = [], list(unread)
    for name, array in arrays.items():
        if name in (*_DETAILS, labels_name):
            continue
        axes = (3,) if name == "trials" else (1, 2)
        usable = array.dtype.kind in "biuf" and array.ndim in axes and array.size > 0
        if usable and (name in _ROLES or array.size > 1):
            variables.append(_variable(path, name, arrays, rate_hz))
        elif name in _ROLES:
            layout = {"trials": "trials × samples × channels", "target": "samples × outputs"}
            raise InputError(
                f"{path}: '{name}' has shape {array.shape} and type {array.dtype}. "
                f"Save it as real numbers, {layout.get(name, 'samples × channels')}."
            )
        elif array.size == 1:
            others.append(f"{name} = {array.item()!r:.40}")
        else:
            others.append(f"{name} ({' × '.join(map(str, array.shape))}, {array.dtype})")
    events = arrays.get("event_samples")
    return Contents(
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
    role = "time" if name.rpartition(".")[2].lower() in _TIME_NAMES else _ROLES.get(name)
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
    units *= columns if len(units) == 1 else 1
    for what, texts in (("names", names), ("units", units)):
        if texts and len(texts) != columns:
            raise InputError(
                f"{path}: '{name}' has {columns} columns but {len(texts)} {what}. Give one each."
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
        bad_channels=_texts(path, arrays, "bad_channels") if holds_channels else (),
        trial_samples=array.shape[1] if name == "trials" else None,
        transposed=transposed,
    )


def _file_rate(path: Path, arrays: Arrays) -> float | None:
    """`rate`, or else the value on which all the usual names for it agree."""
    if "rate" in arrays:
        return _number(path, arrays, "rate")
    rates = {
        float(array.item())
        for name, array in arrays.items()
        if name.rpartition(".")[2].lower() in _RATE_NAMES and array.size == 1 and array.dtype.kind in "iuf"
    }
    return rates.pop() if len(rates) == 1 else None


def _number(path: Path, arrays: Arrays, name: str) -> float:
    if arrays[name].size != 1 or arrays[name].dtype.kind not in "iuf":
        raise InputError(f"{path}: '{name}' is not one number. Save it as a single value in Hz.")
    return float(arrays[name].item())


def _texts(path: Path, arrays: Arrays, name: str) -> tuple[str, ...]:
    """Names or labels as text. The class 2.0 is the class 2."""
    if name not in arrays:
        return ()
    if arrays[name].squeeze().ndim > 1:
        raise InputError(f"{path}: '{name}' has shape {arrays[name].shape}. Save it as a flat list.")
    texts = []
    for value in arrays[name].ravel().tolist():
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        texts.append(str(int(value) if isinstance(value, float) and value.is_integer() else value))
    return tuple(texts)
