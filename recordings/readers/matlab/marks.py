"""What a layout says beyond its arrays: which one is the signal, and where its events and breaks lie."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....types import Floats
from ...contents import Contents, label_text
from ...parsing.events import NO_TAG

log = logging.getLogger(__name__)

Fields = dict[str, Any]  # a file's values, with a struct's fields named `struct.field`


@dataclass(frozen=True, eq=False)
class Marks:
    format: str
    signal: str  # the variable's name
    samples: Floats = field(default_factory=lambda: np.empty(0))  # of each event, from 0; NaN if outside
    labels: tuple[str, ...] = ()
    labels_name: str | None = None  # the field that held them, which --target accepts
    tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    breaks: tuple[int, ...] = ()
    notices: tuple[str, ...] = ()


def numbers(value: Any) -> Floats | None:
    """A field as an array, if it holds real numbers. MATLAB's readers give a list of one as a scalar."""
    if value is None or isinstance(value, list):
        return np.empty(0) if not value else None
    array = np.atleast_1d(value)
    return array if array.dtype.kind in "biuf" else None


def texts(value: Any) -> list[str]:
    """A field as a list of texts, or an empty one if it holds something else."""
    items = value.tolist() if isinstance(value, np.ndarray) else value
    items = items if isinstance(items, list) else [items]
    return [item.strip() for item in items] if all(isinstance(item, str) for item in items) else []


def code_labels(codes: Floats) -> tuple[str, ...]:
    """The codes as text. NaN, which hides a test trial's class, is no label."""
    return tuple(label_text(code) if np.isfinite(code) else "" for code in codes.astype(float).tolist())


def class_tag(labels: Sequence[str], names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The tag `class`, with the name of each code. Codes count from 1, or are -1 and 1 for two classes."""
    codes = ["-1", "1"] if "-1" in labels else [str(code) for code in range(1, len(names) + 1)]
    if not names or len(codes) != len(names) or not set(labels) <= {"", *codes}:
        return {}
    name_of = dict(zip(codes, names, strict=True))
    return {"class": tuple(name_of.get(label, NO_TAG) for label in labels)}


def with_marks(contents: Contents, marks: Marks) -> Contents:
    """The contents with their signal named, and with the events that lie within it."""
    variables = tuple(
        replace(variable, role="signal") if variable.name == marks.signal else variable
        for variable in contents.variables
    )
    contents = replace(
        contents,
        format=marks.format,
        variables=variables,
        breaks=tuple(sorted({*contents.breaks, *marks.breaks})),
        notices=(*contents.notices, *marks.notices),
    )
    if not len(marks.samples):
        return contents
    rows = max((variable.rows for variable in variables if variable.name == marks.signal), default=0)
    kept = np.flatnonzero((marks.samples >= 0) & (marks.samples < rows))
    if len(kept) < len(marks.samples):
        log.warning(
            "%s: %d of %d events lie outside their samples, counted from 1, and are left out.",
            *(contents.path.name, len(marks.samples) - len(kept), len(marks.samples)),
        )
    return replace(
        contents,
        event_samples=marks.samples[kept].astype(np.int64),
        event_labels=tuple(marks.labels[event] for event in kept),
        event_tags={name: tuple(tags[event] for event in kept) for name, tags in marks.tags.items()},
        labels_name=marks.labels_name,
        event_rate_hz=None,
    )
