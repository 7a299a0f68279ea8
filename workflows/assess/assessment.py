"""Take the person through the targets, with the drawn hand following the decoder."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from ...atomic import check_writable
from ...device.bundle import Bundle
from ...device.outputs.arm_profile import ArmProfile, read_profile
from ...device.sources.source import SourceEnded, SourceLost
from ...errors import InputError
from ...types import Json
from ..live.checking import check_until_started
from ..live.hand import DrawnHand
from ..live.poses import Pose
from ..live.screen import Display, Screen, View, open_screen
from . import report
from .attempts import Attempt, Outcome, Rules, summarise
from .targets import Target, find_targets, profile_by_name

log = logging.getLogger(__name__)
PROFILE = "profile.toml"  # which calibrate writes beside its bundle


@dataclass(frozen=True)
class Request:
    bundle: Path
    out: Path
    profile: ArmProfile
    rules: Rules
    follow_drift: bool = False
    seed: int | None = None  # of the targets' order


def choose_profile(bundle: Path, profile: Path | None) -> ArmProfile:
    if profile is None and (beside := bundle.with_name(PROFILE)).is_file():
        log.info("using the profile beside the bundle, %s", beside)
        profile = beside
    return read_profile(profile) if profile else profile_by_name(Bundle.open(bundle).manifest)


def assess(request: Request, url: str, display: Display) -> Json:
    if (request.out / report.RESULT).exists():
        raise InputError(
            f"{request.out} already holds an assessment, which is left alone. Choose another --out."
        )
    with open_screen(url, display) as screen:
        assessment = Assessment(request, screen)
        screen.stream.connect()
        assessment.hand.restart()  # refuses a stream that does not fit, before the person is kept waiting
        check_until_started(screen)
        if not (result := assessment.run()):
            raise InputError("the test was stopped before its first target ended, so there is no report.")
        screen.show(View("done", "The assessment is over", result["report"], tables=report.tables(result)))
    return result


class _Stopped(Exception):
    """The person has ended the test."""


class Assessment:
    def __init__(self, request: Request, screen: Screen) -> None:
        self._request, self._rules, self._screen, self._stream = request, request.rules, screen, screen.stream
        self.hand = DrawnHand(request.bundle, request.profile, self._stream, request.follow_drift)
        self._targets = find_targets(
            self.hand.program.decoder.manifest, request.profile, self._rules.tolerance
        )
        self._outcomes: list[Outcome] = []
        check_writable(request.out / report.RESULT)

    def run(self) -> Json:
        """Write the log and the report. If the test is cut short, that holds the targets so far.

        The result is empty if there were none.
        """
        order = self._targets.shuffled(self._rules.targets, np.random.default_rng(self._request.seed))
        program = self.hand.program
        try:
            with self._stream.logged(self._request.out, own_marks=True) as folder, suppress(_Stopped):
                self._stream.journal.bundle(program.bundle, program.decoder)
                self.hand.restart()
                while len(self._outcomes) < len(order):
                    self._try(order[len(self._outcomes)])
        except SourceEnded as error:
            raise InputError(f"{error} before the last target. Assess on a live stream.") from error
        finally:
            result = report.write(self._result(folder), self._request.out) if self._outcomes else {}
        return result

    def _try(self, target: Target) -> None:
        """A target during which the stream is lost does not count, and comes again."""
        try:
            resting = self._rest()
            attempt = self._reach(target, resting[-1])
        except SourceLost as error:
            self._screen.wait_for_stream(error)
            self.hand.restart()
            return
        self._outcomes.append(
            attempt.outcome(resting, self._targets.rest if self._targets.returns_to_rest else None)
        )

    def _rest(self) -> list[Pose]:
        """The poses of its second half, by when the hand has had time to return."""
        last = self._outcomes[-1:]
        verdict = "" if not last else "Reached. " if last[0].reached else "Out of time. "
        resting, rest_s = list[Pose](), self._rules.rest_s
        view = self._view(Target(f"{verdict}Rest", self._targets.rest))
        for time_s, pose in self._poses("rest", view, rest_s):
            if time_s >= rest_s / 2:
                resting.append(pose)
            if time_s >= rest_s:
                break
        return resting

    def _reach(self, target: Target, start: Pose) -> Attempt:
        attempt = Attempt(target, start, self._rules)
        view = replace(self._view(target), moving=True, tolerance=self._rules.tolerance)
        for time_s, pose in self._poses(target.name, view, self._rules.limit_s):
            attempt.add(time_s, pose)
            if attempt.over:
                break
        return attempt

    def _view(self, target: Target) -> View:
        done, count = len(self._outcomes), self._rules.targets
        detail = f"Target {done + 1} of {count}. Reach each pose, and stay for {self._rules.dwell_s:g} s."
        return View(
            "assess", target.name, detail, progress=done / count, rest=self._targets.rest, cue=target.pose
        )

    def _poses(self, label: str, view: View, countdown_s: float) -> Iterator[tuple[float, Pose]]:
        """Show `view` while the caller goes on, and yield the time since its start with the hand's pose."""
        stream, started_s, pose = self._stream, self._stream.time_s, self.hand.pose or self._targets.rest
        stream.mark(label)
        while True:
            left_s = countdown_s - (stream.time_s - started_s)
            self._screen.show(self.hand.shown_in(replace(view, countdown_s=left_s, buttons=("stop",))))
            if self._screen.pressed():
                raise _Stopped
            stream.read(self.hand.follow)
            pose = self.hand.pose or pose
            yield stream.time_s - started_s, pose

    def _result(self, log_folder: Path) -> Json:
        return summarise(self._outcomes) | {
            "held_share": self.hand.held_steps / max(1, self.hand.steps),
            "complete": len(self._outcomes) == self._rules.targets,
            "bundle": self._request.bundle.name,
            "source": self._stream.info.name,
            "simulated": self._stream.simulated,
            "follow_drift": self._request.follow_drift,
            "rules": asdict(self._rules),
            "attempts": [asdict(outcome) for outcome in self._outcomes],
            "log": str(log_folder),
        }
