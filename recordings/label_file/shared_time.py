"""Relate the times in a label file to the samples of a recording."""

import logging
from pathlib import Path
from typing import NamedTuple

from ..contents import Contents
from ..parsing.timeline import Timeline
from ..recording import Recording

log = logging.getLogger(__name__)


class Labelled(NamedTuple):
    recording: Recording
    how: str  # the labels were placed, to follow "labels "


def timeline_of(contents: Contents, recording: Recording) -> Timeline:
    """The recording's own timestamps, or else seconds from its first sample. Warns of what they hide."""
    clock, rows = contents.clock, len(recording.signal)
    if clock is not None and clock.times_s is None:
        clock = clock.at_rate(recording.rate_hz)
    if clock is None or clock.times_s is None:
        if recording.breaks and not recording.trial_samples:
            tell(
                contents.path,
                "the label file's times are counted along its samples, as if its breaks took no time. "
                "Check the labels after the first break with 'cortedge inspect --plot'",
            )
        return Timeline.regular([0], rows, recording.rate_hz)
    if clock.doubt:
        tell(contents.path, clock.doubt)
    # The signal may be another stream than the clock's, on the same time axis.
    return Timeline.of(clock.at_rate(recording.rate_hz) if len(clock.times_s) == rows else clock)


def tell(path: Path, notice: str) -> None:
    log.warning("%s: %s.", path.name, notice)
