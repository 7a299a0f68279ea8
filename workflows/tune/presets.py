"""The one table of default search spaces. Those of `grasp` and its comparisons are Fabiani's appendix B."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ...train.data.dataset import Dataset
from ...train.features.front_end import fit_front_end
from ...train.models.grasp import BUFFER_BINS
from .space import Choice, Range, Space

_DROPOUT = Range(0.0, 0.5, 0.05)
_THESIS: Space = {"dropout": _DROPOUT, "epochs": Range(5, 50, 5), "batch": Range(2, 26, 2)}
_RECURRENT: Space = {"units": Range(16, 256, 16), **_THESIS}
_LASSO: Space = {
    "window_s": Range(0.2, 2.0, 0.2),
    "depth": Range(2, 4),
    "max_filters": Range(4, 32, log=True),
    "max_features": Range(20, 300, log=True),
    "ridge": Range(10.0, 1e5, log=True),
}


def _inputs(data: Dataset, settings: Any) -> int:
    """Units, or the features that the front end makes of a raw signal."""
    return int(min(fit_front_end(data, settings).data.width, settings.max_inputs))


def _multiples(step: int, high: int, most: int) -> Range:
    """The thesis's multiples of `step` up to `high`. If that leaves no choice, finer ones up to `most`."""
    if high >= 2 * step:
        return Range(step, high, step)
    step = max(1, most // 8)
    return Range(step, most, step)


def _grasp(data: Dataset, settings: Any) -> Space:
    half = math.ceil(_inputs(data, settings) / 2)
    return {
        "filters": Range(4, 64, 4),
        "kernel_units": _multiples(16, half, half),
        "activation": Choice(["relu", "elu"]),
        "conv_dropout": _DROPOUT,
        "pooling": Choice(["max", "mean"]),
        "cell": Choice(["gru", "lstm"]),
        "dense_units": Range(32, 512, 32),
        **_RECURRENT,
    }


def _cnn(data: Dataset, settings: Any) -> Space:
    inputs = _inputs(data, settings)
    bins = min(settings.buffer or (data.longest if data.window else BUFFER_BINS), data.longest)
    return {
        "units": Range(32, 256, 32),
        "kernel_units": _multiples(50, inputs - 50, inputs),
        "kernel_bins": _multiples(3, bins - 3, bins),
        "pool": Choice([True, False]),
        **_THESIS,
    }


def _selection(data: Dataset, settings: Any, most: int) -> Space:
    """From a sixteenth of the inputs to all of them."""
    inputs = min(fit_front_end(data, settings).data.width, most)
    return {"max_inputs": Range(max(1, inputs // 16), inputs, log=True)}


def _ridge(data: Dataset, settings: Any) -> Space:
    window = {} if data.window else {"window_s": Range(data.step_s, min(20.0, 50 * data.step_s), log=True)}
    return {**_selection(data, settings, 2000), **window}


def _compact(data: Dataset, settings: Any) -> Space:
    return {
        **_selection(data, settings, 512),
        "projection": Range(4, 48, 4),
        "cell": Choice(["gru", "lstm"]),
        **_around_defaults(data, settings),
    }


def _around_defaults(data: Dataset, settings: Any) -> Space:
    """For any model, whichever of the usual settings it has, within their limits."""
    limits = {field.name: field.metadata["range"] for field in fields(settings) if "range" in field.metadata}
    space: dict[str, Range] = {name: _DROPOUT for name in ("input_dropout", "dropout") if name in limits}
    for name, factor in (("learning_rate", 10), ("weight_decay", 10), ("batch", 4), ("units", 3)):
        if name in limits and (value := getattr(settings, name)):
            low, high = max(value / factor, limits[name][0]), min(value * factor, limits[name][1])
            space[name] = Range(type(value)(low), type(value)(high), log=True)
    return space


_SPACES: dict[str, Space | Callable[[Dataset, Any], Space]] = {
    "grasp": _grasp,
    "dense": {"units": Range(32, 640, 32), **_THESIS},
    "cnn": _cnn,
    **dict.fromkeys(("rnn", "gru", "lstm"), _RECURRENT),
    "compact": _compact,
    "lars": _LASSO,
    "atrous-lstm": {
        **_LASSO,
        "free_units": Range(0, 24, 3),
        "dropout": _DROPOUT,
        "learning_rate": Range(1e-4, 1e-2, log=True),
    },
    "ridge": _ridge,
    "kalman": lambda data, settings: _selection(data, settings, 1024),
}


def default_space(model: str, data: Dataset, settings: Any) -> Space:
    """`data` is the training part."""
    entry = _SPACES.get(model, _around_defaults)
    space = entry(data, settings) if callable(entry) else entry
    return {name: own for name, own in space.items() if own.samples[0] != own.samples[-1]}
