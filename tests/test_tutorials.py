"""The tutorials' commands and code run as the pages give them, but for the stand-ins that are listed here."""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from daemon_rig import Daemon, acked
from pty_rig import Board, Cable

from cortedge.device.daemon.control_socket.sockets import default_path
from cortedge.firmware_bridge.protocol import State

DOCS = Path(__file__).parents[1] / "docs"
NEEDS_A_BOARD_OR_NETWORK = "pip ", "sudo ", "python3 -m venv", "cortedge arm flash"
STAND_INS = {
    "--source sim://emg": "--source sim://emg?speed=1000 --no-page --set budget_s=1 "
    "--rounds 3 --cue 2 --rest 1.5",
    "--model auto": "--model lars --set max_features=20 --set screen=200",
    "serial:///dev/ttyACM0": "serial://{folder}/arm?boot=0",  # a simulated board behind a pty
    "lsl://amp": "session.npz",
    "--dashboard": "--dashboard 127.0.0.1:0",
    "--duration 10": "--duration 2",
    "--duration 30": "--duration 2",
}
RUNS_UNTIL_INTERRUPTED = "cortedge run --config lab.toml"
SAVED_AS = {"toml": "lab.toml", "c": "main.c"}


@pytest.fixture
def follow(cli, tmp_path, monkeypatch, loopback_only, own_sockets):
    """Does what a page says, in order, and returns what each of its commands printed."""
    monkeypatch.chdir(tmp_path)
    first_terminal, daemon = ExitStack(), None

    def run(line):
        nonlocal daemon
        program, *arguments = shlex.split(line)
        if line == RUNS_UNTIL_INTERRUPTED:
            daemon = first_terminal.enter_context(Daemon(*arguments[1:], socket=default_path("tutorial")))
            daemon.assert_still()
            return ""
        if program != "cortedge":
            return subprocess.check_output([program, *arguments], text=True)
        printed = cli(*arguments).out
        if arguments == ["ctl", "enable"]:
            daemon.wait(acked)  # the reader watches the arm move
        return printed

    def follow_page(name):
        printed, variables = [], {}
        for language, text in re.findall(r"```(\w+)\n(.*?)```", (DOCS / name).read_text(), re.DOTALL):
            for given, stand_in in STAND_INS.items():
                text = text.replace(given, stand_in.format(folder=tmp_path))
            if language == "python":
                exec(text, variables)
            elif language == "sh":
                lines = [line for line in text.splitlines() if not line.startswith(NEEDS_A_BOARD_OR_NETWORK)]
                printed += map(run, lines)
            else:
                Path(SAVED_AS[language]).write_text(text)
        return printed

    with first_terminal:
        yield follow_page


def acknowledged(summary):
    return int(re.search(r"(\d+) acknowledged", summary)[1])


def test_amplifier_to_hand(follow):
    inspected, _, ran = follow("tutorial-hand.md")
    assert "level" in inspected and acknowledged(ran) > 0


def test_recording_to_arm(follow, tmp_path):
    board = Board()
    with closing(Cable(tmp_path / "arm", board)):
        inspected, trained, _, at_the_desk, *_, status, _, stopped, _ = follow("tutorial-pi.md")
        assert board.line.controller.state is State.LATCHED
    assert "cortedge train session.npz" in inspected and "chance" not in trained
    assert acknowledged(at_the_desk) > 0
    assert status.startswith("running") and acknowledged(status) == 0
    assert "not enabled" in stopped and acknowledged(stopped) > 0
    assert "lab.toml" in Path("cortedge.service").read_text()


def test_own_model(follow):
    exported, imported, ran = follow("tutorial-model.md")
    assert "Reuse cuts" in exported and "The scores are from" in imported and acknowledged(ran) > 0


def test_onto_a_microcontroller(follow, made):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    shutil.copy(made("lars").bundle, "hand.cortedge")
    assert follow("tutorial-microcontroller.md")[-1] == "self-test passes: 1\nmay move: 0\n"
