"""The tests' reader of avr-nm's listing."""

import subprocess
from pathlib import Path

import arm_boards


def test_nameless_symbols_are_skipped(monkeypatch):
    listing = "00000068 t \n00800123 b controller::state\n00000000 a\n\n000001a4 t serve(char, int)\n"
    monkeypatch.setattr(arm_boards, "build", lambda limits: Path("arm.hex"))
    monkeypatch.setattr(subprocess, "check_output", lambda command, text: listing)
    assert arm_boards.symbols.__wrapped__(None) == {"controller::state": 0x123, "serve(char, int)": 0x1A4}
