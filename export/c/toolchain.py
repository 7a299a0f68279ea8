"""Build a compiled decoder with the compilers that are at hand, to check it and to measure it."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...types import Floats, Ints
from .source import render

CORTEX_M4F = ("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
_PATIENCE_S = 600
_LIBM_STACK_BYTES = 128  # a generous allowance for expf and its kin


@dataclass(frozen=True)
class Replayed:
    passes_self_test: bool
    rows: Floats
    verdicts: Ints


@dataclass(frozen=True)
class Footprint:
    flash_bytes: int
    state_bytes: int
    stack_bytes: int


def run_tool(command: Sequence[str | Path], folder: Path) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_PATIENCE_S)
    except OSError as error:
        raise InputError(
            f"{Path(command[0]).name} does not run here: {error.strerror}. CC must build programs for this "
            "computer, not for the board. Unset it, or leave the check out with --no-check."
        ) from None
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{command[0]} took over {_PATIENCE_S} s. Use a smaller model, or --no-check."
        ) from None
    if done.returncode:
        raise InputError(
            f"{command[0]} failed with code {done.returncode}: {done.stderr.strip():.1500}\n"
            "Check that it builds other C programs, or leave the check out with --no-check."
        )
    return done.stdout


def host_compiler() -> list[str] | None:
    """The one that CC names, or else the first that is installed."""
    chosen = os.environ.get("CC", "").strip()
    if not chosen:
        return next(([name] for name in ("cc", "gcc", "clang") if shutil.which(name)), None)
    with suppress(ValueError):  # a quote is not closed
        name, *flags = shlex.split(chosen)
        if path := shutil.which(name):
            return [str(Path(path).absolute()), *flags]  # it is run in another folder
    raise InputError(f"CC is {chosen!r:.200}, which names no compiler here. Correct it, or unset it.")


def replay(
    library: Path,
    prefix: str,
    signal: Floats,
    outputs: int,
    compiler: Sequence[str],
    emulator: Sequence[str] = (),
) -> Replayed:
    """Build the decoder in `library` into a program, and have that decode `signal`."""
    with tempfile.TemporaryDirectory() as name:
        folder, library = Path(name), library.resolve()
        (folder / "replay.c").write_text(render("replay.c", prefix))
        signal.astype("<f4").tofile(folder / "samples.f32")
        run_tool([*compiler, "-I", library, library / "decoder.c", "replay.c", "-lm", "-o", "replay"], folder)
        passes = run_tool([*emulator, folder / "replay"], folder).split() == ["1"]
        rows = np.fromfile(folder / "rows.f32", "<f4").reshape(-1, outputs + 1)
    return Replayed(passes, rows[:, :-1], rows[:, -1].astype(np.int64))


def footprint_on_m4f(library: Path, prefix: str) -> Footprint | None:
    """With what it needs of the maths library, at -O2. None without Arm's GNU toolchain."""
    if not (shutil.which(CORTEX_M4F[0]) and shutil.which("arm-none-eabi-size")):
        return None
    with tempfile.TemporaryDirectory() as name:
        folder, library = Path(name), library.resolve()
        (folder / "state.c").write_text(f'#include "decoder.h"\n{prefix}_state state;\n')
        build = *CORTEX_M4F, "-O2", "-I", library
        run_tool([*build, "-fstack-usage", "-c", library / "decoder.c", "state.c"], folder)
        alone = "--specs=nano.specs", "-nostartfiles", f"-Wl,--entry={prefix}_step"
        run_tool([*build, *alone, "decoder.o", "state.o", "-lm", "-o", "linked"], folder)
        text, data, zeroed = map(
            int, run_tool(["arm-none-eabi-size", "linked"], folder).splitlines()[1].split()[:3]
        )
        frames = sorted(int(line.split("\t")[1]) for line in (folder / "decoder.su").read_text().splitlines())
    # Calls go three deep at most: the step, the network and a kernel.
    return Footprint(text + data, data + zeroed, sum(frames[-3:]) + _LIBM_STACK_BYTES)
