"""`cortedge predict`: run a bundle over a recording and save its outputs."""

import argparse
from dataclasses import asdict
from pathlib import Path

from ..device import Decoder
from ..device.drift.status import drift_line
from ..device.matching import read_hint
from ..device.predict import predict
from ..errors import InputError
from ..types import Json
from .shared.options import add_runtime
from .shared.selection import add_selection, read_selected

EXAMPLE = "cortedge predict hand.cortedge tomorrow.vhdr --out decoded.npz --backend tflite"
_MOST_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="a .cortedge file")
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="it needs no labels")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.npz", help="gets output, names, time, held and cause"
    )
    parser.add_argument(
        "--follow-drift",
        action="store_true",
        help="follow slow changes in each channel's gain and offset, as 'run' does",
    )
    add_runtime(parser)
    add_selection(parser)


def execute(args: argparse.Namespace) -> Json:
    if args.out.resolve() in (args.bundle.resolve(), args.recording.resolve()):
        raise InputError(f"--out would overwrite the input {args.out}. Choose another file.")
    decoder = Decoder.open(args.bundle, args.backend, args.precision, follow_drift=args.follow_drift)
    recording = read_selected(args.recording, args, read_hint(decoder.manifest))
    prediction = predict(decoder, recording, args.recording.name)
    prediction.save(args.out)
    return {
        "out": str(args.out),
        "rows": len(prediction.output),
        "names": list(prediction.names),
        "backend": decoder.backend,
        "precision": decoder.precision,
        "held_rows": int(prediction.held.sum()),
        "artefacts": [asdict(artefact) for artefact in prediction.artefacts()],
        "drift": decoder.drift and asdict(decoder.drift),
    }


def describe(result: Json) -> str:
    lines = [f"Wrote {result['rows']:,} rows of {', '.join(result['names'])} to {result['out']}."]
    if artefacts := result["artefacts"]:
        lines.append(
            f"The input guard would hold the arm still for {result['held_rows']:,} of them "
            f"({result['held_rows'] / result['rows']:.1%}):"
        )
        lines += [
            f"  {artefact['start_s']:.2f} to {artefact['end_s']:.2f} s: {artefact['message']}"
            for artefact in artefacts[:_MOST_LISTED]
        ]
        if len(artefacts) > _MOST_LISTED:
            lines.append(f"  and {len(artefacts) - _MOST_LISTED} more, which --json lists")
    if drift := result["drift"]:
        lines.append(drift_line(drift))
        if drift["recalibrate"]:
            lines.append(f"recalibrate: {drift['recalibrate']}")
    return "\n".join(lines)
