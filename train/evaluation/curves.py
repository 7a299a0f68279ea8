"""A classifier's accuracy against how much signal it has seen."""

import numpy as np

from ...recordings.classes import head_columns
from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..layers.step import Chain

_MAX_EXAMPLES, _MAX_LENGTHS = 1000, 10


def _accuracies(decoded: Floats, true: Floats, data: Dataset) -> Floats:
    """Return each head's accuracy as (…, heads), from `decoded` as (…, examples, outputs)."""
    by_head = []
    for _, columns in head_columns(data.heads):
        known = np.isfinite(true[:, columns.start])
        right = decoded[..., known, columns].argmax(axis=-1) == true[known, columns].argmax(axis=-1)
        by_head.append(right.sum(axis=-1) / max(1, known.sum()))
    return np.stack(by_head, axis=-1)


def against_window(network: Chain, data: Dataset, longest: int) -> tuple[Ints, Floats]:
    """Return window lengths in strides, and the accuracy (lengths, heads) from windows of each length."""
    examples = [
        (stretch, row) for stretch in data.stretches for row in np.flatnonzero(stretch.labelled).tolist()
    ]
    examples = examples[:: len(examples) // _MAX_EXAMPLES + 1]
    lengths = np.unique(np.linspace(1, longest, _MAX_LENGTHS).round().astype(int))
    decoded = []
    for length in lengths:
        windows = [stretch.cut(max(0, row + 1 - length), row + 1).signal for stretch, row in examples]
        decoded.append([outputs[-1] for outputs in network.streams(windows)])
    true = np.array([stretch.target[row] for stretch, row in examples])
    return lengths, _accuracies(np.array(decoded), true, data)


def against_time(network: Chain, trials: Dataset) -> Floats:
    """Return the accuracy after each stride of the trials' window."""
    rows = np.stack(network.streams([stretch.signal for stretch in trials.stretches]), axis=1)
    return _accuracies(rows, trials.targets, trials)[:, 0]


def time_axis(data: Dataset, strides: Ints | Floats) -> tuple[str, Floats]:
    """Return a unit's name and `strides` in it: seconds where the rate is known, and else samples."""
    return "s" if data.rate_known else "samples", np.asarray(strides * data.step_s)  # 1 Hz where unknown


def trial_times(trials: Dataset) -> tuple[str, Floats]:
    """Return an axis label, and the time from the event at which each stride of a window ends."""
    assert trials.window
    unit, times = time_axis(
        trials, trials.window.stop / trials.stride - np.arange(trials.longest_strides)[::-1]
    )
    return f"from the event ({unit})", times
