"""`cortedge calibrate`: cue a person, train on what they do, and let them try it."""

import argparse
import shlex
from dataclasses import asdict
from pathlib import Path

from ..settings import from_table, parse_assignment
from ..types import Json
from ..workflows.calibrate import verdict
from ..workflows.calibrate.cues import FEWEST_ROUNDS, ROUNDS, ROUNDS_TO_ADAPT, Pace
from ..workflows.calibrate.folder import Folder
from ..workflows.calibrate.request import Request
from ..workflows.calibrate.sitting import calibrate
from ..workflows.live.poses import Task
from . import assess as assess_command
from .shared.options import within
from .shared.sitting import add_page, add_source, chosen_display, ending_like_ctrl_c
from .shared.tables import table

EXAMPLE = "cortedge calibrate --source lsl://amp --classes rest open close pinch --out today"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, task, pace = parser.add_argument, parser.add_mutually_exclusive_group(), Pace()
    add_source(parser, required=False)
    task.add_argument(
        "--classes", nargs="+", metavar="NAME", help="grips to tell apart; rest is also the pause"
    )
    task.add_argument("--joints", nargs="+", metavar="NAME", help="joints to follow, or hand for all fingers")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets decoder.cortedge and all that goes with it",
    )
    add_page(parser)
    add("--cue-outlet", metavar="NAME", help="publish each cue as an LSL marker")
    add("--from", dest="earlier", type=Path, metavar="RUN", help="adapt this run, or this calibration's")
    add("--resume", action="store_true", help="carry on with DIR; without --source, only train on it")
    add(
        "--rounds",
        type=within(int, FEWEST_ROUNDS, 100),
        metavar="N",
        help=f"in all (default: {ROUNDS}, or {ROUNDS_TO_ADAPT} with --from)",
    )
    add(
        "--cue",
        type=float,
        default=pace.cue_s,
        metavar="S",
        help=f"each cue's length (default: {pace.cue_s:g})",
    )
    add(
        "--rest",
        type=float,
        default=pace.rest_s,
        metavar="S",
        help=f"the pause before it (default: {pace.rest_s:g})",
    )
    add("--follow-drift", action="store_true", help="when trying the decoder, and in the daemon's settings")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of auto, or of adapt")
    add("--seed", type=within(int, 0, 2**31 - 1), metavar="N", help="of the cues' order and of the training")


def execute(args: argparse.Namespace) -> Json:
    task = None
    if args.classes or args.joints:
        task = Task("classes" if args.classes else "joints", tuple(args.classes or args.joints))
    earlier = args.earlier
    if earlier and Folder(earlier).run.is_dir():
        earlier = Folder(earlier).run
    request = Request(
        out=args.out,
        source=args.source,
        task=task,
        rounds=args.rounds,
        pace=from_table(Pace, asdict(Pace(args.cue, args.rest)), "the command line"),
        cue_outlet=args.cue_outlet,
        earlier_run=earlier,
        resume=args.resume,
        follow_drift=args.follow_drift,
        settings=dict(map(parse_assignment, args.set)),
        seed=args.seed,
    )
    with ending_like_ctrl_c():
        return calibrate(request, chosen_display(args))


def describe(result: Json) -> str:
    who = "the simulated user's" if result["simulated"] else "a"
    recorded = (
        f"Recorded {result['rounds']} rounds, with {who} reaction time of {result['reaction_s']:.2f} s."
    )
    if not result["bundle"]:
        return (
            f"{recorded}\nThis machine cannot train. Copy {result['out']} to one that has cortedge's export "
            f"extra, and run:\n  {result['desk_command']}"
        )
    again = shlex.join(["cortedge", "run", "--config", result["config"], "--enable"])
    parts = (
        f"{recorded}\n{verdict.headline(result)}",
        table(verdict.tables(result)[0].rows),
        verdict.advice(result)
        and f"{verdict.advice(result)} To add some, use --resume, --source and more --rounds.",
        assess_command.describe(result["assessment"]) if "assessment" in result else "",
        f"Wrote {result['bundle']}. Report: {result['report']}\nDrive a simulated arm with it: {again}",
    )
    return "\n\n".join(filter(None, parts))
