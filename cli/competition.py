"""`cortedge competition`: train on BCI Competition IV set 4 with Xie's split, and compare with Table 2.3."""

import argparse
from pathlib import Path

from ..settings import parse_assignment
from ..types import Json
from ..workflows.competition.protocol import run_competition
from .shared.options import add_seed
from .shared.tables import table

EXAMPLE = "cortedge competition BCICIV_4_mat --out runs --preset paper"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="subN_comp.mat and subN_testlabels.mat, or their folders",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets a run folder for each subject"
    )
    parser.add_argument(
        "--model", default="atrous-lstm", metavar="NAME", help="the model to train (default: atrous-lstm)"
    )
    parser.add_argument("--preset", metavar="NAME", help="a named set of settings, such as 'paper'")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one setting")
    add_seed(parser)


def execute(args: argparse.Namespace) -> Json:
    settings = dict(map(parse_assignment, args.set)) | ({"preset": args.preset} if args.preset else {})
    return run_competition(args.paths, args.out, args.model, settings, args.seed)


def describe(result: Json) -> str:
    tables = []
    for subject in result["subjects"]:
        r = subject["r"]
        rows = [[f"subject {subject['subject']}", result["model"], *(f"Xie {name}" for name in list(r)[1:])]]
        rows += [
            [row.replace("_", " "), *(f"{scores[row]:.2f}" for scores in r.values())] for row in r["ours"]
        ]
        tables.append(table(rows))
    return "\n\n".join(
        [*tables, "Correlation on the test file. Xie's figures are from Table 2.3 of Xie (2018)."]
    )
