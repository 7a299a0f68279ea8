"""The labels of Fabiani's task (ch. 4): the next bin's macro-state, and the object's shape and size."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import Head, segments
from ...settings import setting
from .classes import events_of, head_of, held_at, one_hot
from .continuous import stretches_of, stride_ends, stride_samples
from .dataset import Dataset, Stretch
from .settings import Settings
from .task import any_task, assemble, check_alike

log = logging.getLogger(__name__)
MACRO_STATES = {
    "waiting": ("start", "rest", "motor", "fixlon", "fix"),
    "cue": (),
    "planning": ("mem", "memory", "memorise"),
    "movement": ("react", "go"),
    "hold": ("rew", "reward"),
    "end": ("intert",),
}
_MACRO = {name: macro for macro, names in MACRO_STATES.items() for name in (macro, *names)}
OBJECT_STATES = ("cue", "planning", "movement")  # where shape and size are fitted and scored


@dataclass(frozen=True)
class GraspLabels(Settings):
    heads: tuple[Literal["state", "shape", "size"], ...] = setting(
        (), "what to decode, out of state, shape and size; by default all that the recording labels"
    )


def _macro_states(recording: Recording) -> list[str]:
    """Each event's macro-state, or '' if its label is not one of the task's."""
    return [_MACRO.get(label.strip().casefold(), "") for label in recording.event_labels]


def _objects(recording: Recording) -> dict[str, Sequence[str]]:
    """Each event's shape and size. The German Primate Centre's `obj` has them as its two digits."""
    tags = {name.casefold(): values for name, values in recording.event_tags.items()}
    found: dict[str, Sequence[str]] = {name: tags[name] for name in ("shape", "size") if name in tags}
    if found or not (codes := tags.get("obj") or tags.get("object")):
        return found
    standard = [code if re.fullmatch("[2-7][1-6]", code) else "" for code in codes]
    if not any(standard):
        return {"shape": codes}
    return {"shape": [code[:1] for code in standard], "size": [code[1:] for code in standard]}


def _trial_starts(recording: Recording, macro: Sequence[str]) -> list[int]:
    """The sample of each return to waiting, unless a break since the event before has begun that trial."""
    order = np.argsort(events_of(recording), kind="stable")
    events, waits = events_of(recording)[order], np.array(macro)[order] == "waiting"
    unbroken = np.diff(np.searchsorted(recording.breaks, events, "right")) == 0
    return list(map(int, events[1:][waits[1:] & ~waits[:-1] & unbroken]))


def _stretches(recording: Recording, stride: int, number: int, heads: Sequence[Head]) -> list[Stretch]:
    """One stretch a trial. A trial starts with each segment, and with each return to waiting."""
    events, macro = events_of(recording), np.array(_macro_states(recording))
    labels = {"state": macro.tolist(), **_objects(recording)}
    with_object = np.isin(macro, OBJECT_STATES)
    head_targets = []
    for head in heads:
        target = one_hot(head, labels[head.name])
        if head.name != "state":
            target[~with_object] = np.nan
        head_targets.append(target)
    event_targets = np.hstack(head_targets)
    aborted = np.isin(recording.event_tags.get("correct", [""] * len(events)), ["0", "False", "false"])
    event_targets[aborted] = np.nan
    parts = segments(recording, _trial_starts(recording, labels["state"]))
    targets = [  # each stride is labelled with the state at the end of the next one
        held_at(
            recording, event_targets, np.minimum(stride_ends(start, stop, stride) + stride, stop - 1), start
        )
        for start, stop in parts
    ]
    stretches = []
    for stretch in stretches_of(recording, stride, parts, targets, number):
        if stretch.labelled.any():
            _, start, stop = stretch.origin
            cued = np.flatnonzero((start <= events) & (events < stop) & with_object)[:1]
            object_labels = [
                labels[head.name][event] for head in heads if head.name != "state" for event in cued
            ]
            stretches.append(replace(stretch, label=" ".join(object_labels)))
    return stretches


def _has_task_states(recording: Recording) -> bool:
    """Whether it is uncut, at least half of its events are the task's, and three macro-states occur."""
    states = _macro_states(recording)
    return (
        len(set(states) - {""}) >= 3 and states.count("") <= len(states) / 2 and not recording.trial_samples
    )


def _labelled_heads(recordings: Sequence[Recording]) -> dict[str, Head]:
    """The state's head, and those of shape and size if all recordings label them and they vary."""
    seen = {state for recording in recordings for state in _macro_states(recording)}
    heads = {"state": Head("state", tuple(state for state in MACRO_STATES if state in seen), True)}
    objects = [_objects(recording) for recording in recordings]
    for name in ("shape", "size"):
        if all(name in tags for tags in objects):
            labels = {label for tags in objects for label in tags[name]} - {""}
            if len(labels) > 1:
                heads[name] = head_of(name, labels, ordered=name == "size")
    if "size" in heads and not all(re.search(r"\d", size) for size in heads["size"].classes):
        log.warning("the sizes are left out, as their names give no order. Number them from the smallest.")
        del heads["size"]
    return heads


def grasp_dataset(recordings: Sequence[Recording], settings: GraspLabels) -> Dataset:
    """The grasping task's data set. Recordings without its state events are taken as by any other model."""
    check_alike(recordings)
    is_task = all(_has_task_states(recording) for recording in recordings)
    if not is_task or settings.trial_s or settings.states or recordings[0].target is not None:
        if settings.heads:
            raise InputError(
                "the setting 'heads' needs the grasping task's state events, and no --window, --states or "
                "--target. Leave it out, and these labels train one head."
            )
        return any_task(recordings, settings)
    if settings.classes:
        raise InputError(
            "--classes does not apply to the grasping task's heads. Leave it out, or add --states."
        )
    found = _labelled_heads(recordings)
    if missing := [name for name in settings.heads if name not in found]:
        raise InputError(
            f"the recording does not label two kinds of {missing[0]}. Choose heads from: {', '.join(found)}."
        )
    heads = tuple(head for name, head in found.items() if name in (settings.heads or found))
    stride = stride_samples(settings.stride_ms, recordings[0].rate_hz)
    stretches = [_stretches(recording, stride, number, heads) for number, recording in enumerate(recordings)]
    return assemble(recordings, stride, stretches, heads, by_trial=True)
