"""Candidates for the map's starting value, each (new channels, old inputs)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...train.data.dataset import Dataset
from ...types import Floats, Ints

_REACH_S, _LAGS = 0.5, 11


def same_channels(old: Dataset, new: Dataset, sources: Ints) -> Floats | None:
    """Take each old input from the channel of its name, or else of its place if the counts agree."""
    if old.channels and new.channels:
        new_names, old_names = np.char.lower(np.array(new.channels)), np.char.lower(np.array(old.channels))
        matches = new_names[:, None] == old_names[sources]
        if matches.any():
            return np.asarray(matches / matches.sum(axis=0).clip(1))
    return np.eye(new.width)[:, sources] if new.width == old.width else None


def _ridge(x: Floats, y: Floats, penalty: float) -> Floats:
    gram = x.T.astype(np.float64) @ x
    return np.linalg.solve(gram + (penalty * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram)), x.T @ y)


def _context(data: Dataset, like: Dataset) -> Floats:
    """Return the labels around each labelled row and their magnitudes, standardised as those of `like`."""
    mean, spread = np.nanmean(like.targets, axis=0), np.nanstd(like.targets, axis=0).clip(1e-30)
    shifts = np.unique((np.linspace(-_REACH_S, _REACH_S, _LAGS) / data.step_s).round().astype(int))
    parts = []
    for stretch in data.stretches:
        scores = np.nan_to_num((stretch.target - np.nan_to_num(mean)) / spread)
        around = scores.take(np.flatnonzero(stretch.labelled)[:, None] + shifts, axis=0, mode="clip")
        parts.append(around.reshape(len(around), len(shifts) * scores.shape[1]))
    rows = np.concatenate(parts)
    return np.hstack([rows, np.abs(rows), np.ones((len(rows), 1))])


def _expected(old: Dataset, new: Dataset) -> tuple[Floats, Floats] | None:
    """Return the new signal, and what the old inputs would have done under the same labels."""
    if old.window:
        windows, classes = np.stack([stretch.signal for stretch in old.stretches]), old.targets
        means = np.tensordot(classes.T / classes.sum(axis=0).clip(1)[:, None], windows, 1)
        signal = np.concatenate([trial.signal for trial in new.stretches])
        return signal, np.concatenate(means[new.targets.argmax(axis=1)])
    if old.stride > 1:  # a raw signal's phase does not follow a continuous target
        return None
    tuning = _ridge(_context(old, old), old.outputs_of(lambda rows: rows), 0.01)
    return new.outputs_of(lambda rows: rows), _context(new, old) @ tuning


def by_tuning(old: Dataset, new: Dataset) -> dict[str, Floats]:
    """Derive starts from how channels follow the labels. Both data sets have passed their input stage."""
    if (found := _expected(old, new)) is None:
        return {}
    signal, expected = found
    matched = np.zeros((new.width, old.width))
    matched[linear_sum_assignment(np.square(expected).sum(axis=0) - 2 * signal.T @ expected)] = 1
    return {
        "channels matched by their tuning": matched,
        "regression on the old tuning": _ridge(signal, expected, 0.1),
    }
