"""`cortedge compare`: table any models on the same splits."""

import argparse
from pathlib import Path

from ..atomic import atomic_file
from ..export import require_onnx
from ..settings import parse_assignment
from ..train import require_train
from ..types import Json
from .shared.fitting import (
    add_recordings,
    add_repeats,
    add_settings,
    check_report,
    chosen_settings,
    read_sessions,
)
from .shared.options import within
from .shared.tables import rows_table

EXAMPLE = "cortedge compare trials.npz --models grasp grasp:cell=gru dense cnn rnn gru lstm --folds 5"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument(
        "--models",
        nargs="+",
        default=["auto"],
        metavar="NAME",
        help="each NAME or NAME:SETTING=VALUE:… (default: auto)",
    )
    split = parser.add_mutually_exclusive_group()
    split.add_argument("--folds", type=within(int, 2, 10_000), metavar="K", help="cross-validate instead")
    split.add_argument("--leave-one-out", action="store_true", help="hold out each trial in turn instead")
    split.add_argument(
        "--test-on", nargs="+", type=Path, default=[], metavar="RECORDING", help="score on these instead"
    )
    add_repeats(parser)
    parser.add_argument(
        "--precision", choices=("float32", "int8"), default="float32", help="to score in; int8 is slower"
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write the table and its plots")
    add_settings(parser)


def execute(args: argparse.Namespace) -> Json:
    require_train()
    require_onnx()
    from ..train.evaluation.protocols import Plan
    from ..train.evaluation.report.page import charts_page
    from ..workflows.compare import Comparison, compare

    check_report(args.report)
    models = {}
    for label in args.models:
        name, *assignments = label.split(":")
        models[label] = name, chosen_settings(args) | dict(map(parse_assignment, assignments))
    plan = Plan(args.test_fraction, args.folds, args.leave_one_out, args.repeats)
    comparison = Comparison(plan, args.seed, args.precision == "int8", tuple(sorted(set(args.train_trials))))
    recordings, test_on = read_sessions(args)
    result = compare(recordings, models, comparison, test_on)
    shown = result.pop("charts")
    if args.report:
        with atomic_file(args.report) as file:
            file.write(charts_page("Comparison", ", ".join(path.name for path in args.recordings), shown))
    return result | {"report": args.report and str(args.report)}


def describe(result: Json) -> str:
    note = f"Scores are held out, in {result['precision']}. Sizes and step times are of the int8 ONNX graph."
    lines = [rows_table([row for row in result["rows"] if row["score"]]), "", note]
    for row in result["rows"]:
        if row["error"]:
            trials = f" with {row['train_trials']} trials a class" if row["train_trials"] else ""
            lines.append(f"{row['model']} is not scored{trials}: {row['error']}")
    return "\n".join(lines) + (f"\nReport: {result['report']}" if result["report"] else "")
