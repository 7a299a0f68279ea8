"""`cortedge compile`: write a bundle as plain C for a microcontroller."""

import argparse
import re
from pathlib import Path

from ..errors import require
from ..types import Json
from .shared.options import add_precision
from .shared.tables import table

EXAMPLE = "cortedge compile hand.cortedge --out hand_decoder --max-ram 64kB --max-flash 256kB"
_UNITS = {"": 1, "b": 1, "k": 1000, "kb": 1000, "kib": 1024, "m": 10**6, "mb": 10**6, "mib": 1 << 20}


def size(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", text.lower())
    if not found or found[2] not in _UNITS:
        raise argparse.ArgumentTypeError(f"{text} is not a size; give bytes, or one such as 48kB or 64KiB")
    return round(float(found[1]) * _UNITS[found[2]])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", type=Path, metavar="BUNDLE", help="a .cortedge file")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets decoder.c, decoder.h and an Arduino example",
    )
    add("--prefix", default="cortedge", metavar="NAME", help="of every name in C (default: cortedge)")
    add_precision(parser)
    add("--max-ram", type=size, metavar="SIZE", help="refuse a decoder that needs more, in bytes or as 48kB")
    add("--max-flash", type=size, metavar="SIZE", help="likewise for its code and weights")
    add("--no-check", action="store_true", help="run no compiler, and only estimate the sizes")


def execute(args: argparse.Namespace) -> Json:
    require("export", "compiling to C", "onnx", "jinja2")
    from ..export.c.compiler import compile_bundle

    limits = args.max_ram, args.max_flash
    return compile_bundle(
        args.bundle, args.out, args.precision, args.prefix, *limits, check=not args.no_check
    )


def describe(result: Json) -> str:
    sizes = [
        ["flash (kB)", f"{result['flash_bytes'] / 1000:,.1f}"],
        ["RAM, with the stack (kB)", f"{result['ram_bytes'] / 1000:,.1f}"],
        ["multiply-adds a stride", f"{result['multiply_adds']:,}"],
        ["other operations a stride", f"{result['other_operations']:,}"],
    ]
    lines = [table(sizes), ""]
    if result["measured"]:
        lines.append("The sizes are those of a build for a Cortex-M4F at -O2.")
    else:
        lines.append("The sizes are estimates for a 32-bit board. With arm-none-eabi-gcc they are measured.")
    for path, error in result["errors"].items():
        lines.append(f"Built here, the {path} code matches the bundle to {error:.1e} of an output's range.")
    if not result["errors"]:
        lines.append("The code has not been built or checked here.")
    return "\n".join(
        [*lines, f"Wrote {result['out']}. No real board has run such code: call its self-test first."]
    )
