"""Show the cues on the signal's clock, and log each with whether it was seen through.

A cue is logged as a marker and a `cue` note. A `kept` note follows once it has run to its end, and a `spoilt`
note takes that back. So a log that is cut anywhere still says which cues can be trusted.
"""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import numpy as np

from ...device.sources.source import SourceLost
from ..live.poses import Task
from ..live.screen import Screen, View
from .cues import Cue, Pace

log = logging.getLogger(__name__)
_BUTTONS = ("pause", "redo")
_MOST_LOST_S = 0.25  # of a cue that is kept


class Cueing:
    """`announce` hears each name at the moment that it is shown."""

    def __init__(self, task: Task, pace: Pace, screen: Screen, announce: Callable[[str], None]) -> None:
        self._task, self._pace, self._screen, self._announce = task, pace, screen, announce
        self._stream, self._shown = screen.stream, 0

    def run(self, cues: Sequence[Cue]) -> None:
        waiting, rounds = deque(cues), cues[-1].round + 1
        previous: tuple[int, Cue] | None = None  # the last movement that was kept, with its number in the log
        while waiting or previous:
            cue = waiting[0] if waiting else None
            view = View(
                "cues",
                "Rest",
                f"Round {cue.round + 1} of {rounds}. Next: {self._words(cue)}"
                if cue
                else "That was the last",
                progress=1 - len(waiting) / len(cues),
                buttons=_BUTTONS if previous else _BUTTONS[:1],
            )
            stop = self._show(self._pause(cue.round if cue else rounds - 1), view)
            if stop == "redo" and previous:
                self._stream.journal.note("spoilt", number=previous[0])
                waiting.appendleft(previous[1])
                previous = None
            elif not stop and cue:
                detail = f"Round {cue.round + 1} of {rounds}"
                stop = self._show(
                    cue,
                    replace(view, headline=self._words(cue), detail=detail, moving=True, buttons=_BUTTONS),
                )
                previous = None if stop else (self._shown - 1, waiting.popleft())
            elif not stop:
                return
            if stop == "pause":
                self._wait_until_resumed(view)

    def _pause(self, round_number: int) -> Cue:
        return Cue(self._task.rest_class or "", round_number, self._pace.rest_s)

    def _words(self, cue: Cue) -> str:
        if not cue.levels:
            return cue.name
        how_far = "partly, then fully" if abs(cue.levels[0]) < abs(cue.levels[1]) else "fully, then partly"
        return f"{'flex' if cue.levels[0] > 0 else 'extend'} {cue.name}: {how_far}"

    def _begin(self, cue: Cue, announced: str) -> None:
        self._stream.mark(cue.name)
        self._stream.journal.note("cue", **asdict(cue))
        self._shown += 1
        if announced:
            self._announce(announced)

    def _show(self, cue: Cue, view: View) -> str | None:
        """Return what cut the cue short, if anything did: a button, or `lost`."""
        started_s, lost_before, task = self._stream.time_s, self._stream.samples_lost, self._task
        self._begin(cue, cue.name)
        while (time_s := self._stream.time_s - started_s) < cue.duration_s:
            pose = task.pose(cue.name, float(cue.level_at(np.asarray(time_s))))
            self._screen.show(
                replace(view, rest=task.rest_pose, cue=pose, countdown_s=cue.duration_s - time_s)
            )
            if stop := self._read() or self._screen.pressed():
                return stop
            if (
                lost_s := (self._stream.samples_lost - lost_before) / self._stream.info.rate_hz
            ) > _MOST_LOST_S:
                log.warning("%.1f s of signal are missing, so this cue comes again. Check the link.", lost_s)
                return "lost"
        self._stream.journal.note("kept", number=self._shown - 1)
        return None

    def _wait_until_resumed(self, view: View) -> None:
        self._begin(Cue("", 0, 0.0), self._task.rest_class or "")
        rest = self._task.rest_pose
        view = replace(
            view, headline="Paused", detail="Take your time.", rest=rest, cue=rest, buttons=("resume",)
        )
        while True:
            self._screen.show(view)
            self._read()
            if self._screen.pressed():
                return

    def _read(self) -> str | None:
        try:
            self._stream.read()
        except SourceLost as error:
            self._screen.wait_for_stream(error)
            return "lost"
        return None
