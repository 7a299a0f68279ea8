"""The processors that compiled decoders are tested on: this one, and two emulated ones."""

import platform
import shutil
from pathlib import Path

import numpy as np
import pytest

from cortedge import Decoder
from cortedge.export.c.source import write_source
from cortedge.export.c.toolchain import CORTEX_M4F, replay

STRICT = "-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-Werror"
SANITISED = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
AVX2 = ("-mavx2", "-mfma") if platform.machine() == "x86_64" else ()
M4F = (
    *CORTEX_M4F,
    "--specs=rdimon.specs",
    "-Wl,--section-start=.vectors=0",
    str(Path(__file__).with_name("m4_start.c")),
)
M4F_EMULATOR = "qemu-system-arm", "-M", "mps2-an386", "-nic", "none", "-display", "none", "-semihosting"
TARGETS = {  # the compiler's command, and the emulator's
    "host": (("gcc", "-std=c99", *STRICT, *SANITISED, *AVX2), ()),
    "host C++": (("g++", "-x", "c++", "-std=c++11", "-O2", *STRICT, *AVX2), ()),
    "host scalar": (("gcc", "-std=c99", *STRICT, *SANITISED), ()),
    "cortex-m4f": ((*M4F, "-std=c99", "-O2", *STRICT), (*M4F_EMULATOR, "-kernel")),
    "cortex-a53": (
        ("aarch64-linux-gnu-gcc", "-mcpu=cortex-a53", "-static", "-std=c99", "-O1", *STRICT),
        ("qemu-aarch64-static", "-cpu", "cortex-a53"),
    ),
}
MAY_MOVE, WARMING_UP, HELD, HELD_TOO_LONG = range(4)


def require_tools(target):
    for command in filter(None, TARGETS[target]):
        if not shutil.which(command[0]):
            pytest.skip(f"{command[0]} is not installed. .ci/run lists the packages.")


def write_c(bundle, folder, precision="int8"):
    folder.mkdir(exist_ok=True)
    source = write_source(bundle, precision, "cortedge")
    for name, text in source.files.items():
        (folder / name).write_text(text)
    return source


def run_c(target, folder, signal, outputs):
    require_tools(target)
    return replay(folder, "cortedge", signal, outputs, *TARGETS[target])


def at_the_desk(bundle, signal, precision="int8"):
    """The rows and the verdicts that the C code should give."""
    decoder, rows, verdicts = Decoder(bundle, "onnx", precision), [], []
    for stride in np.split(signal, len(signal) // bundle.manifest.stride):
        rows.append(decoder.push(stride)[0])
        held = HELD_TOO_LONG if decoder.verdict.lasting else HELD
        verdicts.append(held if decoder.verdict.held else MAY_MOVE if decoder.warm else WARMING_UP)
    return np.array(rows), np.array(verdicts)
