"""The flags that choose a recording's signal, target and rate, shared by every command that reads one."""

import argparse
from pathlib import Path

from ... import recordings
from ...errors import InputError
from ...recordings import ReadHint, Recording
from ...recordings.selection import Choice


def add_selection(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (
        ("--signal", "the decoder's input: a variable name, channel names or a glob such as 'ECOG*'"),
        ("--target", "the labels, chosen in the same way; they never become an input"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar="SEL", help=meaning)
    parser.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate, in place of the file's")
    parser.add_argument(
        "--target-file",
        type=Path,
        action="append",
        metavar="FILE",
        help="take the labels from this file; give it once for each recording, in their order",
    )
    parser.add_argument("--target-rate", type=float, metavar="HZ", help="the labels' own rate")
    parser.add_argument("--axes", metavar="ORDER", help="of a 3-D array, such as trials,channels,samples")


def chosen(args: argparse.Namespace) -> Choice:
    return Choice(args.signal, args.target, args.rate, args.target_rate, args.axes)


def target_file(path: str | Path, args: argparse.Namespace) -> Path | None:
    """The --target-file that goes with the recording at `path`."""
    files: list[Path] | None = args.target_file
    if not files:
        return None
    paths = [Path(recording) for recording in getattr(args, "recordings", [path])]
    paths += getattr(args, "test_on", [])
    if len(files) != len(paths):
        raise InputError(
            f"{len(files)} --target-file for {len(paths)} recordings. Give one for each, in their order."
        )
    return files[paths.index(Path(path))]


def read_selected(path: str | Path, args: argparse.Namespace, hint: ReadHint | None = None) -> Recording:
    return recordings.read(path, **vars(chosen(args)), target_file=target_file(path, args), hint=hint)
