"""`cortedge train`: fit and prune a decoder, and write a run folder."""

import argparse
from pathlib import Path

from ..recordings.common.settings import parse_assignment, read_toml
from ..recordings.common.types import Json
from ..train import require_train, train
from .selection import add_selection, read_selected
from .tables import scores_table

EXAMPLE = "cortedge train session.vhdr --signal 'ECOG*' --target MOV_RIGHT --model atrous-lstm --out run"
_SETTING_FLAGS = ("preset", "max_filters", "max_kb")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORDING")
    parser.add_argument("--out", type=Path, required=True, metavar="RUN", help="the run folder to write")
    parser.add_argument("--model", default="atrous-lstm", metavar="NAME", help="default: atrous-lstm")
    add_selection(parser)
    parser.add_argument(
        "--test-fraction",
        type=float,
        default=0.2,
        metavar="F",
        help="the share held out to score on (default: 0.2)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--preset", metavar="NAME", help="a named set of settings, such as 'paper'")
    parser.add_argument("--max-filters", type=int, metavar="N", help="keep at most this many spatial filters")
    parser.add_argument("--max-kb", type=float, metavar="KB", help="prune until the int8 weights fit in this")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="the model's settings")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="one setting; overrides --config"
    )


def chosen_settings(args: argparse.Namespace) -> Json:
    settings = read_toml(args.config) if args.config else {}
    settings |= dict(map(parse_assignment, args.set))
    return settings | {name: value for name in _SETTING_FLAGS if (value := getattr(args, name)) is not None}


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
