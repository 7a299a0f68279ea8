"""A `Recording` as an MNE `Raw`, or as `Epochs` if it is cut into trials."""

import importlib.util
import logging
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...types import Floats
from ..gaps import true_runs
from ..recording import Recording
from .mne_channels import Origin, mne_kind, si_factor

log = logging.getLogger(__name__)

_NO_LABEL = "event"
_RESERVED_TAGS = ("onset", "duration", "description", "ch_names")  # by `mne.Annotations`


def recording_to_mne(recording: Recording) -> Any:
    require("formats", "Recording.to_mne", "mne")
    import mne

    if not recording.rate_known:
        raise InputError("MNE needs a rate, and these trials state none. Read them with rate_hz.")
    count, targets = recording.signal.shape[1], recording.target_names
    names = recording.channels or tuple(f"signal_{channel}" for channel in range(count))
    units = recording.units or ("",) * count
    if shared := set(names) & set(targets):
        raise InputError(f"{min(shared)!r} names both a channel and a target. Rename one for MNE.")
    if "" in units:
        log.warning("%d channels state no unit. MNE takes their values as volts.", units.count(""))
    kinds = [*map(mne_kind, units), *["misc"] * len(targets)]
    info = mne.create_info([*names, *targets], recording.rate_hz, kinds, verbose="error")
    info["bads"] = list(recording.bad_channels)
    info["description"] = Origin(dict(zip(names, units, strict=True)), targets).as_description()
    values = np.empty((len(kinds), len(recording.signal)))  # channels × samples
    np.multiply(recording.signal.T, [[si_factor(unit)] for unit in units], out=values[:count])
    values[count:] = _target_at_each_sample(recording)
    if recording.trial_samples:
        return _epochs(recording, info, values, recording.trial_samples)
    raw = mne.io.RawArray(values, info, verbose="error")
    return raw.set_annotations(_annotations(recording), verbose="error")


def _target_at_each_sample(recording: Recording) -> Floats:
    """As outputs × samples, since MNE has one rate for all channels."""
    target, samples = recording.target, len(recording.signal)
    if target is None or recording.target_rate_hz is None:
        return np.empty((0, samples))
    rows = np.round(np.arange(samples) * (recording.target_rate_hz / recording.rate_hz), 6)
    return np.array([np.interp(rows, np.arange(len(target)), output) for output in target.T])


def _epochs(recording: Recording, info: Any, values: Floats, trial_samples: int) -> Any:
    import mne

    cube = values.reshape(len(values), -1, trial_samples).transpose(1, 0, 2)
    labels = recording.event_labels or (_NO_LABEL,) * len(cube)
    codes = {label: code for code, label in enumerate(sorted(set(labels)), 1)}
    events = np.array([(trial * trial_samples, 0, codes[label]) for trial, label in enumerate(labels)])
    metadata = None
    if recording.event_tags and importlib.util.find_spec("pandas"):
        metadata = importlib.import_module("pandas").DataFrame(dict(recording.event_tags))
    elif recording.event_tags:
        log.warning("The trials' tags are left out, as MNE needs pandas for them: pip install pandas")
    return mne.EpochsArray(cube, info, events, event_id=codes, metadata=metadata, verbose="error")


def _annotations(recording: Recording) -> Any:
    """The events, the breaks as MNE marks a join, and a bad span wherever all channels are NaN."""
    import mne

    events = [] if recording.event_samples is None else recording.event_samples.tolist()
    labels = recording.event_labels or (_NO_LABEL,) * len(events)
    notes = [(sample, 0, label) for sample, label in zip(events, labels, strict=True)]
    notes += [(sample, 0, f"{kind} boundary") for sample in recording.breaks for kind in ("BAD", "EDGE")]
    gaps = true_runs(np.asarray(np.isnan(recording.signal).all(axis=1)))
    notes += [(start, stop - start, "BAD_NAN") for start, stop in gaps]
    tags = {
        f"{name}_" if name in _RESERVED_TAGS else name: values
        for name, values in recording.event_tags.items()
        if values
    }
    options = {}
    if tags and hasattr(mne.Annotations, "extras"):
        extras = [{name: values[event] for name, values in tags.items()} for event in range(len(events))]
        options["extras"] = extras + [{} for _ in notes[len(events) :]]
    elif tags:
        log.warning("The events' tags are left out, as they need MNE 1.10: pip install --upgrade mne")
    return mne.Annotations(
        [sample / recording.rate_hz for sample, _, _ in notes],
        [length / recording.rate_hz for _, length, _ in notes],
        [label for _, _, label in notes],
        **options,
    )
