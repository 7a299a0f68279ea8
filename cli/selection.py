"""The flags that choose a recording's signal, target and rate, shared by every command that reads one."""

import argparse
from pathlib import Path

from ..recordings import ReadHint, Recording, read


def add_selection(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (
        ("--signal", "the decoder's input: a variable name, channel names or a glob such as 'ECOG*'"),
        ("--target", "the labels, chosen in the same way; they never become an input"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar="SEL", help=meaning)
    parser.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate, in place of the file's")


def read_selected(path: str | Path, args: argparse.Namespace, hint: ReadHint | None = None) -> Recording:
    return read(path, signal=args.signal, target=args.target, rate_hz=args.rate, hint=hint)
