"""`cortedge dynamics`: does LFADS make a recording easier to classify?"""

import argparse
from pathlib import Path

from ..atomic import atomic_file
from ..train import require_train
from ..types import Json
from .shared.fitting import add_set, add_window, check_report, chosen_settings
from .shared.options import add_seed, within
from .shared.selection import add_selection, read_selected
from .shared.tables import table

EXAMPLE = "cortedge dynamics grips.vhdr --signal 'ECOG*' --target FORCE --force-states --report dynamics.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="RECORDING", help="a file with a signal and its labels"
    )
    add_selection(parser)
    add_window(parser)
    parser.add_argument(
        "--force-states",
        action="store_true",
        help="derive background, movement and force from the target, by the rule that the result states",
    )
    parser.add_argument(
        "--folds",
        type=within(int, 2, 100),
        default=5,
        metavar="K",
        help="folds to cross-validate on (default: 5)",
    )
    add_seed(parser)
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write the tables and plots")
    add_set(parser)


def execute(args: argparse.Namespace) -> Json:
    require_train()
    from ..train.evaluation.report.page import charts_page
    from ..workflows.dynamics.analysis import analyse

    check_report(args.report)
    recordings = [read_selected(path, args) for path in args.recordings]
    result = analyse(recordings, chosen_settings(args), args.force_states, args.folds, args.seed)
    shown = result.pop("charts")
    if args.report:
        intro = f"{', '.join(path.name for path in args.recordings)}. {_labels(result)}"
        with atomic_file(args.report) as file:
            file.write(charts_page("Latent dynamics", intro, shown))
    return result | {"report": args.report and str(args.report)}


def _labels(result: Json) -> str:
    counts = ", ".join(f"{name} {count}" for name, count in result["strides"].items())
    return f"Strides by class: {counts}. {result['rule'] or ''}".strip()


def describe(result: Json) -> str:
    columns = {
        key: key.replace("_", " ") for key in ("accuracy", "standard_error", "balanced_accuracy", "chance")
    }
    rows = [["held out", *columns.values(), "variance in 3 PCs"]]
    for row in result["rows"]:
        figures = [*(row[key] for key in columns), sum(row["variance"])]
        rows.append([row["features"], *(f"{figure:.3f}" for figure in figures)])
    report = f"\nReport: {result['report']}" if result["report"] else ""
    return f"{table(rows)}\n\nBagged trees, over {result['folds']} folds. {_labels(result)}{report}"
