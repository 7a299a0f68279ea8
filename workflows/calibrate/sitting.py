"""Lead the person through a calibration: the signal check, the cues, training, and trying the decoder.

Nothing here opens an output, so no real arm can move.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, replace

import numpy as np

from ...device.outputs.arm_profile import read_profile
from ...device.sources.source import SourceEnded, SourceLost
from ...errors import InputError
from ...types import Json
from ..assess import assessment, report
from ..assess.attempts import Rules
from ..live.checking import check_until_started
from ..live.hand import DrawnHand
from ..live.poses import Task
from ..live.screen import Display, Screen, Table, View, open_screen
from . import verdict
from .cued_recording import CuedRecording, Heading, has_inputs, read_logs
from .cueing import Cueing
from .cues import FEWEST_ROUNDS, MORE_ROUNDS, plan_rounds
from .folder import Folder
from .request import Request, can_train, check_rate, check_request

log = logging.getLogger(__name__)
_SUGGESTION_S = 3.0


def calibrate(request: Request, display: Display, rules: Rules | None = None) -> Json:
    """`rules` are those of the assessment that the page offers."""
    folder = Folder(request.out)
    recorded = read_logs(folder.logs)
    task = check_request(request, recorded)
    if not request.source:
        return _process(request, task, lambda step: log.info("%s", step))
    for name, pose in task.borrowed_poses.items():
        log.info("the class %r is drawn as the pose %r; change that in the profile", name, pose)
    if task.kind == "classes" and not task.rest_class:
        log.warning("no class is called rest, so the hand will never relax. Add it to --classes for that.")
    with _saying_what_is_kept(request, display), ExitStack() as parts:
        announce = _cue_outlet(request.cue_outlet, parts)
        screen = parts.enter_context(open_screen(request.source, display))
        return _Sitting(request, task, screen, announce, rules or Rules()).run(recorded)


def _cue_outlet(name: str | None, parts: ExitStack) -> Callable[[str], None]:
    if name is None:
        return lambda cue: None
    from ...device.sources.lsl.outlet import MarkerOutlet

    return parts.enter_context(closing(MarkerOutlet(name))).push


@contextmanager
def _saying_what_is_kept(request: Request, display: Display) -> Iterator[None]:
    folder = Folder(request.out)
    try:
        yield
    except (KeyboardInterrupt, InputError, SourceEnded) as error:
        with suppress(InputError, OSError):
            if not folder.bundle.exists() and read_logs(folder.logs):
                command = request.resume_command() + " --no-page" * (display.address is None)
                log.warning("what was recorded is kept in %s. Carry on with: %s", folder.logs, command)
        if isinstance(error, SourceEnded):
            raise InputError(f"{error} before the last cue. Calibrate on a live stream.") from error
        raise


def _process(request: Request, task: Task, say: Callable[[str], None]) -> Json:
    """Label what the logs hold, and fit a decoder to it if this machine can."""
    folder = Folder(request.out)
    cued = read_logs(folder.logs)
    assert cued
    cued = replace(cued, heading=replace(cued.heading, task=task))  # an earlier run sets the outputs' order
    reaction_s = cued.reaction_s(cued.held_out_from())
    cued.labelled(reaction_s).save(folder.recording)
    result = {
        "out": str(folder.path),
        "simulated": cued.heading.simulated,
        "outputs": list(cued.heading.task.names),
        "rounds": len(cued.whole_rounds),
        "reaction_s": reaction_s,
        "log": str(folder.logs),
        "recording": str(folder.recording),
    }
    if not can_train():
        return result | {"bundle": None, "desk_command": request.desk_command()}
    from .fitting import Recipe, fit

    return result | fit(
        cued,
        reaction_s,
        Recipe(request.earlier_run, request.settings, request.seed or 0, request.follow_drift),
        folder,
        say,
    )


class _Sitting:
    def __init__(
        self, request: Request, task: Task, screen: Screen, announce: Callable[[str], None], rules: Rules
    ) -> None:
        self._request, self._task, self._announce, self._rules = request, task, announce, rules
        self._screen, self._stream, self._folder = screen, screen.stream, Folder(request.out)
        self._rng = np.random.default_rng(request.seed)

    def run(self, recorded: CuedRecording | None) -> Json:
        self._stream.connect()
        check_rate(self._request, self._stream.info.rate_hz)
        if recorded:
            self._check_same_stream(recorded)
        problems = check_until_started(self._screen).problems
        missing = max(FEWEST_ROUNDS, self._request.planned_rounds) - len(
            recorded.whole_rounds if recorded else ()
        )
        result, choice = self._record_and_fit(missing), None
        while self._screen.has_page and result["bundle"] and choice != "finish":
            choice = self._try_out(result)
            if choice == "more":
                result = self._record_and_fit(MORE_ROUNDS)
            elif choice == "assess" and (assessed := self._assess(result)):
                result["assessment"] = assessed
        if result["bundle"]:
            detail = f"The decoder and its settings are in {self._folder.path}. {verdict.headline(result)}"
            self._screen.show(View("done", "Done", detail * self._screen.has_page, tables=_tables(result)))
        elif self._screen.has_page:
            self._screen.show(View("done", "Recorded", f"At the desk, run: {result['desk_command']}"))
        return result | {"bad_electrodes": problems}

    def _check_same_stream(self, recorded: CuedRecording) -> None:
        info, before = self._stream.info, recorded.recording
        if self._stream.simulated != recorded.heading.simulated:
            raise InputError(
                f"{self._folder.path} must not mix simulated rounds with real ones. Choose another --out."
            )
        if not has_inputs(info.channels, info.channel_count, before) or info.rate_hz != before.rate_hz:
            raise InputError(
                f"{info.name} differs in its channels or its rate from what {self._folder.path} holds. "
                "Set the amplifier as it was, or choose another --out."
            )

    def _record_and_fit(self, rounds: int) -> Json:
        if rounds > 0:
            self._record(rounds)
        self._screen.show(View("training", "Reading the rounds"))
        return _process(
            self._request,
            self._task,
            lambda step: self._screen.show(View("training", step, "This can take a few minutes.")),
        )

    def _record(self, rounds: int) -> None:
        request, stream, recorded = self._request, self._stream, read_logs(self._folder.logs)
        first, part = (recorded.next_round, recorded.heading.part + 1) if recorded else (0, 0)
        cues = plan_rounds(self._task, range(first, first + rounds), request.pace, self._rng)
        with stream.logged(self._folder.logs, own_marks=True):
            stream.journal.note(
                "calibration", **asdict(Heading(self._task, stream.url, stream.simulated, part))
            )
            Cueing(self._task, request.pace, self._screen, self._announce).run(cues)

    def _try_out(self, result: Json) -> str:
        """The drawn hand follows the decoder, beside changing suggestions, until a button is pressed."""
        screen, stream, task = self._screen, self._stream, self._task
        hand = DrawnHand(
            self._folder.bundle, read_profile(self._folder.profile), stream, result["follow_drift"]
        )
        stream.connect()  # nothing read the stream during the training
        hand.restart()
        buttons = ("finish", "assess", "more") if "assessment" in result else ("assess", "more", "finish")
        view = View(
            "try",
            "",
            verdict.headline(result),
            rest=task.rest_pose,
            tables=_tables(result),
            warning=verdict.advice(result),
            buttons=buttons,
        )
        suggestions = [name for move in task.moves for name in ("rest", move)]
        while True:
            name = suggestions[int(stream.time_s / _SUGGESTION_S) % len(suggestions)]
            cued = replace(view, headline=f"Try it: {name}", moving=name in task.moves, cue=task.pose(name))
            screen.show(hand.shown_in(cued))
            if choice := screen.choice():
                return choice
            try:
                stream.read(hand.follow)
            except SourceLost as error:
                screen.wait_for_stream(error)
                hand.restart()

    def _assess(self, result: Json) -> Json:
        folder = self._folder
        request = assessment.Request(
            folder.bundle,
            folder.next_assessment(),
            read_profile(folder.profile),
            self._rules,
            result["follow_drift"],
        )
        return assessment.Assessment(request, self._screen).run()


def _tables(result: Json) -> Sequence[Table]:
    assessed = report.tables(result["assessment"])[:1] if "assessment" in result else []
    return assessed + verdict.tables(result)
