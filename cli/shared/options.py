"""Flags and number types that several commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...device.backends.table import BACKEND_CHOICES, DEFAULT_BACKEND
from ...device.manifest import PRECISIONS

Number = TypeVar("Number", int, float)


def within(kind: Callable[[str], Number], low: float, high: float = math.inf) -> Callable[[str], Number]:
    """An argparse type for a finite number in [low, high]."""

    def number(text: str) -> Number:
        value = kind(text)
        if not low <= value <= high or value == math.inf:
            limit = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise argparse.ArgumentTypeError(f"{text} is out of range; give a number {limit}")
        return value

    return number


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of every random choice (default: 0)"
    )


def add_profile(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", type=Path, metavar="FILE.toml", help="the arm's joint rules and limits")


def add_runtime(parser: argparse.ArgumentParser, default_in_words: str = DEFAULT_BACKEND) -> None:
    parser.add_argument(
        "--backend",
        choices=BACKEND_CHOICES,
        default=DEFAULT_BACKEND,
        help=f"the runtime (default: {default_in_words}); auto takes the fastest",
    )
    add_precision(parser)


def add_precision(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--precision", choices=PRECISIONS, default="int8", help="of the weights (default: int8)"
    )
