"""`cortedge tune`: search a model's settings, and train the best."""

import argparse
from pathlib import Path

from ..export import require_onnx
from ..train import require_train
from ..types import Json
from ..workflows.tune import require_tune
from .shared.fitting import add_recordings, add_settings, chosen_settings
from .shared.options import within
from .shared.selection import read_selected
from .shared.tables import scores_table

EXAMPLE = "cortedge tune session.npz --model compact --trials 50 --max-kb 32 --out search"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument(
        "--model",
        default="auto",
        metavar="NAME",
        help="by default, the one that auto chooses; an unknown name lists them all",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder to write, or to resume in"
    )
    parser.add_argument("--space", type=Path, metavar="FILE.toml", help="search this, not the model's own")
    for flag, low, high, default, meaning in (
        ("--trials", 1, 10_000, None, "settings to try in all (default: 30), or members of a population (8)"),
        ("--folds", 2, 100, 5, "validation splits of the training part (default: 5)"),
        ("--repeats", 1, 100, 1, "of the folds, with other seeds and shuffled trials"),
        ("--jobs", 1, 1024, None, "trials at a time (default: one a core)"),
    ):
        parser.add_argument(flag, type=within(int, low, high), default=default, metavar="N", help=meaning)
    parser.add_argument(
        "--max-step-us",
        type=within(float, 0.001),
        metavar="US",
        help="a trial whose step is slower never wins",
    )
    parser.add_argument("--address", metavar="HOST:PORT", help="run the trials on this Ray cluster")
    add_settings(parser)


def execute(args: argparse.Namespace) -> Json:
    require_tune()
    require_train()
    if args.max_step_us:
        require_onnx()
    from ..train.evaluation.protocols import Plan
    from ..workflows.tune.search import tune
    from ..workflows.tune.space_file import read_space
    from ..workflows.tune.task import Request

    request = Request(
        space=read_space(args.space) if args.space else None,
        fixed=chosen_settings(args),
        recordings=[read_selected(path, args) for path in args.recordings],
        model=args.model,
        plan=Plan(args.test_fraction, args.folds, repeats=args.repeats),
        seed=args.seed,
        max_step_us=args.max_step_us,
        sources=[path.name for path in args.recordings],
    )
    return tune(request, args.out, args.trials, args.address, args.jobs)


def _cost(trial: Json) -> str:
    step = f" and {trial['step_us']:.0f} µs a step" if trial["step_us"] else ""
    return f"{trial['int8_bytes'] / 1000:.1f} kB in int8{step}"


def describe(result: Json) -> str:
    lines = ["{trials} trials: {failed} failed, {over_budget} over budget. Plot: {plot}".format(**result)]
    if not (best := result["best"]):
        return (
            f"{lines[0]}\nNo trial fits the budget, so nothing was trained. The nearest needs "
            f"{_cost(result['nearest'])}. Raise the budget, or search smaller models."
        )
    settings = ", ".join(f"{name} = {value}" for name, value in best["settings"].items())
    if "exploits" in result:
        settings = f"a schedule of {len(best['settings']['schedule'])} stage(s)"
    defaults = "" if result["default_loss"] is None else f" (the defaults: {result['default_loss']:.4f})"
    lines += [
        f"Best is trial {best['number']}: {settings or 'the defaults'}",
        f"Validation {result['loss_name']}: {best['loss']:.4f}{defaults}\n",
        scores_table({result["model"]: result["score"]}) if result["score"] else "Nothing was held out.",
        f"\nSettings: {result['config']}\nRun: {result['run']}, with {_cost(result)}",
    ]
    if not result["ok"]:
        lines.append("Trained on the whole training part, it is over budget. Search with a tighter one.")
    return "\n".join(lines)
