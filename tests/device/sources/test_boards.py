"""BrainFlow, with its synthetic board and with simulated ones."""

import gc
import platform
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from brainflow.board_shim import BoardShim, BrainFlowError, BrainFlowExitCodes
from packaging.requirements import Requirement
from streams import PATIENCE_S, connect, eventually, joined, opened, pty, take

from cortedge.errors import InputError


def test_the_synthetic_board_streams_marks_and_reconnects(capfd):
    with opened("brainflow://synthetic") as source:
        for _ in range(2):
            info = connect(source)
            assert (info.channel_count, info.rate_hz, info.channels[:2]) == (16, 250, ("Fz", "C3"))
            samples = joined(take(source, 20))
            assert samples.dtype == np.float32 and samples.shape[1] == 16 and samples.std(axis=0).all()
            source._board.insert_marker(7)
            assert eventually(lambda: take(source, 1)[0].markers)[0][1] == "7"
    assert capfd.readouterr().err == ""


def test_a_misspelt_board_gets_a_suggestion():
    with pytest.raises(InputError, match="such as cyton-daisy"):
        opened("brainflow://cyton_dasy")


def test_a_board_without_its_port_is_refused():
    with opened("brainflow://cyton") as source, pytest.raises(InputError, match=r"\?port="):
        connect(source)


def test_an_unplugged_board_is_waited_for(tmp_path, caplog):
    with opened(f"brainflow://cyton?port={tmp_path}/absent") as source:
        eventually(lambda: source.connect(0.05) is None and "does not start" in caplog.text)


def test_a_slow_release_holds_up_neither_the_loop_nor_the_close_and_precedes_the_next_start(monkeypatch):
    calls, link_is_back = [], threading.Event()
    prepare, release = BoardShim.prepare_session, BoardShim.release_session

    def slow_release(board):
        link_is_back.wait(5)
        release(board)
        calls.append("released")

    monkeypatch.setattr(BoardShim, "release_session", slow_release)
    monkeypatch.setattr(BoardShim, "prepare_session", lambda board: (calls.append("start"), prepare(board)))
    with opened("brainflow://synthetic") as source:
        connect(source)
        assert [source.connect(0.05) for _ in range(5)] == [None] * 5 and calls == ["start"]
        link_is_back.set()
        connect(source)
        take(source, 5)
        link_is_back.clear()
    assert calls == ["start", "released", "start"]
    link_is_back.set()
    eventually(lambda: len(calls) == 4)


def test_a_board_that_is_switched_on_late_outlives_the_failed_attempts(monkeypatch, caplog):
    failed = []

    def switched_off(board):
        failed.append(board)  # as a logged exception's traceback does
        raise BrainFlowError("off", BrainFlowExitCodes.BOARD_NOT_READY_ERROR.value)

    with opened("brainflow://synthetic") as source:
        with monkeypatch.context() as patch:
            patch.setattr(BoardShim, "prepare_session", switched_off)
            eventually(lambda: source.connect(0.05) is None and len(failed) > 1)
        connect(source)
        failed.clear()
        gc.collect()
        take(source, 50)
    assert not any(isinstance(value, Exception) for record in caplog.records for value in record.args)


def test_the_process_exits_cleanly_while_a_simulated_cyton_is_being_released(tmp_path):
    script = (
        "import sys, time; from cortedge.device.sources import brainflow_board, open_source;"
        "brainflow_board._CLOSE_S = 0.05;"
        f"source = open_source('brainflow://cyton?port={tmp_path}/port', hint=None);"
        "assert source.connect(20); time.sleep(0.05); source.close(); print('closed'); sys.exit(7)"
    )
    with pty(tmp_path / "port") as cable:
        threading.Thread(target=lambda: cable.read(1) and cable.write(b"$$$"), daemon=True).start()
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stdout, done.stderr) == (7, b"closed\n", b"")


def test_losses_come_from_the_counter_and_not_from_the_wall_clock(monkeypatch):
    numbers = np.delete(np.arange(1000), np.r_[240:290, 600:625])
    data = np.zeros((32, len(numbers)))
    data[0], data[1], data[30] = (
        numbers % 256,
        numbers,
        time.time() + numbers / 250 + 36_000 * (numbers > 400),
    )
    pieces = np.array_split(data, 30, axis=1)
    monkeypatch.setattr(BoardShim, "get_board_data_count", lambda board: len(pieces))
    monkeypatch.setattr(BoardShim, "get_board_data", lambda board: pieces.pop(0))
    with opened("brainflow://synthetic") as source:
        connect(source)
        chunks = take(source, len(numbers))
    assert [(chunk.samples[0, 0], chunk.lost) for chunk in chunks if chunk.lost] == [(290, 50), (625, 25)]
    assert not any(chunk.clock_jump_s for chunk in chunks)


@pytest.mark.parametrize(
    ("system", "machine", "installed"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("linux", "aarch64", False),
        ("linux", "armv7l", False),
    ],
)
def test_the_extra_leaves_a_source_build_alone_where_the_wheel_cannot_run(system, machine, installed):
    lines = (Path(__file__).parents[3] / "pyproject.toml").read_text().splitlines()
    marker = Requirement(next(line for line in lines if line.startswith("brainflow =")).split('"')[1]).marker
    assert marker.evaluate({"sys_platform": system, "platform_machine": machine}) == installed


def test_on_arm_linux_the_remedy_is_a_source_build(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    with pytest.raises(InputError, match=r"tools/build\.py --ble"):
        opened("brainflow://muse-2")


def test_a_muse_on_a_build_without_bluetooth_gives_the_flag(monkeypatch, tmp_path, caplog):
    def no_adapter(board):
        raise BrainFlowError("no adapter", BrainFlowExitCodes.GENERAL_ERROR.value)

    monkeypatch.setattr(BoardShim, "prepare_session", no_adapter)
    with opened("brainflow://muse-2") as source:
        monkeypatch.setattr("brainflow.board_shim.__file__", str(tmp_path / "board_shim.py"))
        eventually(lambda: source.connect(0.05) is None and caplog.text)
    assert "no Bluetooth library" in caplog.text and "--ble" in caplog.text
