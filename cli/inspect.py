"""`cortedge inspect`: show what a recording, live stream, run folder or bundle holds."""

import argparse
import json
import zipfile
from pathlib import Path

from ..errors import InputError, require
from ..recordings.inspection.summary import summarise
from ..recordings.readers.bids import find_recordings
from ..recordings.selection import Choice
from ..text import read_text
from ..types import Json
from .shared.outline import outline
from .shared.selection import add_selection, chosen, target_file
from .shared.tables import table

EXAMPLE = "cortedge inspect session.vhdr --signal 'ECOG*' --target MOV_RIGHT"
MAX_RUN_JSON_BYTES = 64 << 20
_PICTURES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=_path_or_url,
        metavar="FILE",
        help="a recording, BIDS folder, run, bundle or stream's URL; lsl:// lists streams",
    )
    add_selection(parser)
    parser.add_argument(
        "--plot",
        nargs="?",
        type=Path,
        const=Path("recording.png"),
        metavar="FILE.png",
        help="draw the recording (default: recording.png)",
    )


def _path_or_url(text: str) -> Path | str:
    return text if "://" in text else Path(text)


def execute(args: argparse.Namespace) -> Json:
    if isinstance(args.file, str):
        return _inspect_live(args)
    path: Path = args.file
    if (path / "run.json").is_file():
        return _inspect_run(path / "run.json")
    if _is_bundle(path):
        from ..device.bundle import Bundle

        return Bundle.open(path).manifest.to_json()
    if path.is_dir() and len(found := find_recordings(path)) > 1:
        return {"recordings": [str(file) for file in found], "needs": "Give the path of one recording."}
    return _inspect_recording(args)


def describe(result: Json) -> str:
    if "mains_hum_hz" in result:
        return _describe_stream(result)
    line = result.get("try")  # stands alone and unwrapped, to be copied
    return outline(result | {"try": None}) + (f"\n\nTry:\n  {line}" if line else "")


def _inspect_live(args: argparse.Namespace) -> Json:
    if chosen(args) != Choice() or args.target_file or args.plot:
        raise InputError("--signal, --plot and their kin apply to a file. Record one with 'cortedge record'.")
    if args.file == "lsl://":
        from ..device.sources.lsl.inlet import describe_streams

        streams = describe_streams()
        return {
            "streams": streams,
            "needs": None if streams else "No stream is visible. Start its sender.",
        }
    from ..workflows.live.signal_check import inspect_stream

    return inspect_stream(args.file)


def _describe_stream(result: Json) -> str:
    hum = f"{result['mains_hum_hz']} Hz mains hum" if result["mains_hum_hz"] else "no mains hum"
    lost = f", {result['samples_lost']} samples lost" * bool(result["samples_lost"])
    rows = [
        [channel["name"], f"{channel['level']:.3g}", f"{channel['hum_share']:.0%}", channel["problem"] or ""]
        for channel in result["channels"]
    ]
    return (
        f"{result['source']}: {result['channel_count']} channels at {result['rate_hz']:g} Hz, "
        f"{hum}{lost}.\n\n"
        f"{table([['channel', 'level', 'hum', ''], *rows])}\n\n"
        "The level is a standard deviation in the sender's units, and hum a share of the power."
    )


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


def _inspect_run(path: Path) -> Json:
    text = read_text(path, MAX_RUN_JSON_BYTES)
    try:
        result = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Train again.") from error
    if not isinstance(result, dict):
        raise InputError(f"{path} does not describe a run. Train again.")
    return result


def _inspect_recording(args: argparse.Namespace) -> Json:
    picture: Path | None = args.plot
    if picture:
        require("train", "--plot", "matplotlib")
        if picture.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {picture} names no picture. End it in {', '.join(_PICTURES)}.")
    summary = summarise(args.file, chosen(args), target_file(args.file, args))
    if not picture:
        return summary.table
    if summary.recording is None:
        raise InputError(f"there is nothing to plot yet. {summary.table['needs']}")
    from ..recordings.inspection.plot import plot

    plot(summary.recording, args.file.name, picture)
    return summary.table | {"plot": str(picture)}
