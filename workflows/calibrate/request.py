"""What a calibration is asked for, and all that can be checked before the person sits down."""

import json
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from ...device.daemon.journal import check_log_folder
from ...errors import InputError
from ...export import require_export
from ...recordings.recording import RATE_TOLERANCE
from ...settings import from_table, toml_value
from ...text import read_text
from ...types import Json
from ..live.poses import Task
from .cued_recording import CuedRecording
from .cues import ROUNDS, ROUNDS_TO_ADAPT, Pace
from .folder import Folder

_MAX_RUN_JSON_BYTES = 64 << 20


@dataclass(frozen=True)
class Request:
    out: Path
    source: str | None = None
    task: Task | None = None  # by default, that of the logs to resume or of the earlier run
    rounds: int | None = None  # in all
    pace: Pace = field(default_factory=Pace)
    cue_outlet: str | None = None
    earlier_run: Path | None = None
    resume: bool = False
    follow_drift: bool = False
    settings: Json = field(default_factory=dict)
    seed: int | None = None  # by default, the cues come in a new order each time

    @property
    def planned_rounds(self) -> int:
        return self.rounds or (ROUNDS_TO_ADAPT if self.earlier_run else ROUNDS)

    def desk_command(self) -> str:
        """The command that trains on what has been recorded."""
        words = ["cortedge", "calibrate", "--resume", "--out", str(self.out)]
        words += ["--from", str(self.earlier_run)] if self.earlier_run else []
        words += ["--follow-drift"] if self.follow_drift else []
        for name, value in self.settings.items():
            words += ["--set", f"{name}={toml_value(value)}"]
        return shlex.join(words)

    def resume_command(self) -> str:
        """The command that records the missing rounds first."""
        words = ["--source", str(self.source), "--rounds", str(self.planned_rounds)]
        words += ["--cue", f"{self.pace.cue_s:g}", "--rest", f"{self.pace.rest_s:g}"]
        words += ["--cue-outlet", self.cue_outlet] if self.cue_outlet else []
        return f"{self.desk_command()} {shlex.join(words)}"


def can_train() -> bool:
    try:
        require_export()
    except InputError:
        return False
    return True


def check_request(request: Request, recorded: CuedRecording | None) -> Task:
    """Return the task, or raise an InputError. `recorded` is what the folder already holds."""
    folder = Folder(request.out)
    if request.resume and not recorded:
        raise InputError(f"{request.out} holds no calibration to resume. Leave out --resume.")
    if not request.resume and (recorded or folder.bundle.exists() or folder.run.exists()):
        raise InputError(
            f"{request.out} already holds a calibration or a decoder, which is left alone. "
            "Choose another --out, or carry on with --resume."
        )
    if not (request.source or request.resume):
        raise InputError("no source was given. Name the amplifier's stream with --source.")
    named = _earlier_task(request), recorded.heading.task if recorded else None, request.task
    task = next(filter(None, named), None)
    if not task:
        raise InputError("there is nothing to cue. Give --classes or --joints.")
    for other in filter(None, named):
        if (other.kind, set(other.names)) != (task.kind, set(task.names)):
            raise InputError(
                f"the {other.kind} {', '.join(other.names)} differ from the earlier {task.kind}, "
                f"{', '.join(task.names)}. Give those, or calibrate afresh."
            )
    if not request.source:
        if recorded and (request.rounds or 0) > len(recorded.whole_rounds):
            raise InputError(
                f"{request.out} holds {len(recorded.whole_rounds)} rounds. Give --source to record more."
            )
        require_export()
    if request.settings and can_train():
        _check_settings(request)
    check_log_folder(folder.logs)
    return task


def check_rate(request: Request, rate_hz: float) -> None:
    if (
        request.earlier_run
        and abs(rate_hz / (run_hz := _run_info(request.earlier_run)["rate_hz"]) - 1) > RATE_TOLERANCE
    ):
        raise InputError(
            f"the stream is at {rate_hz:g} Hz, and {request.earlier_run} was trained at {run_hz:g} Hz. "
            "Set the amplifier as it was, or leave out --from."
        )


def _run_info(run: Path) -> Json:
    """Read without `Run.open`, as a board has no PyTorch."""
    try:
        info = json.loads(read_text(run / "run.json", _MAX_RUN_JSON_BYTES))
        return {
            "rate_hz": float(info["rate_hz"]),
            "outputs": tuple(map(str, info["outputs"])),
            "heads": len(info["heads"]),
            "trials": bool(info["window"]),
        }
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{run} is not a sound run folder. Give one that calibrate or train wrote."
        ) from error


def _earlier_task(request: Request) -> Task | None:
    if not (run := request.earlier_run):
        return None
    if run.resolve() == Folder(request.out).run.resolve():
        raise InputError(f"--out would replace {run}, the run to adapt. Choose another folder.")
    info = _run_info(run)
    if info["trials"] or info["heads"] > 1:
        raise InputError(
            f"{run} decodes trials or several heads, which calibrate cannot cue. Use 'cortedge adapt'."
        )
    return Task("classes" if info["heads"] else "joints", info["outputs"])


def _check_settings(request: Request) -> None:
    from ...train.models.table import settings_for
    from ..adapt.mapping import TransferSettings

    if fixed := {"states", "classes", "trial_s"} & set(request.settings):
        raise InputError(f"calibrate sets {min(fixed)} itself. Leave it out.")
    if request.earlier_run:
        from_table(TransferSettings, request.settings, "adapt")
    else:
        settings_for("auto", request.settings)
