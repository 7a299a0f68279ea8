"""Set a test part aside, and check that the rest can be trained on."""

import logging
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...recordings.contents import format_choices
from ...types import Bools
from .dataset import Dataset

log = logging.getLogger(__name__)
MIN_ROWS, MIN_TRIALS, MIN_TEST_ROWS = 50, 4, 2
MAX_CHANNELS, MAX_OUTPUTS = 4096, 256


def hold_out(data: Dataset, test_fraction: float) -> tuple[Dataset, Dataset | None]:
    """The training and test parts as they would be streamed, if they are fit for use."""
    if not 0 <= test_fraction < 1:
        raise InputError(f"the test fraction is {test_fraction}. Give one from 0 up to, but not, 1.")
    training, test = data.split(test_fraction) if test_fraction else (data, None)
    check_trainable(training, "lower --test-fraction" if test else "")
    if test and test.labelled_rows() < MIN_TEST_ROWS:
        raise InputError(
            "the held-out part has too few labels to score. Raise --test-fraction, or set it to 0."
        )
    if test and data.heads:
        _warn_of_untested_classes(test)
    if test and data.heads and not data.by_trial:
        warn_of_divided_holds(data, [data.timeline().held_out(1 - test_fraction, 1)])
    return training.as_streamed(), test.as_streamed() if test else None


def _warn_of_untested_classes(test: Dataset) -> None:
    tested = np.asarray(np.nan_to_num(test.targets).any(axis=0))
    if untested := [name for name, is_tested in zip(test.outputs, tested, strict=True) if not is_tested]:
        log.warning(
            "the held-out part has no example of %s, so the score says nothing of those classes and may be "
            "too high. Record each class at least five times, or raise --test-fraction.",
            format_choices(untested, 6),
        )


def warn_of_divided_holds(data: Dataset, held_parts: Sequence[Bools]) -> None:
    """Warn, once, if one of these parts of the data's timeline has only some of a held state."""
    timeline = data.timeline()
    for held in held_parts:
        rest = timeline.rest(held)
        for start, stop in timeline.holds():
            if held[start:stop].any() and rest[start:stop].any() and timeline.class_of(start, stop) >= 0:
                log.warning(
                    "one unbroken hold of the class %r is both trained and tested on, so drift alone can "
                    "raise the score. Record each class several times, in a mixed order.",
                    data.outputs[timeline.class_of(start, stop)],
                )
                return


def check_trainable(data: Dataset, for_more: str = "") -> None:
    """Refuse training data that are too few, too wide, or have an output that never changes.

    `for_more` tells the user which flag gives a larger training part, if any does: "raise --folds".
    """
    minimum, unit = (MIN_TRIALS, "trials") if data.window else (MIN_ROWS, "labelled strides")
    if (rows := data.labelled_rows()) < minimum:
        raise InputError(
            f"the training part has {rows} {unit}, and {minimum} is the least that can be fitted. "
            + (f"Record for longer, or {for_more}." if for_more else "Record for longer.")
        )
    if data.width > MAX_CHANNELS or len(data.outputs) > MAX_OUTPUTS:
        raise InputError(
            f"{data.width} channels and {len(data.outputs)} outputs are past the limits of {MAX_CHANNELS} "
            f"and {MAX_OUTPUTS}. Check that time runs down the rows, or choose fewer with --signal and "
            "--target."
        )
    for output, target in zip(data.outputs, np.nan_to_num(data.targets).T, strict=True):
        if data.heads and not target.any():
            remedy = f"{for_more.capitalize()}, or choose" if for_more else "Choose"
            raise InputError(
                f"the class {output!r} never occurs in the training part. {remedy} the classes with "
                "--classes."
            )
        if not data.heads and not np.ptp(target):
            raise InputError(
                f"the target {output!r} is constant in the training part. Choose others with --target."
            )
