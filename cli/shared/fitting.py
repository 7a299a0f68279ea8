"""The flags of every command that fits a model."""

import argparse
from pathlib import Path

import numpy as np

from ...atomic import check_writable
from ...errors import InputError
from ...recordings import Recording
from ...settings import parse_assignment, read_toml
from ...types import Json
from .options import add_seed, within
from .selection import add_selection, read_selected

_SETTING_FLAGS = ("preset", "max_filters", "max_kb", "trial_s", "states", "classes")


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="RECORDING", help="a file with a signal and its labels"
    )
    add_selection(parser)
    parser.add_argument(
        "--test-fraction",
        type=float,
        default=0.2,
        metavar="F",
        help="the share held out to score on (default: 0.2)",
    )
    add_seed(parser)


def add_repeats(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--repeats",
        type=within(int, 1, 1000),
        default=1,
        metavar="N",
        help="with other seeds and shuffled trials",
    )
    parser.add_argument(
        "--train-trials",
        nargs="+",
        type=within(int, 1),
        default=[],
        metavar="N",
        help="train on only this many a class",
    )


def add_window(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--window",
        dest="trial_s",
        nargs=2,
        type=float,
        metavar=("START", "END"),
        help="classify these seconds from each event",
    )
    parser.add_argument(
        "--states", action="store_true", default=None, help="each event's label holds until the next"
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    add_window(parser)
    parser.add_argument("--classes", nargs="+", metavar="LABEL", help="decode only these labels")
    parser.add_argument("--max-kb", type=float, metavar="KB", help="prune until the int8 weights fit in this")
    add_set(parser)


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="the settings of the fit")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="one setting; overrides --config"
    )


def check_report(path: Path | None) -> None:
    """Fail before long work if --report cannot be written."""
    if path:
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report {path} would get HTML. End its name in .html.")
        check_writable(path)


def read_sessions(args: argparse.Namespace) -> tuple[list[Recording], list[Recording]]:
    """Read the recordings to train on, and those of --test-on."""
    trained_on = {path.resolve() for path in args.recordings}
    if both := [path for path in args.test_on if path.resolve() in trained_on]:
        raise InputError(f"--test-on {both[0]} is also given to train on. Give it in one place only.")
    training = [read_selected(path, args) for path in args.recordings]
    test = [read_selected(path, args) for path in args.test_on]
    for copy, tested in zip(args.test_on, test, strict=True):
        for original, trained in zip(args.recordings, training, strict=True):
            if np.array_equal(trained.signal, tested.signal, equal_nan=True):
                raise InputError(f"{copy} has the same signal as {original}. Give only one of them.")
    return training, test


def chosen_settings(args: argparse.Namespace) -> Json:
    settings = read_toml(args.config) if args.config else {}
    settings |= dict(map(parse_assignment, args.set))
    return settings | {
        name: value for name in _SETTING_FLAGS if (value := getattr(args, name, None)) is not None
    }
