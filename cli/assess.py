"""`cortedge assess`: a target achievement test on the drawn hand."""

import argparse
from pathlib import Path

from ..settings import explanations, from_table
from ..types import Json
from ..workflows.assess import report
from ..workflows.assess.assessment import Request, assess, choose_profile
from ..workflows.assess.attempts import Rules
from .shared.options import add_profile, within
from .shared.sitting import add_page, add_source, chosen_display, ending_like_ctrl_c
from .shared.tables import table

EXAMPLE = "cortedge assess today/decoder.cortedge --source lsl://amp --out today/assessment"
_RULE_FLAGS = {"targets": "N", "tolerance": "X", "dwell_s": "S", "limit_s": "S", "rest_s": "S"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", type=Path, metavar="BUNDLE", help="a profile.toml beside it is used, unless you give one")
    add_source(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="gets the report, the figures and the log")
    add_profile(parser)
    add_page(parser)
    add("--follow-drift", action="store_true", help="follow the input's drift, as 'cortedge run' can")
    for name, metavar in _RULE_FLAGS.items():
        default = getattr(Rules, name)
        add(
            f"--{name.removesuffix('_s')}",
            dest=name,
            type=type(default),
            default=default,
            metavar=metavar,
            help=f"{explanations(Rules)[name]} (default: {default:g})",
        )
    add(
        "--seed",
        type=within(int, 0),
        metavar="N",
        help="of the targets' order, which is otherwise new each time",
    )


def execute(args: argparse.Namespace) -> Json:
    rules = from_table(Rules, {name: getattr(args, name) for name in _RULE_FLAGS}, "the command line")
    profile = choose_profile(args.bundle, args.profile)
    request = Request(args.bundle, args.out, profile, rules, args.follow_drift, args.seed)
    with ending_like_ctrl_c():
        return assess(request, args.source, chosen_display(args))


def describe(result: Json) -> str:
    return f"{table(report.tables(result)[0].rows)}\n\nReport: {result['report']}"
