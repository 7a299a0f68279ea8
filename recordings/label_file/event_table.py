"""A table with a row for each event, placed by its time."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...types import Floats
from ..contents import AmbiguousError, Column, Contents, Variable, columns_of, format_choices
from ..labels import texts_of
from ..parsing.bad_spans import recording_without_bad_spans
from ..parsing.clock import UNITS_S, is_index_name, named_unit_s, words
from ..parsing.timeline import EARLY_SAMPLES, Timeline
from ..recording import Recording
from .shared_time import Labelled, tell, timeline_of

_LABEL_NAMES = ("trial type", "label", "class", "condition", "description", "value")
_MOST_EVENTS_HZ = 2  # more rows than this are samples of a state,
_LEAST_CHANGES = 0.25  # unless the label changes in more than this share of them


def onsets_in(file: Contents, chosen: list[Column], recording: Recording) -> Variable | None:
    """The column of onsets: one that is called so, or else the times of a few rows of labels."""
    times = [variable for variable in file.variables if variable.role == "time"]
    if named := [variable for variable in times if words(variable.name).startswith("onset")]:
        return named[0]
    times = [variable for variable in times if not is_index_name(variable.name)]
    labels = [column.variable for column in chosen or _beside_onsets(file)]
    events = [variable.events for variable in labels if variable.events is not None]
    if not times or not events or recording.trial_samples or (chosen and len(events) < len(labels)):
        return None
    rows = times[0].rows
    few = rows <= _MOST_EVENTS_HZ * recording.duration_s
    changing = len(events[0][0]) > _LEAST_CHANGES * rows and rows < len(recording.signal)
    return times[0] if few or changing else None


def with_event_table(
    contents: Contents,
    recording: Recording,
    file: Contents,
    onset: Variable,
    chosen: list[Column],
    rate_hz: float | None,
) -> Labelled:
    """Onsets are in seconds, as in BIDS, unless their name or `rate_hz` gives another clock."""
    others = _beside_onsets(file)
    usual = [column for name in _LABEL_NAMES for column in others if words(column.label) == name]
    if not (chosen or usual or len(others) == 1):
        held = format_choices(column.label for column in others) or "no other column"
        raise AmbiguousError(f"beside its onsets it has {held}. Name the labels with --target.")
    label = (chosen or usual or others)[0]
    onsets: Floats = onset.load([0])[:, 0].astype(np.float64)
    elapsed_s: Floats
    if is_index_name(onset.name):
        elapsed_s, how = onsets / (rate_hz or recording.rate_hz), "as sample numbers"
    else:
        onsets_s = onsets / rate_hz if rate_hz else onsets * _unit_s(onset, onsets)
        elapsed_s, how = _elapsed_s(file, onset, onsets_s, timeline_of(contents, recording))
    samples = np.round(elapsed_s * recording.rate_hz)
    kept = np.flatnonzero((samples >= 0) & (samples < len(recording.signal)))
    outside = f"{onset.rows - len(kept):,} of {onset.rows:,} onsets are outside the recording"
    outside += " or in its gaps" if recording.breaks else ""
    if 2 * len(kept) <= onset.rows:
        raise InputError(f"{outside}. If they are not seconds, give their clock: --target-rate 1000 for ms.")
    if len(kept) < onset.rows:
        tell(file.path, f"{outside}, and are left out")
    kept = kept[np.argsort(samples[kept], kind="stable")]
    texts = {
        column.label: tuple(np.array(texts_of(column))[kept]) for column in dict.fromkeys([label, *others])
    }
    labels = texts.pop(label.label)
    recording = replace(
        recording, event_samples=samples[kept].astype(int), event_labels=labels, event_tags=texts
    )
    recording = recording_without_bad_spans(recording, _lengths_s(file, onset.rows)[kept], file.path)
    return Labelled(recording, f"by '{onset.name}' in {file.path.name}, {how}")


def _beside_onsets(file: Contents) -> list[Column]:
    columns = columns_of([variable for variable in file.variables if variable.role != "time"])
    return [column for column in columns if words(column.label) != "duration"]


def _lengths_s(file: Contents, rows: int) -> Floats:
    """Each event's `duration`, which is in seconds as in BIDS. NaN where the table has none."""
    for column in columns_of(file.variables):
        if words(column.label) == "duration" and not column.variable.classes:
            return column.variable.load([column.position])[:, 0]
    return np.full(rows, np.nan)


def _unit_s(onset: Variable, onsets: Floats) -> float:
    """The unit that the file names, or that of Unix time, or else seconds."""
    middle = np.median(onsets[np.isfinite(onsets)]) if np.isfinite(onsets).any() else 0
    unix = next((unit_s for unit_s in UNITS_S if 1e9 <= middle * unit_s < 4e9), None)
    return named_unit_s(onset.units[0] if onset.units else onset.name) or unix or 1.0


def _elapsed_s(file: Contents, onset: Variable, onsets_s: Floats, timeline: Timeline) -> tuple[Floats, str]:
    """Onsets count from the first sample or are on the recording's own clock, whichever fits more of them."""
    start_s = float(timeline.starts_s[0])
    offsets_s = {"counted from the first sample": start_s, "on the recording's clock": 0.0}
    if abs(start_s) * timeline.rate_hz < 0.5:
        return timeline.elapsed_s(onsets_s, EARLY_SAMPLES), next(iter(offsets_s))
    margin_s = EARLY_SAMPLES / timeline.rate_hz
    inside = {
        how: int(((onsets_s + offset_s >= start_s - margin_s) & (onsets_s + offset_s < timeline.end_s)).sum())
        for how, offset_s in offsets_s.items()
    }
    preferred = list(offsets_s) if words(onset.name).startswith("onset") else list(offsets_s)[::-1]
    how = max(preferred, key=inside.__getitem__)
    if 2 * min(inside.values()) > onset.rows and abs(start_s) > margin_s:
        tell(
            file.path,
            f"taking '{onset.name}' as {how}. The recording's clock starts at {start_s:.6g} s, so check "
            "that: a column called 'onset' counts from the first sample, and one called 'time' does not",
        )
    return timeline.elapsed_s(onsets_s + offsets_s[how], EARLY_SAMPLES), how
