"""`cortedge connectivity`: unmix a recording into sources, and plot their links over time."""

import argparse
from pathlib import Path

from ..atomic import atomic_folder
from ..settings import from_table
from ..train import require_train
from ..train.features.connectivity.settings import ConnectivitySettings
from ..types import Json
from .shared.fitting import add_set, chosen_settings
from .shared.options import add_seed
from .shared.selection import add_selection, read_selected
from .shared.tables import table

EXAMPLE = "cortedge connectivity ecog.edf --signal 'G*' --set sources=12 --out links"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="it needs no labels")
    add_selection(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the arrays and the report"
    )
    parser.add_argument(
        "--test-fraction", type=float, default=0.2, metavar="F", help="the end held out (default: 0.2)"
    )
    add_seed(parser)
    add_set(parser)


def execute(args: argparse.Namespace) -> Json:
    settings = from_table(ConnectivitySettings, chosen_settings(args), "connectivity")
    require_train()
    from ..workflows.connectivity.analysis import analyse
    from ..workflows.connectivity.report import ARRAYS, REPORT, summary, write_results

    recording = read_selected(args.recording, args)
    with atomic_folder(args.out, ARRAYS) as folder:
        found = analyse(recording, settings, args.test_fraction, args.seed)
        write_results(found, folder, args.recording.name)
    return summary(found) | {"arrays": str(args.out / ARRAYS), "report": str(args.out / REPORT)}


def describe(result: Json) -> str:
    links = [[f"{link['from']} → {link['to']}", f"{link['strength']:.3f}"] for link in result["links"]]
    errors = [
        [name, *(f"{error:.4f}" for error in figures.values())]
        for name, figures in result["held_out"].items()
    ]
    parts = [
        f"{result['sources']} sources at {result['rate_hz']:.4g} Hz, order {result['order']}",
        table([["link", "strength"], *links]),
        *([table([["held-out error", "log-cosh", "RMS"], *errors]), result["verdict"]] if errors else []),
        f"Arrays: {result['arrays']}\nReport: {result['report']}",
    ]
    return "\n\n".join(parts)
