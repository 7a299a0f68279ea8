"""A classifier's accuracy against how much signal it has seen."""

import numpy as np

from ...recordings.classes import head_columns
from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..layers.step import Chain

_MAX_EXAMPLES, _MAX_LENGTHS = 1000, 10


def _accuracies(decoded: Floats, true: Floats, data: Dataset) -> Floats:
    """(…, heads), from `decoded` (…, examples, outputs)."""
    each = []
    for _, columns in head_columns(data.heads):
        known = np.isfinite(true[:, columns.start])
        right = decoded[..., known, columns].argmax(axis=-1) == true[known, columns].argmax(axis=-1)
        each.append(right.sum(axis=-1) / max(1, known.sum()))
    return np.stack(each, axis=-1)


def against_window(network: Chain, data: Dataset, longest: int) -> tuple[Ints, Floats]:
    """Lengths in strides, and (lengths, heads): the accuracy from only that many of the newest strides."""
    examples = [
        (stretch, row) for stretch in data.stretches for row in np.flatnonzero(stretch.labelled).tolist()
    ]
    examples = examples[:: len(examples) // _MAX_EXAMPLES + 1]
    lengths = np.unique(np.linspace(1, longest, _MAX_LENGTHS).round().astype(int))
    decoded = [
        [
            rows[-1]
            for rows in network.streams([s.cut(max(0, row + 1 - n), row + 1).signal for s, row in examples])
        ]
        for n in lengths
    ]
    return lengths, _accuracies(np.array(decoded), np.array([s.target[row] for s, row in examples]), data)


def against_time(network: Chain, trials: Dataset) -> Floats:
    """The accuracy after each stride of the trials' window."""
    rows = np.stack(network.streams([stretch.signal for stretch in trials.stretches]), axis=1)
    return _accuracies(rows, trials.targets, trials)[:, 0]


def time_axis(data: Dataset, strides: Ints | Floats) -> tuple[str, Floats]:
    """Strides as seconds where the rate is known, and the unit's name."""
    return "s" if data.rate_known else "samples", np.asarray(strides * data.step_s)  # 1 Hz where unknown


def trial_times(trials: Dataset) -> tuple[str, Floats]:
    """When each stride of a window ends, from the event, and the axis's name."""
    assert trials.window
    unit, times = time_axis(trials, trials.window.stop / trials.stride - np.arange(trials.longest)[::-1])
    return f"from the event ({unit})", times
