"""The compiled firmware behind a pty, on the real clock."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from arm_boards import need_toolchain

from cortedge.firmware_bridge import Arm
from cortedge.firmware_bridge.limits import JointLimits, Limits
from cortedge.firmware_bridge.links.avr_sim import AvrSimTransport, EmulatedBoard

SLOW = Limits(thumb=JointLimits(speed_us_per_s=50), latch_ms=5000)  # the thumb needs 20 s to close
HOST = """
import sys, time
from cortedge.firmware_bridge import open_arm
with open_arm(f"serial://{sys.argv[1]}?boot=0") as arm:
    while True:
        arm.enable()
        arm.command([1] * 8)
        time.sleep(0.04)
"""
OWNER = """
from cortedge.firmware_bridge.links.avr_sim import EmulatedBoard, Limits
board = EmulatedBoard(Limits())
print(board._process.pid, flush=True)
input()
"""


@pytest.fixture(autouse=True)
def toolchain():
    need_toolchain()


def eventually(probe):
    for _ in range(1500):
        if found := probe():
            return found
        time.sleep(0.02)
    pytest.fail("it never happened")


def test_the_arm_holds_within_220_ms_of_the_host_being_killed():
    with EmulatedBoard(SLOW) as board, subprocess.Popen([sys.executable, "-c", HOST, board.port]) as host:
        try:
            eventually(lambda: (board.pulses_us()[0] or 0) > 1020)
        finally:
            host.kill()
        host.wait()
        killed_ms = board.probe().now_ms
        eventually(lambda: board.probe().now_ms > killed_ms + 800)
        thumb = [pulse for pulse in board.take_pulses() if pulse.joint == 0]
        held = next(pulse for pulse in thumb if pulse.width_us == thumb[-1].width_us)
        assert held.start_ms - board.probe().last_byte_ms < 203 and held.width_us < 2000
        assert held.start_ms - killed_ms < 220 and thumb[-1].start_ms > killed_ms + 750


def test_a_reset_in_mid_run_is_noticed_and_leaves_the_arm_disabled():
    link = AvrSimTransport(SLOW)
    with Arm(link) as arm:
        arm.wait_ready(20)
        arm.enable()
        eventually(lambda: arm.command([1] * 8) or link.pulses_us()[1:] == (2000,) * 7)
        link.board.reset()
        eventually(
            lambda: arm.command([1] * 8) or (arm.status().state, arm.status().resets) == ("disabled", 1)
        )
        assert (arm.status().fault, link.pulses_us()) == ("reset", (None,) * 8)
        link.board.cut_line()
        eventually(lambda: not arm.status().connected)
    eventually(lambda: link.board._process.returncode is not None)
    with pytest.raises(OSError, match="stopped"):
        link.pulses_us()


def test_the_emulator_dies_with_its_parent():
    with subprocess.Popen(
        [sys.executable, "-c", OWNER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        program = Path(f"/proc/{int(owner.stdout.readline())}/exe")
        assert program.exists()
        owner.kill()
    eventually(lambda: not program.exists())


def test_run_moves_the_emulated_pins(cli, made, monkeypatch):
    pulses, close = [], EmulatedBoard.close
    monkeypatch.setattr(
        EmulatedBoard, "close", lambda board: (pulses.extend(board.take_pulses()), close(board))
    )
    lars = made("lars")
    arguments = "--source", lars.recording, "--arm", "avr-sim://", "--enable", "--duration", 4, "--json"
    assert cli("run", lars.bundle, *arguments).json["commands_acked"] > 10
    assert {pulse.joint for pulse in pulses} == set(range(8))
    assert all(1000 <= pulse.width_us <= 2000 for pulse in pulses)
    assert len({pulse.width_us for pulse in pulses if pulse.joint < 5}) > 10
