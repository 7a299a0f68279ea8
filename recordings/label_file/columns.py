"""Labels that run beside the signal: placed by their time column, or else row by row."""

import math
from dataclasses import replace

import numpy as np

from ..contents import AmbiguousError, Column, Contents, Variable, load_columns
from ..labels import on_clock_of, with_labels
from ..parsing.clock import UNITS_S, Clock
from ..parsing.timeline import EARLY_SAMPLES, Timeline, align_to
from ..recording import Recording
from .shared_time import Labelled, tell, timeline_of

_SAME_RATE = 0.02  # a --target-rate that differs by more overrides the file's times
_SAME_SPAN = 0.1  # times without a unit must span the recording this closely
_UNTOLD_SHARE = 0.01  # of the recording, that the labels may fall short by without a warning


def with_columns(
    contents: Contents, recording: Recording, file: Contents, chosen: list[Column], rate_hz: float | None
) -> Labelled:
    clock = _label_clock(contents, recording, file, rate_hz) if chosen else None
    if clock is not None and clock.times_s is not None and chosen[0].variable.rows != len(clock.times_s):
        clock = _clock_of_stream(clock, chosen[0].variable)
    if clock is None:
        if file.breaks and not recording.trial_samples and file.breaks != recording.breaks:
            tell(file.path, "its rows are laid end to end, so labels after its first gap may come too early")
        return Labelled(_by_row(recording, file, chosen, rate_hz), f"from {file.path.name}, row by row")
    if _same_stamps(contents.clock, clock):
        recording = _by_row(recording, file, chosen, recording.rate_hz)
        return Labelled(recording, f"from {file.path.name}, whose times are the recording's")
    main = timeline_of(contents, recording)
    timeline, how = _on_recordings_clock(file, Timeline.of(clock), main)
    for notice in clock.with_doubt().notices:
        tell(file.path, notice)
    if trigger := next((column.variable for column in chosen if column.variable.events), None):
        placed = align_to(trigger, timeline, main)
        if placed.notice:
            tell(file.path, placed.notice)
        recording = _by_row(recording, file, [Column(placed, 0)], placed.rate_hz)
    numbers = [column for column in chosen if not column.variable.classes]
    targets = {
        variable: align_to(replace(variable, role="target", events=None), timeline, main)
        for variable, _ in numbers
    }
    if numbers:
        columns = [Column(targets[variable], position) for variable, position in numbers]
        recording = _by_row(recording, file, columns, timeline.rate_hz)
    return Labelled(recording, f"by the times in {file.path.name}, {how}")


def _label_clock(
    contents: Contents, recording: Recording, file: Contents, rate_hz: float | None
) -> Clock | None:
    """The file's clock, with a time for each row. None where its rows are to be counted instead."""
    clock = file.clock
    if clock is None or recording.trial_samples:
        return None
    if rate_hz and (clock.times_s is None or clock.counts is not None):
        clock = clock.at_rate(rate_hz)
        return clock if clock.times_s is not None else None
    if clock.unitless is not None:
        own = contents.clock.unitless if contents.clock else None
        row_a_sample = len(clock.unitless.times) == len(recording.signal) and not clock.breaks
        if row_a_sample or (own is not None and np.array_equal(own.times, clock.unitless.times)):
            return None
        for unit_s in UNITS_S:
            if abs(np.ptp(clock.unitless.times) * unit_s / recording.duration_s - 1) < _SAME_SPAN:
                tell(file.path, f"taking its times in units of {unit_s:g} s, as they then span the recording")
                return clock.in_unit(unit_s)
    if clock.times_s is None or not clock.rate_hz:
        return None
    return clock if math.isclose(rate_hz or clock.rate_hz, clock.rate_hz, rel_tol=_SAME_RATE) else None


def _clock_of_stream(clock: Clock, stream: Variable) -> Clock | None:
    """The times of a stream that runs at its own rate along the file's time axis."""
    if not (stream.by_time and stream.rate_hz and clock.rate_hz):
        return None
    breaks = {math.ceil(row * stream.rate_hz / clock.rate_hz) for row in clock.breaks} - {stream.rows}
    times_s = Timeline.of(clock).grid_s(stream.rate_hz)
    return replace(clock, rate_hz=stream.rate_hz, times_s=times_s, breaks=tuple(sorted(breaks)))


def _same_stamps(own: Clock | None, other: Clock) -> bool:
    if own is None or own.times_s is None or other.times_s is None:
        return False
    return np.array_equal(own.times_s, other.times_s)


def _on_recordings_clock(file: Contents, labels: Timeline, main: Timeline) -> tuple[Timeline, str]:
    """The two share a clock if that makes them overlap. Otherwise both start at the same moment."""
    start_s, main_start_s = float(labels.starts_s[0]), float(main.starts_s[0])
    span_s, main_span_s = labels.end_s - start_s, main.end_s - main_start_s
    slack_s = EARLY_SAMPLES / min(labels.rate_hz, main.rate_hz)

    def overlap_s(shift_s: float) -> float:
        return min(labels.end_s + shift_s, main.end_s) - max(start_s + shift_s, main_start_s)

    shift_s, how, enough_s = 0.0, "on the recording's clock", 0.5 * min(span_s, main_span_s)
    if overlap_s(0) < enough_s <= overlap_s(main_start_s):
        shift_s, how = main_start_s, "counted from the first sample"
    elif overlap_s(0) < enough_s:
        shift_s, how = main_start_s - start_s, "with both starting at the same moment"
        tell(
            file.path,
            f"its times start at {start_s:.10g} s and the recording's at {main_start_s:.10g} s, so they are "
            "on different clocks. Taking both to start at the same moment",
        )
    elif abs(start_s - main_start_s) > slack_s:
        order = "after" if start_s > main_start_s else "before"
        tell(
            file.path,
            f"by their times, the labels start {abs(start_s - main_start_s):.6g} s {order} the signal",
        )
    if main_span_s - overlap_s(shift_s) > max(slack_s, _UNTOLD_SHARE * main_span_s):
        tell(file.path, f"its times cover {overlap_s(shift_s):.6g} s of the recording's {main_span_s:.6g} s")
    return replace(labels, starts_s=labels.starts_s + shift_s), how


def _by_row(recording: Recording, file: Contents, chosen: list[Column], rate_hz: float | None) -> Recording:
    """Add labels with one row for each sample, trial or step of their clock."""
    rows, trial_samples = len(recording.signal), recording.trial_samples
    source = Variable(
        "signal", rows, 1, lambda _: recording.signal, recording.rate_hz, trial_samples=trial_samples
    )
    labels = chosen[0].variable if chosen else next(iter(file.variables), source)
    rate_hz = rate_hz or (None if chosen else file.event_rate_hz) or labels.rate_hz
    if trial_samples or (rate_hz is None and labels.rows == rows):
        rate_hz = recording.rate_hz
    if rate_hz is None and file.rate_choices:
        raise AmbiguousError(f"{file.rate_choices.replace('--rate', '--target-rate')}.")
    if rate_hz is None:
        raise AmbiguousError(
            f"it has {labels.rows:,} rows for {rows:,} samples and states no rate. "
            "Give it with --target-rate HZ; "
            f"{labels.rows / recording.duration_s:.6g} Hz would span the recording."
        )
    timed = {variable: replace(variable, rate_hz=rate_hz) for variable, _ in chosen}
    chosen = [Column(timed[variable], position) for variable, position in chosen]
    file, chosen = with_labels(replace(file, variables=(), event_rate_hz=rate_hz), source, chosen)
    file = on_clock_of(file, source)
    if file.event_labels:
        recording = replace(
            recording,
            event_samples=file.event_samples,
            event_labels=file.event_labels,
            event_tags=file.event_tags,
        )
    if not chosen:
        return recording
    names = tuple(column.label for column in chosen)
    return replace(recording, target=load_columns(chosen), target_names=names, target_rate_hz=rate_hz)
