"""Size and timing of the compiled firmware, measured on emulated pins in emulated time."""

import itertools
import json
import random
import subprocess

from cortedge.firmware_bridge.firmware.build import build
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.links.avr_sim import EmulatedBoard
from cortedge.firmware_bridge.protocol import FULL_SCALE, Frame, Kind, pack_levels


def armed(limits: Limits) -> EmulatedBoard:
    board = EmulatedBoard(limits, lock_step=True)
    board.run(20)
    board.send(Frame(Kind.HELLO, 1, 0).encode() + Frame(Kind.ENABLE, 1, 1, b"\1\0\0\0").encode())
    board.run(80)
    return board


def size(limits: Limits) -> dict[str, int]:
    table = subprocess.check_output(["avr-size", build(limits).with_suffix(".elf")], text=True)
    text, data, bss = map(int, table.splitlines()[1].split()[:3])
    return {"flash_bytes": text + data, "static_ram_bytes": data + bss}


def pulses(limits: Limits) -> dict[str, float]:
    """Fifty random poses, each sent for 1.5 s with no gap on the line."""
    rng, sequence = random.Random(0), itertools.count(2)
    errors_us, periods_ms = [], []
    with armed(limits) as board:
        for _ in range(50):
            pose = [rng.random() for _ in limits.joints]
            body = pack_levels([round(position * FULL_SCALE) for position in pose])
            board.send(b"".join(Frame(Kind.SETPOINT, 1, next(sequence), body).encode() for _ in range(72)))
            board.run(1100)
            board.take_pulses()
            board.run(400)
            settled = board.take_pulses()
            errors_us += [abs(pulse.width_us - 1000 - 1000 * pose[pulse.joint]) for pulse in settled]
            starts_ms = [pulse.start_ms for pulse in settled if pulse.joint == 0]
            periods_ms += [after - before for before, after in itertools.pairwise(starts_ms)]
    return {"error_us": max(errors_us), "min_period_ms": min(periods_ms), "max_period_ms": max(periods_ms)}


def hold_ms(limits: Limits, phase_ms: int) -> float:
    """From the last byte of a set-point to the end of the last pulse that differs from the one before."""
    with armed(limits) as board:
        board.run(phase_ms)
        board.send(Frame(Kind.SETPOINT, 1, 2, pack_levels([FULL_SCALE] * 8)).encode())
        board.run(500)
        shoulder = [pulse for pulse in board.take_pulses() if pulse.joint == 7]
        last = next(pulse for pulse in shoulder if pulse.width_us == shoulder[-1].width_us)
        return last.start_ms + last.width_us / 1000 - board.probe().last_byte_ms


if __name__ == "__main__":
    default = Limits()
    figures = size(default) | pulses(default) | {"hold_ms": max(hold_ms(default, ms) for ms in range(20))}
    print(json.dumps(figures | {"with_stepper": size(Limits(wrist_steps=1600))}, indent=2))
