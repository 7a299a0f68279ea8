"""The states that a rule derives from a force trace, and folds of a stream that are cut between trials."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...recordings.classes import Head
from ...train.data.dataset import Dataset, Stretch
from ...train.evaluation.protocols import Split
from ...types import Floats, Ints

STATES = ("background", "movement", "force")
_THRESHOLD, _BACKGROUND_S, _MOVEMENT_S, _FORCE_S = 0.1, 1.0, 0.5, 0.5
FORCE_RULE = (
    f"The states are derived by rule. An onset is where the force passes {_THRESHOLD:.0%} of the way from "
    f"its 10th percentile to its 99.9th, after {_MOVEMENT_S:g} s below that. 'force' is up to {_FORCE_S:g} s "
    f"from the onset, 'movement' the {_MOVEMENT_S:g} s before it, and 'background' up to {_BACKGROUND_S:g} s "
    "without force before that. The rest is left out."
)


def _states(force: Floats, threshold: float, step_s: float) -> Floats:
    background, movement, held = (
        max(1, round(seconds / step_s)) for seconds in (_BACKGROUND_S, _MOVEMENT_S, _FORCE_S)
    )
    above, below = force > threshold, force <= threshold  # NaN is neither
    target, one_hot = np.full((len(force), len(STATES)), np.nan, np.float32), np.eye(len(STATES))
    for onset in np.flatnonzero(above[1:] & below[:-1]) + 1:
        start = onset - movement
        if start < 0 or not below[start:onset].all():
            continue
        quiet = np.cumprod(below[max(0, start - background) : start][::-1]).sum()
        target[start - quiet : start], target[start:onset] = one_hot[0], one_hot[1]
        target[onset : onset + np.cumprod(above[onset : onset + held]).sum()] = one_hot[2]
    return target


def force_states(data: Dataset) -> Dataset:
    """Turn the force trace of `data` into states by `FORCE_RULE`."""
    if data.heads or len(data.outputs) != 1 or not data.labelled_rows():
        raise InputError(
            "--force-states needs one continuous target. Name the force with --target, and leave out "
            "--window and --states."
        )
    rest, peak = np.percentile(data.targets, [10, 99.9])
    threshold = rest + _THRESHOLD * (peak - rest)
    stretches = tuple(
        replace(stretch, target=_states(stretch.target[:, 0], threshold, data.step_s))
        for stretch in data.stretches
    )
    if not any(stretch.labelled.any() for stretch in stretches):
        raise InputError(
            "the force has no onset after a rest. Name a trace that rises from rest with --target."
        )
    return replace(data, stretches=stretches, outputs=STATES, heads=(Head("class", STATES),))


def classes_of(stretch: Stretch) -> Ints:
    """Return each stride's class, or -1 where it has no label."""
    return np.where(stretch.labelled, np.nan_to_num(stretch.target).argmax(axis=1), -1)


def _trial_starts(stretch: Stretch) -> list[int]:
    """A trial starts where the first state comes round again, or halfway through a gap before that."""
    classes = classes_of(stretch)
    rows = np.flatnonzero(classes >= 0)
    first = classes[rows] == classes[rows[:1]]
    again = np.flatnonzero(first[1:] & ~first[:-1])
    return [0, *((rows[again] + rows[again + 1] + 1) // 2).tolist()]


def whole_trial_folds(data: Dataset, count: int) -> list[Split]:
    """Trials are shared out by class. A stream falls into blocks of time with equal numbers of trials.

    Both parts are joined as they would be streamed, so that the start of a trial is no clock.
    """
    folds = _folds_apart(data.apart(), count)
    return [(rest.as_streamed(), held.as_streamed()) for rest, held in folds if held.labelled_rows()]


def _folds_apart(data: Dataset, count: int) -> list[Split]:
    starts = [[0] if data.by_trial else _trial_starts(stretch) for stretch in data.stretches]
    if (total := sum(map(len, starts))) == 1:
        raise InputError("the recording has only one trial. Record more.")
    if total < count:
        raise InputError(f"{total} trials are too few for {count} folds. Lower --folds, or record more.")
    if data.by_trial:
        return data.folds(count)
    folds = np.split(np.arange(total) * count // total, np.cumsum([len(rows) for rows in starts])[:-1])
    splits = []
    for fold in range(count):
        parts: tuple[list[Stretch], list[Stretch]] = [], []
        for stretch, trial_starts, fold_of_trial in zip(data.stretches, starts, folds, strict=True):
            held = np.repeat(fold_of_trial == fold, np.diff([*trial_starts, len(stretch.target)]))
            for start, stop in pairwise([0, *(np.flatnonzero(np.diff(held)) + 1).tolist(), len(held)]):
                parts[int(held[start])].append(stretch.cut(start, stop))
        splits.append((data.with_stretches(parts[0]), data.with_stretches(parts[1])))
    return splits
