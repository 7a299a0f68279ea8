"""Write out, compile and flash the Arduino sketch."""

import re
import shutil
import tempfile
from pathlib import Path

from ..errors import ArmError
from ..limits import Limits
from ..protocol import JOINTS
from .toolchain import cached, find_tool, run_tool

SKETCH = Path(__file__).parent / "sketch" / "cortedge_arm"
BOARDS = {"uno": 115200, "nano": 115200, "nano-old": 57600}  # the baud rate of each one's bootloader
_FQBN = "arduino:avr:uno"  # a Nano has the same processor, clock and pins
_PACKAGES = "arduino-builder arduino-core-avr gcc-avr"
_CONFIG = "config.h"
_SIGNATURE = "// The board's settings, written by cortedge from a [board] table.\n"


def config_header(limits: Limits) -> str:
    """The text of the sketch's config.h."""
    joints = "".join(
        f"    {{{joint.min_us}, {joint.max_us}, {joint.rest_us}, {joint.step_us}}},  // {name}\n"
        for name, joint in zip(JOINTS, limits.joints, strict=True)
    )
    return f"""{_SIGNATURE}#pragma once
#include "settings.h"

constexpr Joint JOINTS[JOINT_COUNT] = {{  // min_us, max_us, rest_us, most µs of change in 20 ms
{joints}}};
constexpr uint16_t HOLD_MS = {limits.hold_ms};
constexpr uint16_t LATCH_MS = {limits.latch_ms};
constexpr OnTimeout ON_TIMEOUT = OnTimeout::{limits.on_timeout};
constexpr uint32_t BAUD = {limits.baud};
constexpr bool STOP_NORMALLY_CLOSED = {str(limits.stop_switch == "normally-closed").lower()};
constexpr uint16_t WRIST_STEPS = {limits.wrist_steps};  // 0 for a servo
"""


def _sources(name: str, limits: Limits) -> dict[str, bytes]:
    """The sketch's files, with config.h last. Arduino wants the .ino named after its folder."""
    files = {path.name: path.read_bytes() for path in sorted(SKETCH.iterdir()) if path.is_file()}
    files[f"{name}.ino"] = files.pop(f"{SKETCH.name}.ino")
    del files[_CONFIG]
    return files | {_CONFIG: config_header(limits).encode()}


def write_sketch(folder: Path, limits: Limits) -> Path:
    """Make `folder` a sketch for the Arduino IDE, and return the path of its .ino file.

    The folder must be new, empty or an earlier sketch of ours. Files that the user added are kept.
    """
    folder = folder.resolve()
    if not re.fullmatch(r"\w[\w.-]{0,62}(?<!\.)", folder.name, re.ASCII):
        raise ArmError(
            f"Arduino does not take {folder.name!r:.80} as a sketch's name. "
            "Name the folder with up to 63 letters, digits, dashes and underscores."
        )
    ino, config = folder / f"{folder.name}.ino", folder / _CONFIG
    try:
        ours = ino.is_file() and config.is_file() and config.read_bytes().startswith(_SIGNATURE[:-1].encode())
        if not ours and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ArmError(f"{folder} exists and is not our sketch, so it is left alone. Choose a new one.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".cortedge-", dir=folder.parent) as scratch:
            new = Path(scratch) / "new"
            new.mkdir()
            sources = _sources(folder.name, limits)
            for name, content in sources.items():
                (new / name).write_bytes(content)
            if folder.exists():
                config.unlink(missing_ok=True)  # it returns last, so a mix of old and new never compiles
                for name in sources:
                    (new / name).replace(folder / name)
            else:
                new.rename(folder)
    except OSError as error:
        raise ArmError(f"cannot write {folder}: {error.strerror}. Choose another place.") from error
    return ino


def _compiler() -> tuple[list[str], str]:
    """The start of a command that a build folder and a sketch complete, and what to try if it fails."""
    if cli := shutil.which("arduino-cli"):
        remedy = "Check that its AVR core is there: arduino-cli core install arduino:avr"
        return [cli, "compile", "--fqbn", _FQBN, "--build-path"], remedy
    command = [find_tool("arduino-builder", _PACKAGES), "-compile", "-fqbn", _FQBN, "-tools", "/usr/bin"]
    command += ["-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"]
    # Debian's Arduino core uses a constant that its avr-gcc defines only for C.
    command += ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__", "-build-path"]
    return command, f"Check that the toolchain is whole: sudo apt install {_PACKAGES}"


def build(limits: Limits) -> Path:
    """Compile the sketch, or find it in the cache. Returns the .hex file; the .elf lies beside it."""

    def make(out: Path) -> None:
        command, remedy = _compiler()
        with tempfile.TemporaryDirectory() as scratch:
            ino, objects = write_sketch(Path(scratch) / SKETCH.name, limits), Path(scratch) / "build"
            objects.mkdir()
            run_tool([*command, objects, ino], remedy)
            for suffix in (".hex", ".elf"):
                shutil.copyfile(objects / f"{ino.name}{suffix}", out / f"{SKETCH.name}{suffix}")

    return cached(f"{SKETCH.name}.hex", _sources(SKETCH.name, limits).values(), make)


def flash(port: str, limits: Limits, board: str = "uno") -> None:
    """Compile the sketch, load it through the board's bootloader and verify it."""
    if board not in BOARDS:
        raise ArmError(f"the board is {board!r:.60}. Choose from: {', '.join(BOARDS)}.")
    if not (re.fullmatch(r"COM\d+", port) or Path(port).is_char_device()):
        raise ArmError(f"{port!r:.200} is not a serial port. List the ports with: cortedge arm ports")
    from ..links.ports import open_port

    command = [find_tool("avrdude", "avrdude"), "-q", "-p", "atmega328p", "-c", "arduino", "-D"]
    image = build(limits)
    open_port(port, BOARDS[board]).close()  # avrdude heeds no lock, and would reset an arm that is in use
    run_tool(
        [*command, "-P", port, "-b", str(BOARDS[board]), "-U", f"flash:w:{image}:i"],
        "Check the port and the board (many Nano clones are nano-old), close other programs that use the "
        "port, and take any radio off pins 0 and 1.",
        timeout_s=120,
    )
