"""The library's example, compiled for this machine under sanitizers, on a line to a simulated arm.

For a real decoder: `with SketchRig(build_example(DIR, prefix, scratch), scratch, signal) as rig: ...`
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from arm_boards import Twin

from cortedge.export.c.library import library_files
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.protocol import FrameReader, Kind, unpack_levels

SOURCES = Path(__file__).parent / "sketch_rig_c"
STOP_PIN, ENABLE_PIN = 3, 4
STRICT = ["-Wall", "-Wextra", "-Werror"]
_SANITIZE = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
_TICK_MS = 10


def run_compiler(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is missing")
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def _source(name, prefix):
    return (SOURCES / name).read_text().replace("prefix_", f"{prefix}_").replace("PREFIX", prefix.upper())


def write_stand_in(folder, prefix):
    """Make `folder` a library around the stand-in decoder."""
    decoder = {name: _source(name, prefix) for name in ("decoder.c", "decoder.h")}
    for name, text in (library_files(prefix) | decoder).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def build_example(library, prefix, scratch):
    """Compile a copy of the example in `library`, with the rig's amplifier. Returns the program."""
    example = shutil.copytree(library / "examples/drive_arm", scratch / "examples/drive_arm")
    shutil.copy(SOURCES / "amplifier.h", example)
    shutil.copy(SOURCES / "Arduino.h", scratch)
    board, decoder, program = scratch / "board.cpp", scratch / "decoder.o", scratch / "drive_arm"
    board.write_text(_source("board.cpp", prefix))
    run_compiler("gcc", "-std=c99", "-O1", *STRICT, *_SANITIZE, "-c", library / "decoder.c", "-o", decoder)
    wraps = [f"-Wl,--wrap={prefix}_{name}" for name in ("step", "reset", "self_test")]
    includes = ["-I", scratch, "-I", library]
    run_compiler("g++", "-std=c++11", *STRICT, *_SANITIZE, *includes, *wraps, board, decoder, "-o", program)
    return program


class SketchRig:
    """The example and the arm's board, in lock-step. `signal` is samples × channels, played in a loop."""

    def __init__(self, program, folder, signal, board=None):
        self.board = board or Twin(Limits())
        self.frames, self.said, self.resets, self.enabled = [], [], 0, False  # `enabled` is the LED
        self.to_board = self.from_board = True  # whether the line carries each way
        self._folder, self._reader = folder, FrameReader()
        self._process = subprocess.Popen(
            [program], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._listen()
        self.play(signal)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=30)
        assert self._process.returncode == 0

    @property
    def setpoints(self):
        """The levels of every set-point sent so far."""
        return [unpack_levels(frame.body) for frame in self.frames if frame.kind is Kind.SETPOINT]

    @property
    def stepped(self):
        """Every value that the decoder has been given, flat."""
        return np.fromfile(self._folder / "stepped.f32", np.float32)

    def order(self, name, value):
        """One of the orders in board.cpp: press, release, rate_hz, step_ms, skip_samples, fail_self_test."""
        self._process.stdin.write(f"{name} {value}\n")
        return self

    def play(self, signal):
        np.asarray(signal, np.float32).tofile(self._folder / "signal.f32")
        return self.order("new_signal", 0)

    def tap(self, pin, duration_ms=100):
        return self.order("press", pin).run(duration_ms).order("release", pin)

    def run(self, duration_ms):
        for _ in range(duration_ms // _TICK_MS):
            self.order("run_ms", _TICK_MS)._process.stdin.flush()
            self._listen()
            replies = self.board.run(_TICK_MS)
            for byte in replies if self.from_board else b"":
                self.order("byte", byte)
        return self

    def _listen(self):
        while (line := self._process.stdout.readline()) != "waiting\n":
            assert line, "the example crashed"
            event, _, text = line.strip().partition(" ")
            if event == "wrote":
                self.frames += self._reader.feed(bytes.fromhex(text))
                if self.to_board:
                    self.board.send(bytes.fromhex(text))
            elif event == "said":
                self.said.append(text)
            elif event == "led":
                self.enabled = text == "1"
            elif event == "reset":
                self.resets += 1
