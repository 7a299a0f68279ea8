"""Cut the recording that a model is imported with into signal to verify on, and labelled signal to score."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import Window, has_class_codes, segments
from ...recordings.contents import format_choices
from ...train.data.classes import head_of, state_stretches, trial_stretches, window_of, with_events
from ...train.data.continuous import continuous_stretches, stretches_of
from ...train.data.dataset import Dataset, Stretch
from ...train.data.holdout import MIN_TEST_ROWS
from ...train.data.task import assemble
from .settings import ImportSettings

log = logging.getLogger(__name__)
_CALIBRATION_PLACES, _CALIBRATION_ROWS = 3, 150  # at each place
_FEWEST_ROWS = 10


def trial_window(
    like: Recording, names: Sequence[str], settings: ImportSettings, samples: int | None
) -> Window | None:
    """The window at each event, if the model classifies trials. `samples` is the model's, if it says."""
    if settings.trial_s and settings.states:
        raise InputError("--states labels every stride, and --window one window an event. Give only one.")
    if not settings.trial_s:
        cut_to_fit = like.trial_samples and like.event_labels and samples in (None, like.trial_samples)
        is_continuous = settings.states or set(names) <= set(like.target_names)
        return window_of(like, None) if cut_to_fit and not is_continuous else None
    window = window_of(like, settings.trial_s)
    if samples and abs(window.samples - samples) > 1:  # MNE's epochs include their last sample
        raise InputError(
            f"--window holds {window.samples:,} samples, but the model takes {samples:,}. Give one that is "
            f"{samples / like.rate_hz:g} s long."
        )
    return Window(window.start, samples or window.samples)


def unlabelled(like: Recording, stride: int, names: Sequence[str]) -> Dataset:
    """All the signal, with zeros for targets."""
    parts = segments(like)
    targets = [np.zeros(((stop - start) // stride, len(names)), np.float32) for start, stop in parts]
    data = assemble([like], stride, [stretches_of(like, stride, parts, targets, 0)])
    return replace(data, outputs=tuple(names), by_trial=bool(like.trial_samples)).as_streamed()


def labelled(
    like: Recording, stride: int, names: Sequence[str], window: Window | None, settings: ImportSettings
) -> Dataset | None:
    """The signal beside the labels that the outputs stand for, if the recording has them."""
    asked, by_trial = settings.trial_s or settings.states, bool(like.trial_samples)
    if asked or window:
        like = with_events(like, states=settings.states)
        if len(names) > 1 and set(names) <= set(like.event_labels):
            head = head_of("class", like.event_labels, names)
            if window is None:
                stretches = state_stretches(like, stride, 0, head)
                return assemble([like], stride, [stretches], (head,), by_trial=by_trial)
            stretches = trial_stretches(like, stride, 0, head, window)
            return assemble([like], stride, [stretches], (head,), window=window, by_trial=True)
        labels = format_choices(sorted(set(like.event_labels)))
        log.warning(
            "nothing is scored. A score needs one output for each class, named by its label, from: %s.",
            labels,
        )
    elif like.target is not None and set(names) <= set(like.target_names):
        columns = [like.target_names.index(name) for name in names]
        like = replace(like, target=like.target[:, columns], target_names=tuple(names))
        return assemble([like], stride, [continuous_stretches(like, stride)], by_trial=by_trial)
    elif like.target is not None and not has_class_codes(like):
        targets = format_choices(like.target_names)
        log.warning("nothing is scored. For a score, name each output by its target, from: %s.", targets)
    elif like.event_labels or has_class_codes(like):
        log.info("nothing is scored. To score on the events, give --window START END or --states.")
    return None


def is_split_by_class(unscored: Dataset, scored: Dataset) -> bool:
    """Whether the scored part is not simply the recording's end, as in a file that is sorted by class."""
    last_unscored = max(stretch.origin[2] for stretch in unscored.apart().stretches)
    return any(stretch.origin[2] < last_unscored for stretch in scored.apart().stretches)


def _after_warm_up(stretch: Stretch, warmup_steps: int) -> Stretch:
    target = stretch.target.copy()
    target[: warmup_steps - 1] = np.nan
    return replace(stretch, target=target)


def scored_part(test: Dataset, warmup_steps: int) -> Dataset | None:
    """The held-out part without the rows of each warm-up, on which no daemon acts."""
    test = test.as_streamed()
    if not test.window:
        test = test.with_stretches([_after_warm_up(stretch, warmup_steps) for stretch in test.stretches])
    if test.labelled_rows() >= MIN_TEST_ROWS:
        return test.with_stretches([stretch for stretch in test.stretches if stretch.labelled.any()])
    log.warning("nothing is scored, as too few labels follow the warm-up. Give a longer recording.")
    return None


def calibration_part(data: Dataset, warmup_steps: int) -> Dataset:
    """A few stretches from all over `data`, joined end to end if they are short, with zeros for targets."""
    signal = np.concatenate([stretch.signal for stretch in data.stretches])
    strides = len(signal) // data.stride
    if strides < warmup_steps + _FEWEST_ROWS:
        raise InputError(
            f"there are {strides * data.step_s:.1f} s of signal to verify on, and this model needs "
            f"{(warmup_steps + _FEWEST_ROWS) * data.step_s:.1f} s. Give a longer recording, or if it has "
            "labels, a lower --test-fraction."
        )
    whole = Stretch(signal, np.zeros((strides, len(data.outputs)), np.float32))
    length = warmup_steps + _CALIBRATION_ROWS
    if strides <= _CALIBRATION_PLACES * length:
        stretches = [whole]
    else:
        starts = np.linspace(0, strides - length, _CALIBRATION_PLACES).astype(int).tolist()
        stretches = [whole.cut(start, start + length) for start in starts]
    warm = tuple(_after_warm_up(stretch, warmup_steps) for stretch in stretches)
    return Dataset(warm, data.rate_hz, data.stride, data.outputs, data.channels)
