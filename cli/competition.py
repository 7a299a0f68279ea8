"""`cortedge competition`: train on BCI Competition IV set 4 with Xie's split, and compare with Table 2.3."""

import argparse
from dataclasses import fields
from pathlib import Path

from ..settings import parse_assignment
from ..train import require_train, train
from ..types import Json
from ..workflows.competition.subjects import VALIDATION_FRACTION, beside_paper, find_subjects
from .tables import table

EXAMPLE = "cortedge competition BCICIV_4_mat --out runs --preset paper"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="subN_comp.mat and subN_testlabels.mat, or their folders",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets a run folder a subject")
    parser.add_argument("--model", default="atrous-lstm", metavar="NAME", help="default: atrous-lstm")
    parser.add_argument("--preset", metavar="NAME", help="a named set of settings, such as 'paper'")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one setting")
    parser.add_argument("--seed", type=int, default=0, metavar="N")


def execute(args: argparse.Namespace) -> Json:
    subjects = find_subjects(args.paths)
    require_train()
    from ..train.models.table import find_model

    known = {field.name for field in fields(find_model(args.model).settings)}
    settings: Json = {"validation_fraction": VALIDATION_FRACTION} if "validation_fraction" in known else {}
    settings |= dict(map(parse_assignment, args.set)) | ({"preset": args.preset} if args.preset else {})
    for subject in subjects[1:]:  # a faulty file must show before the first fit
        subject.read()
    results = []
    for subject in subjects:
        recording, test_fraction = subject.read()
        run = train(
            recording,
            args.out / f"sub{subject.number}",
            model=args.model,
            settings=settings,
            test_fraction=test_fraction,
            seed=args.seed,
            sources=[subject.signals.name, subject.test_labels.name],
        )
        r = beside_paper(subject.number, [output["r"] for output in run["score"]["outputs"]])
        results.append({"subject": subject.number, "run": run["run"], "test_fraction": test_fraction, "r": r})
    return {"model": args.model, "subjects": results}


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
