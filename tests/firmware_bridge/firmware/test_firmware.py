"""Writing out, building and flashing the sketch."""

import os
import pty
import shutil
import subprocess
import threading
import tty
from contextlib import suppress

import pytest
from arm_boards import need_toolchain

from cortedge.firmware_bridge import ArmError
from cortedge.firmware_bridge.firmware.build import SKETCH, build, config_header, flash, write_sketch
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.links.ports import open_port


def test_the_shipped_header_has_the_default_limits():
    assert (SKETCH / "config.h").read_text(encoding="utf-8") == config_header(Limits())


def test_a_sketch_is_named_after_its_folder_and_can_be_written_again(tmp_path):
    folder = tmp_path / "new" / "hand"
    assert write_sketch(folder, Limits()) == folder / "hand.ino"
    assert len(list(folder.iterdir())) == len(list(SKETCH.iterdir()))
    (folder / "notes.txt").write_text("mine")
    write_sketch(folder, Limits(hold_ms=150))
    assert b"HOLD_MS = 150;" in (folder / "config.h").read_bytes()
    assert (folder / "notes.txt").read_text() == "mine" and list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("name", ["blink", "blink/config.h", "blink/config.h/under", "my arm"])
def test_other_peoples_files_are_left_alone(tmp_path, name):
    (tmp_path / "blink").mkdir()
    theirs = [tmp_path / "blink" / "blink.ino", tmp_path / "blink" / "config.h"]
    for path in theirs:
        path.write_text("mine")
    with pytest.raises(ArmError):
        write_sketch(tmp_path / name, Limits())
    assert sorted(tmp_path.rglob("*"))[1:] == theirs and {path.read_text() for path in theirs} == {"mine"}


def test_a_build_is_cached_and_a_missing_toolchain_is_named(tmp_path, monkeypatch):
    need_toolchain()
    built = build(Limits())
    monkeypatch.setenv("PATH", str(tmp_path))
    assert build(Limits()) == built
    monkeypatch.setenv("CORTEDGE_CACHE", str(tmp_path))
    with pytest.raises(ArmError, match="sudo apt install arduino-builder"):
        build(Limits())


def test_arduino_cli_is_preferred_and_its_failure_explained(tmp_path, monkeypatch):
    (tmp_path / "arduino-cli").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("CORTEDGE_CACHE", str(tmp_path))
    with pytest.raises(ArmError, match="core install arduino:avr"):
        build(Limits())


def bootloader(line, memory):
    """As much of STK500 version 1 as avrdude needs."""
    argument_bytes = {0x41: 1, 0x42: 20, 0x45: 5, 0x55: 2, 0x56: 4, 0x64: 3, 0x74: 3}
    with suppress(OSError, IndexError), os.fdopen(line, "rb") as requests:  # until the port closes
        while True:
            command = requests.read(1)[0]
            arguments = requests.read(argument_bytes.get(command, 0))
            answer = {0x41: b"\x03", 0x56: b"\x00", 0x75: b"\x1e\x95\x0f"}.get(command, b"")
            size = int.from_bytes(arguments[:2], "big")
            if command == 0x55:
                at = 2 * int.from_bytes(arguments, "little")
            elif command == 0x64:
                memory[at : at + size] = requests.read(size)
            elif command == 0x74:
                answer = memory[at : at + size]
            requests.read(1)
            os.write(line, b"\x14" + answer + b"\x10")


def test_avrdude_loads_the_firmware_into_a_mock_bootloader_unless_the_port_is_in_use(tmp_path):
    need_toolchain()
    image, memory = tmp_path / "image.bin", bytearray(b"\xff" * 32768)
    subprocess.run(["avr-objcopy", "-I", "ihex", "-O", "binary", build(Limits()), image], check=True)
    line, port = pty.openpty()
    tty.setraw(port)
    threading.Thread(target=bootloader, args=(line, memory), daemon=True).start()
    try:
        with open_port(os.ttyname(port), 9600), pytest.raises(ArmError, match="is in use"):
            flash(os.ttyname(port), Limits(), "nano-old")
        assert set(memory) == {0xFF}
        flash(os.ttyname(port), Limits(), "nano-old")
    finally:
        os.close(port)
    assert len(image.read_bytes()) > 1000 and memory.startswith(image.read_bytes())


@pytest.mark.parametrize("board, remedy", [("mega", "nano-old"), ("uno", "cortedge arm ports")])
def test_a_wrong_board_or_port_is_refused(tmp_path, board, remedy):
    with pytest.raises(ArmError, match=remedy):
        flash(str(tmp_path / "ttyUSB0"), Limits(), board)
