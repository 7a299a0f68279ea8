"""Read a calibration's logs back as one labelled recording, split into whole rounds."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recordings import Recording, read
from ...recordings.channels.kinds import usual_inputs
from ...recordings.session_log import FILE_NAME, LogReader
from ...settings import from_table
from ...types import Floats
from ..live.poses import Task
from .cues import FEWEST_ROUNDS, Cue, cues_a_round, held_out_rounds
from .reaction import USUAL_S, estimate_reaction_s

log = logging.getLogger(__name__)
SETTLE_S = 0.25  # on each side of the moment at which the person changes class, nothing is labelled


@dataclass(frozen=True)
class Heading:
    """The `calibration` note with which each log begins."""

    task: Task
    source: str
    simulated: bool
    part: int  # how many logs came before


@dataclass(frozen=True)
class Shown:
    cue: Cue
    sample: int
    kept: bool


@dataclass(frozen=True, eq=False)
class CuedRecording:
    heading: Heading  # of the newest log
    recording: Recording  # without labels
    shown: tuple[Shown, ...]

    @property
    def next_round(self) -> int:
        return 1 + max((each.cue.round for each in self.shown if each.kept), default=-1)

    @property
    def whole_rounds(self) -> list[int]:
        task = self.heading.task
        counts = Counter(each.cue.round for each in self.shown if each.kept and each.cue.name in task.moves)
        return sorted(number for number, count in counts.items() if count >= cues_a_round(task))

    def held_out_from(self) -> int:
        """The sample at which the held-out rounds begin. They are the last."""
        rounds = self.whole_rounds
        if len(rounds) < FEWEST_ROUNDS:
            raise InputError(
                f"{len(rounds)} whole rounds were recorded, and a decoder needs {FEWEST_ROUNDS}. "
                "Record the rest with --resume and --source."
            )
        first = rounds[-held_out_rounds(len(rounds))]
        return next(each.sample for each in self.shown if each.kept and each.cue.round >= first)

    def reaction_s(self, stop_sample: int) -> float:
        """As the signal up to `stop_sample` shows it."""
        if (found := estimate_reaction_s(self.recording.crop(0, stop_sample), self._cued_at)) is not None:
            return found
        log.warning(
            "the signal shows no clear answer to the cues, so a reaction time of %g s is assumed. "
            "Check the electrodes.",
            USUAL_S,
        )
        return USUAL_S

    def labelled(self, reaction_s: float) -> Recording:
        """With states or a continuous target that say what the person did, and not what was shown."""
        recording, task = self.recording, self.heading.task
        if task.kind == "joints":
            time_s = np.arange(len(recording.signal)) / recording.rate_hz
            first_s = self.shown[0].sample / recording.rate_hz  # before its pause, the person also rests
            target = self._cued_at(np.maximum(time_s - reaction_s, first_s))
            return replace(
                recording, target=target, target_names=task.names, target_rate_hz=recording.rate_hz
            )
        events = []
        for each in self.shown:
            if each.kept and each.cue.name:
                start_s = each.sample / recording.rate_hz + reaction_s + SETTLE_S
                stop_s = start_s + each.cue.duration_s - 2 * SETTLE_S
                # A label ends at a gap, and so is given again after it.
                gaps_s = [
                    gap_s
                    for edge in recording.breaks
                    if start_s < (gap_s := edge / recording.rate_hz) < stop_s
                ]
                events += [*((time_s, each.cue.name) for time_s in (start_s, *gaps_s)), (stop_s, "")]
        last = len(recording.signal) - 1
        samples = np.array([round(time_s * recording.rate_hz) for time_s, _ in events], int).clip(0, last)
        return replace(recording, event_samples=samples, event_labels=tuple(label for _, label in events))

    def _cued_at(self, time_s: Floats) -> Floats:
        """(times, outputs): 1 for the class that was cued, or each joint's level. NaN outside the kept cues.

        `time_s` must be in order.
        """
        task, rate_hz = self.heading.task, self.recording.rate_hz
        cued = np.full((len(time_s), len(task.names)), np.nan, np.float32)
        ends = [*(each.sample for each in self.shown[1:]), len(self.recording.signal)]
        for each, end in zip(self.shown, ends, strict=True):
            start_s, cue = each.sample / rate_hz, each.cue
            end_s = min(end / rate_hz, start_s + cue.duration_s + SETTLE_S)  # the next comes with a chunk
            rows = slice(*np.searchsorted(time_s, (start_s, end_s)))
            if each.kept:
                cued[rows] = 0
            if each.kept and cue.name in task.names:
                cued[rows, task.names.index(cue.name)] = (
                    cue.level_at(time_s[rows] - start_s) if cue.levels else 1
                )
        return cued


def read_logs(folder: Path) -> CuedRecording | None:
    """None if no log in `folder` holds a cue that was seen through."""
    parts = [part for path in sorted(folder.glob(f"*/{FILE_NAME}")) if (part := _read_log(path))]
    return _joined(sorted(parts, key=lambda part: part.heading.part)) if parts else None


def _read_log(path: Path) -> CuedRecording | None:
    heading, cues, kept, reader = None, [], set(), LogReader(path)
    try:
        for note in (record for record in reader if isinstance(record, dict)):
            fields = {name: value for name, value in note.items() if name not in ("event", "time_s")}
            if note["event"] == "calibration":
                heading = from_table(Heading, fields, str(path))
            elif note["event"] == "cue":
                cues.append(from_table(Cue, fields, str(path)))
            elif note["event"] == "kept":
                kept.add(note["number"])
            elif note["event"] == "spoilt":
                kept.discard(note["number"])
    except (KeyError, TypeError) as error:
        raise reader.malformed(error) from None
    if not (heading and kept):
        return None
    logged = read(path)
    samples = [] if logged.event_samples is None else logged.event_samples.tolist()
    if any(cue.name != label for cue, label in zip(cues, logged.event_labels, strict=False)):
        raise reader.malformed(ValueError("its markers do not match its cues"))
    # The last cue of a log that was cut may lack its marker.
    shown = [
        Shown(cue, sample, number in kept)
        for number, (cue, sample) in enumerate(zip(cues, samples, strict=False))
    ]
    return CuedRecording(heading, replace(logged, event_samples=None, event_labels=()), tuple(shown))


def has_inputs(channels: Sequence[str], channel_count: int, recording: Recording) -> bool:
    """Whether a log of a stream with these channels reads as `recording` does, without EOG and the like."""
    inputs = list(compress(channels, usual_inputs(channels)))
    renamed = any(now and now != then for now, then in zip(inputs, recording.channels, strict=False))
    return not renamed and (len(inputs) if channels else channel_count) == recording.signal.shape[1]


def _joined(parts: Sequence[CuedRecording]) -> CuedRecording:
    starts = np.cumsum([0, *(len(part.recording.signal) for part in parts[:-1])]).tolist()
    placed = list(zip(parts, starts, strict=True))
    recording = replace(
        parts[0].recording,
        signal=np.concatenate([part.recording.signal for part in parts]),
        breaks=tuple(start + sample for part, start in placed for sample in (0, *part.recording.breaks)),
    )
    shown = [replace(each, sample=start + each.sample) for part, start in placed for each in part.shown]
    return CuedRecording(parts[-1].heading, recording, tuple(shown))
