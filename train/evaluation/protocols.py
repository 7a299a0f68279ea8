"""Score a model over many splits: folds, or repeated draws of a few trials a class."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...recordings.recording import RATE_TOLERANCE
from ..data.dataset import Dataset
from ..data.holdout import MIN_TEST_ROWS, check_trainable, hold_out
from ..data.pooling import Pooling
from ..data.settings import Settings
from ..models.table import find_model

Split = tuple[Dataset, Dataset]  # to train on, and to test on


@dataclass(frozen=True)
class Plan:
    test_fraction: float = 0.2
    folds: int | None = None  # in place of the test fraction
    leave_one_out: bool = False
    repeats: int = 1  # over 1, trials are shuffled before each split


def rates_differ(one: Dataset | Recording, other: Dataset) -> bool:
    return one.rate_known and other.rate_known and abs(one.rate_hz / other.rate_hz - 1) > RATE_TOLERANCE


def other_session(model: str, settings: Settings, recordings: Sequence[Recording], like: Dataset) -> Dataset:
    """Label recordings to test on as `like` is labelled, and check that they match it."""
    has_plain_classes = [head.name for head in like.heads] == ["class"]
    classes = like.heads[0].classes if has_plain_classes else settings.classes
    if isinstance(settings, Pooling):
        settings = replace(settings, depths_mm=(), pool_trials=None)
    try:
        data = find_model(model).labels(recordings, replace(settings, classes=classes))
    except InputError as error:
        raise InputError(f"in the recording to test on, {error}") from error
    if rates_differ(data, like):
        raise InputError(
            f"the recording to test on differs in its rate: {data.rate_hz:g} against {like.rate_hz:g} Hz. "
            "Resample it, or give one of the same rate."
        )
    for what in ("width", "channels", "stride", "outputs", "window"):
        if getattr(data, what) != getattr(like, what):
            raise InputError(
                f"the recording to test on differs in its {what}: {getattr(data, what)} against "
                f"{getattr(like, what)}. Give one of the same task and channels."
            )
    if data.labelled_rows() < MIN_TEST_ROWS:
        raise InputError("the recording to test on has too few labels to score. Give one with more.")
    return data.as_streamed()


def _need_trials(data: Dataset, flag: str, remedy: str) -> None:
    if not data.by_trial:
        raise InputError(f"{flag} needs labelled trials, and these labels are of a stream. {remedy}")


def splits(data: Dataset, plan: Plan, seed: int, test: Dataset | None = None) -> Iterator[list[Split]]:
    """Yield, for each repeat, the splits whose held-out parts are scored together."""
    for parts in _splits_apart(data.apart(), plan, seed, test):
        yield [(rest.as_streamed(), held.as_streamed()) for rest, held in parts]


def _splits_apart(data: Dataset, plan: Plan, seed: int, test: Dataset | None) -> Iterator[list[Split]]:
    rng = np.random.default_rng(seed)
    for _ in range(plan.repeats):
        ordered = data
        if plan.repeats > 1 and data.by_trial:
            ordered = data.with_stretches(
                [data.stretches[index] for index in rng.permutation(len(data.stretches))]
            )
        if test:
            yield [(ordered, test)]
        elif plan.leave_one_out:
            _need_trials(data, "--leave-one-out", "Use --folds instead.")
            yield [ordered.split_trials({index}) for index in range(len(ordered.stretches))]
        elif plan.folds:
            yield [(rest, held) for rest, held in ordered.folds(plan.folds) if held.labelled_rows()]
        else:
            training, held = hold_out(ordered, plan.test_fraction)
            if held is None:
                raise InputError(
                    "a test fraction of 0 leaves nothing to score. Give one above 0, or --folds."
                )
            yield [(training, held)]


def first_of_each_class(data: Dataset, count: int | None, of_folds: bool = False) -> Dataset:
    """Keep the first `count` trials of each class, or all for None, and check that they can be trained on."""
    for_more = "raise --folds" if of_folds else ""
    if count is not None:
        data = data.apart()
        _need_trials(data, "--train-trials", "Leave it out.")
        classes = data.trials_by_class()
        for label, trials in classes.items():
            if len(trials) < count:
                raise InputError(
                    f"the class {label!r} has {len(trials)} trials to train on, not {count}. "
                    "Lower --train-trials."
                )
        kept = sorted(index for trials in classes.values() for index in trials[:count])
        data = data.with_stretches([data.stretches[index] for index in kept]).as_streamed()
        for_more = "raise --train-trials"
    check_trainable(data, for_more)
    return data
