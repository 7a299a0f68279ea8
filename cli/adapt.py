"""`cortedge adapt`: carry a run over to today's electrodes, or to another subject."""

import argparse
from pathlib import Path

from ..train import require_train
from ..types import Json
from .shared.fitting import add_recordings, add_set, add_window, chosen_settings, read_sessions
from .shared.options import within
from .shared.tables import scores_table

EXAMPLE = "cortedge adapt run this-morning.npz --out run-today --fine-tune"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a folder that 'cortedge train' wrote; it stays as it is")
    add_recordings(parser)
    add("--out", type=Path, metavar="RUN", help="the run folder to write (default: RUN-adapted)")
    add("--fine-tune", action="store_true", help="after the map, train the whole network")
    add("--no-labels", action="store_true", help="estimate only the input scaling, even if there are labels")
    add("--no-baselines", action="store_true", help="skip training from scratch and the random control")
    add("--train-trials", type=within(int, 1), metavar="N", help="adapt on only this many a class")
    add("--test-on", nargs="+", type=Path, default=[], metavar="RECORDING", help="score on these instead")
    add_window(parser)
    add_set(parser)


def execute(args: argparse.Namespace) -> Json:
    require_train()
    from ..workflows.adapt.adaptation import Request, adapt

    out = args.out or args.run.resolve().with_name(f"{args.run.resolve().name}-adapted")
    request = Request(
        fine_tune=args.fine_tune,
        labels=not args.no_labels,
        baselines=not args.no_baselines,
        test_fraction=args.test_fraction,
        train_trials=args.train_trials,
        seed=args.seed,
    )
    recordings, test_on = read_sessions(args)
    sources = [path.name for path in args.recordings]
    return adapt(args.run, recordings, out, request, chosen_settings(args), sources, test_on)


def describe(result: Json) -> str:
    scores = (
        "Only the input scaling was adapted." if result["method"] == "scaling" else "Nothing was held out."
    )
    if result["score"]:
        scores = scores_table({f"adapted ({result['method']})": result["score"], **result["baselines"]})
    return f"{scores}\n\nWrote {result['run']} in {result['seconds']:.0f} s. Report: {result['report']}"
