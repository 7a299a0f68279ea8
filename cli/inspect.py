"""`cortedge inspect`: show what a recording, run folder or bundle holds."""

import argparse
import json
import textwrap
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..recordings.common.errors import InputError
from ..recordings.common.text import read_text
from ..recordings.common.types import Json
from ..recordings.contents import AmbiguousError, Contents, listing
from ..recordings.readers.bids import find_recordings
from ..recordings.reading import scan
from ..recordings.selection import choose_signal, choose_target, columns_of, select
from .selection import add_selection

EXAMPLE = "cortedge inspect session.vhdr --signal 'ECOG*' --target MOV_RIGHT"
MAX_RUN_JSON_BYTES = 64 << 20
_MOST_SHOWN = 24  # of a list's items; --json gives them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, BIDS folder, run or bundle")
    add_selection(parser)


def execute(args: argparse.Namespace) -> Json:
    path: Path = args.file
    if (path / "run.json").is_file():
        return _run(path / "run.json")
    if _is_bundle(path):
        from ..device.bundle import Bundle

        return Bundle.open(path).manifest.to_json()
    if path.is_dir() and len(found := find_recordings(path)) > 1:
        return {"recordings": [str(file) for file in found], "needs": "Give the path of one recording."}
    return _recording(scan(path), args)


def describe(result: Json) -> str:
    return "\n".join(_lines(result, ""))


def _is_bundle(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix.lower() == ".cortedge":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return "manifest.json" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def _run(path: Path) -> Json:
    text = read_text(path, MAX_RUN_JSON_BYTES)
    try:
        result = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Train again.") from error
    if not isinstance(result, dict):
        raise InputError(f"{path} does not describe a run. Train again.")
    return result


def _recording(contents: Contents, args: argparse.Namespace) -> Json:
    """An ambiguous file is described all the same, with what training would need under `needs`."""
    needs = None
    try:
        select(contents, signal=args.signal, target=args.target, rate_hz=args.rate)
    except AmbiguousError as error:
        needs = str(error)
    targets = choose_target(contents, args.target)
    if args.signal:
        columns = choose_signal(contents, args.signal, targets)
    else:
        declared = [variable for variable in contents.variables if variable.role == "signal"]
        columns = columns_of(declared or [variable for variable in contents.variables if not variable.role])
    variables = {column.variable for column in columns}
    samples = _only({variable.rows for variable in variables})
    rate_hz = args.rate or _only({variable.rate_hz for variable in variables})
    trial_samples = _only({variable.trial_samples for variable in variables})
    return {
        "file": str(contents.path),
        "format": contents.format,
        "channels": [column.label for column in columns],
        "channel_count": len(columns),
        "units": sorted({variable.units[position] for variable, position in columns if variable.units}),
        "bad_channels": [column.label for column in columns if column.label in column.variable.bad_channels],
        "rate": rate_hz,
        "samples": samples,
        "duration_s": samples / rate_hz if samples and rate_hz else None,
        "targets": [column.label for column in targets],
        "target_rate": (targets[0].variable.rate_hz or rate_hz) if targets else None,
        "trials": samples // trial_samples if trial_samples else None,
        "trial_samples": trial_samples,
        "events": None if contents.event_samples is None else len(contents.event_samples),
        "labels": dict(Counter(contents.event_labels)),
        "variables": [{"name": v.name, "samples": v.rows, "columns": v.columns} for v in contents.variables],
        "unread": list(contents.unread),
        "needs": needs,
    }


def _only(values: set[Any]) -> Any:
    return values.pop() if len(values) == 1 else None


def _lines(table: Json, indent: str) -> Iterator[str]:
    """One line a key. Tables and lists of tables are indented below their key; empty values are left out."""
    shown = {key: value for key, value in table.items() if value not in (None, [], {}, ())}
    width = max(map(len, shown), default=0) + 2
    for key, value in shown.items():
        if isinstance(value, dict):
            yield indent + key
            yield from _lines(value, indent + "  ")
        elif isinstance(value, list | tuple) and isinstance(value[0], dict):
            yield indent + key
            yield from (f"{indent}  {_inline(item)}" for item in value[:_MOST_SHOWN])
            if len(value) > _MOST_SHOWN:
                yield f"{indent}  and {len(value) - _MOST_SHOWN} more"
        else:
            head = indent + key.ljust(width)
            yield textwrap.fill(
                _inline(value),
                100,
                initial_indent=head,
                subsequent_indent=" " * len(head),
                break_long_words=False,
                break_on_hyphens=False,
            )


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inline(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return listing(map(_inline, value), _MOST_SHOWN)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
