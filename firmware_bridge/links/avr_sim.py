"""`avr-sim://`: the compiled firmware on an emulated Uno, behind a pty."""

import contextlib
import platform
import subprocess
import threading
from pathlib import Path
from typing import NamedTuple

from ..errors import ArmError
from ..firmware.build import build
from ..firmware.toolchain import cached, find_tool, run_tool
from ..limits import Limits
from ..protocol import JOINTS
from .serial_link import SerialTransport

_SOURCE = Path(__file__).with_name("avr_board.c")
_PACKAGES = "gcc libc6-dev libsimavr-dev"
_CYCLES_PER_MS = 16_000
_CYCLES_PER_US = 16


class Pulse(NamedTuple):
    """One pulse on a joint's pin. With a stepper, the wrist's are its steps."""

    start_ms: float  # emulated time
    joint: int  # an index into JOINTS
    width_us: float


class Probe(NamedTuple):
    """The board at one moment of emulated time."""

    now_ms: float
    last_byte_ms: float  # when the latest byte from the host arrived
    wrist_steps: int  # forward less backward, while the driver was enabled
    pulses_us: tuple[float | None, ...]  # None for no servo pulse in the last 30 ms


def _emulator() -> Path:
    def make(out: Path) -> None:
        includes = [f"-I{prefix}/include/simavr" for prefix in ("/usr/local", "/usr")]
        run_tool(
            [find_tool("cc", _PACKAGES), "-O2", *includes, _SOURCE, "-o", out / _SOURCE.stem, "-lsimavr"],
            f"The emulator needs simavr. On Debian or Ubuntu, add it with: sudo apt install {_PACKAGES}",
        )

    return cached(_SOURCE.stem, [_SOURCE.read_bytes(), platform.platform().encode()], make)


class EmulatedBoard:
    """The firmware in a simavr process, which ends with this one. Any thread may call it.

    It keeps to real time, and `port` is its serial port. With `lock_step` it has no port: bytes go in by
    `send`, and time passes only in `run`. Once the board is gone, calls raise OSError.
    """

    def __init__(self, limits: Limits, lock_step: bool = False) -> None:
        self._limits = limits
        self._normally_closed = limits.stop_switch == "normally-closed"
        self._lock = threading.Lock()
        command = [_emulator(), build(limits), limits.baud, int(self._normally_closed)]
        self._process = subprocess.Popen(
            [*map(str, command), "lock-step" if lock_step else "pty"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # Ctrl-C must leave the host time to disable the arm
        )
        try:
            self.port = self._ask("")
        except OSError as error:
            self.close()
            raise ArmError(
                f"the emulator did not start. Delete {command[0]}, and run: sudo apt install {_PACKAGES}"
            ) from error

    def __enter__(self) -> "EmulatedBoard":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def probe(self) -> Probe:
        now, last_byte, steps, *widths = map(int, self._ask("look\n").split())
        if self._limits.wrist_steps:
            widths[JOINTS.index("wrist")] = 0
        pulses_us = tuple(width / _CYCLES_PER_US or None for width in widths)
        return Probe(now / _CYCLES_PER_MS, last_byte / _CYCLES_PER_MS, steps, pulses_us)

    def pulses_us(self) -> tuple[float | None, ...]:
        """The latest width measured on each of the eight pins, or None for no pulse."""
        return self.probe().pulses_us

    def take_pulses(self) -> list[Pulse]:
        """The pulses that have ended since the last call: at most 131,072, five minutes' worth."""
        rows = (map(int, row.split(",")) for row in self._ask("log\n").split())
        return [Pulse(rise / _CYCLES_PER_MS, joint, width / _CYCLES_PER_US) for rise, joint, width in rows]

    def press_stop(self, pressed: bool = True) -> None:
        """Work the stop switch, whichever kind it is."""
        self._ask(f"switch {int(pressed != self._normally_closed)}\n")

    def cut_line(self, cut: bool = True) -> None:
        """Lose all bytes in both directions, or mend the line."""
        self._ask(f"cut {int(cut)}\n")

    def reset(self) -> None:
        """Press the reset button. There is no bootloader to wait for, and the EEPROM is kept."""
        self._ask("reset\n")

    def hang(self) -> None:
        """Trap the firmware's loop, so that only the watchdog can free it."""
        self._ask("hang\n")

    def peek(self, address: int) -> int:
        """A byte of RAM, or a register."""
        return int(self._ask(f"peek {address}\n"))

    def send(self, data: bytes) -> None:
        """In lock-step: queue bytes, which then go down the line at its baud rate."""
        self._ask(f"send {data.hex()}\n")

    def run(self, duration_ms: int) -> bytes:
        """In lock-step: let time pass, and return what the board sent."""
        return bytes.fromhex(self._ask(f"run {duration_ms * _CYCLES_PER_MS}\n"))

    def close(self) -> None:
        """Switch the board off. Its port disappears."""
        self._process.kill()
        with self._lock, contextlib.suppress(BrokenPipeError), self._process:
            pass  # leaving the block closes the pipes and reaps the process
        self._process.wait()

    def _ask(self, command: str) -> str:
        stdin, stdout = self._process.stdin, self._process.stdout
        with self._lock:
            if stdin and stdout and not stdin.closed:
                stdin.write(command)
                stdin.flush()
                if answer := stdout.readline():
                    return str(answer).strip()
        raise OSError("the emulated board has stopped")


class AvrSimTransport(SerialTransport):
    """A serial link to an emulated `board` of its own."""

    def __init__(self, limits: Limits) -> None:
        self.board = EmulatedBoard(limits)
        try:
            super().__init__(self.board.port, limits.baud, boot_s=0)
        except BaseException:
            self.board.close()
            raise

    def pulses_us(self) -> tuple[float | None, ...]:
        """The latest width measured on each of the eight pins, or None for no pulse."""
        return self.board.pulses_us()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.board.close()
