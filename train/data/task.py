"""Decide what recordings ask of a model, and build its `Dataset`."""

import hashlib
import logging
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import Head
from ...recordings.contents import format_choices
from .classes import head_of, state_stretches, trial_stretches, window_of, with_events
from .continuous import continuous_stretches, lost_channels, stride_samples
from .dataset import Dataset, Stretch
from .settings import Settings

log = logging.getLogger(__name__)


def first_copy(recordings: Sequence[Recording]) -> tuple[int, int] | None:
    """The indices of the first two recordings that have the very same signal."""
    seen: dict[bytes, int] = {}
    for index, recording in enumerate(recordings if len(recordings) > 1 else ()):
        if (earlier := seen.setdefault(hashlib.sha256(recording.signal.data).digest(), index)) != index:
            return earlier, index
    return None


def check_alike(recordings: Sequence[Recording]) -> None:
    """Refuse recordings that differ in their channels, rate, targets or trial length, and warn of copies."""
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one.")
    first = recordings[0]
    for number, other in enumerate(recordings, 1):
        for what, expected, found in (
            ("channel count", first.signal.shape[1], other.signal.shape[1]),
            ("rate", round(first.rate_hz, 1), round(other.rate_hz, 1)),
            ("channels", first.channels, other.channels),
            ("targets", first.target_names, other.target_names),
            ("samples a trial", first.trial_samples, other.trial_samples),
        ):
            if expected != found:
                raise InputError(
                    f"recording {number} differs from the first in its {what}: {found} against {expected}. "
                    "Choose what they share with --signal and --target, or train on them apart."
                )
    if pair := first_copy(recordings):
        log.warning(
            "recordings %d and %d have the same signal. What is held out of one can be trained on in the "
            "other, so do not trust the score. Give the recording only once.",
            *(index + 1 for index in pair),
        )


def assemble(
    recordings: Sequence[Recording],
    stride: int,
    stretches: Sequence[Sequence[Stretch]],
    heads: tuple[Head, ...] = (),
    **fields: Any,
) -> Dataset:
    """One data set from each recording's stretches. `fields` sets further fields of `Dataset`."""
    first = recordings[0]
    names = [name if len(heads) == 1 else f"{head.name}:{name}" for head in heads for name in head.classes]
    if not any(stretches):
        raise InputError("no labelled window lies within the recording. Check --window and --rate.")
    bad = [name for recording in recordings for name in recording.bad_channels]
    lost = lost_channels([recording.signal for recording in recordings])
    bad += [first.channels[index] if first.channels else str(index) for index in lost]
    return Dataset(
        tuple(stretch for of_recording in stretches for stretch in of_recording),
        first.rate_hz,
        stride,
        tuple(names) or first.target_names,
        first.channels,
        tuple(bad),
        heads,
        rate_known=first.rate_known,
        **fields,
    )


def _asks_for_classes(recordings: Sequence[Recording], settings: Settings) -> bool:
    only_events = any(first.target is None and first.event_labels for first in recordings[:1])
    return bool(settings.trial_s or settings.states or only_events)


def _classified(recordings: Sequence[Recording], settings: Settings) -> tuple[list[Recording], Head, int]:
    """The recordings with labelled events, their classes, and the stride."""
    check_alike(recordings)
    labelled = [with_events(recording, states=settings.states) for recording in recordings]
    head = head_of(
        "class", (label for recording in labelled for label in recording.event_labels), settings.classes
    )
    return labelled, head, stride_samples(settings.stride_ms, labelled[0].rate_hz)


def continuous_dataset(recordings: Sequence[Recording], settings: Settings) -> Dataset:
    """The data set for a model that takes nothing but a continuous target."""
    check_alike(recordings)
    if _asks_for_classes(recordings, settings):
        raise InputError(
            "this model decodes a continuous target, not classes. Name one with --target and leave out "
            "--window and --states, or choose a classifier such as compact or pinsker."
        )
    stride = stride_samples(settings.stride_ms, recordings[0].rate_hz)
    stretches = [
        continuous_stretches(recording, stride, number) for number, recording in enumerate(recordings)
    ]
    return assemble(recordings, stride, stretches, by_trial=bool(recordings[0].trial_samples))


def trial_dataset(recordings: Sequence[Recording], settings: Settings) -> Dataset:
    """The data set for a model that classifies a window at each event."""
    if settings.states:
        raise InputError("this model classifies trials, not states. Leave out --states, or choose compact.")
    recordings, head, stride = _classified(recordings, settings)
    if not (settings.trial_s or recordings[0].trial_samples):
        raise InputError(
            f"the events ({format_choices(head.classes, 6)}) need a window. "
            "Give --window START END in seconds from "
            "each event, or --states if each label holds until the next."
        )
    window = window_of(recordings[0], settings.trial_s)
    stretches = [
        trial_stretches(recording, stride, number, head, window)
        for number, recording in enumerate(recordings)
    ]
    return assemble(recordings, stride, stretches, (head,), window=window, by_trial=True)


def _states(recordings: Sequence[Recording], settings: Settings) -> Dataset:
    if settings.trial_s:
        raise InputError("--states labels every stride, and --window one window an event. Give only one.")
    recordings, head, stride = _classified(recordings, settings)
    stretches = [
        state_stretches(recording, stride, number, head) for number, recording in enumerate(recordings)
    ]
    return assemble(recordings, stride, stretches, (head,), by_trial=bool(recordings[0].trial_samples))


def any_task(recordings: Sequence[Recording], settings: Settings) -> Dataset:
    """The data set for a model that takes any task.

    It holds states or trials if the settings ask for them. Otherwise it holds the continuous target, or
    trials if the recordings have only events.
    """
    if not _asks_for_classes(recordings, settings):
        return continuous_dataset(recordings, settings)
    return _states(recordings, settings) if settings.states else trial_dataset(recordings, settings)
