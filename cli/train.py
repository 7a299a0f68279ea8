"""`cortedge train`: fit and prune a decoder, and write a run folder."""

import argparse
from pathlib import Path

from ..train import DEFAULT_MODEL, require_train, train
from ..train.models.table import MODELS
from ..types import Json
from .shared.fitting import add_recordings, add_settings, chosen_settings
from .shared.model_help import add_model_help
from .shared.selection import read_selected
from .shared.tables import scores_table

EXAMPLE = "cortedge train session.vhdr --signal 'ECOG*' --target MOV_RIGHT --model atrous-lstm --out run"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="RUN", help="the run folder to write")
    parser.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME",
        help=f"one of {', '.join(MODELS)} (default: {DEFAULT_MODEL}, or auto for classes)",
    )
    parser.add_argument("--preset", metavar="NAME", help="a named set of settings, such as 'paper'")
    parser.add_argument("--max-filters", type=int, metavar="N", help="keep at most this many spatial filters")
    add_settings(parser)
    add_model_help(parser)


def execute(args: argparse.Namespace) -> Json:
    require_train()
    settings = chosen_settings(args)
    return train(
        [read_selected(path, args) for path in args.recordings],
        args.out,
        model=args.model,
        settings=settings,
        test_fraction=args.test_fraction,
        seed=args.seed,
        sources=[path.name for path in args.recordings],
    )


def describe(result: Json) -> str:
    scores = "Nothing was held out, so there is no score."
    if result["score"]:
        scores = scores_table({result["model"]: result["score"], **result["baselines"]})
    return f"{scores}\n\nTrained in {result['seconds']:.0f} s. Report: {result['report']}"
