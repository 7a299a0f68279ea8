"""Faults and controls, with the daemon as a real process."""

import json
import os
import resource
import signal
import socket
import subprocess
import tempfile
import time
import urllib.request
import zipfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from daemon_rig import CORTEDGE, Daemon, Sender, acked, faults_of
from decoders import fingers
from pty_rig import Board, Cable, until

from cortedge.device.bundle import Bundle
from cortedge.device.daemon.replay import replay
from cortedge.firmware_bridge.protocol import State
from cortedge.recordings import read


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def sender(cleanup):
    return cleanup.enter_context(Sender(fingers().signal))


@pytest.fixture
def start(made, sender, cleanup):
    def start(*flags, source=sender.url, arm="sim://", **options):
        arguments = made().bundle, "--source", source, "--arm", arm, "--enable", *flags
        return cleanup.enter_context(Daemon(*arguments, **options))

    return start


@pytest.fixture
def plug(tmp_path, cleanup):
    """Plug a simulated board into the port at `plug.url`."""

    def plug():
        board = Board()
        cable = Cable(tmp_path / "port", board)
        cleanup.callback(cable.close)
        return board.line.controller, cable

    plug.url = f"serial://{tmp_path}/port?boot=0"
    return plug


def test_bad_input_is_named_and_never_reaches_the_arm(start, sender, tmp_path):
    daemon = start("--log", tmp_path)
    daemon.wait_moving()
    for code, alter in (
        ("bad_samples", lambda x: np.where(np.arange(12) == 0, np.inf, x)),
        ("input_dead", lambda x: x * np.nan),
        ("bad_channels", lambda x: x * (np.arange(12) > 1)),
        ("input_scale", lambda x: x * 1e-6),
    ):
        sender.alter = alter
        daemon.wait_fault(code)
    script = iter([None] * 3)
    sender.alter = lambda x: next(script, x)
    assert daemon.wait_fault("stream_gap")["samples_lost"] == 120
    assert all(np.isfinite(output["value"]) for output in daemon.wait_moving()["outputs"])
    assert daemon.end()["bad_samples"] and "V against µV" in daemon.errors and replay(tmp_path)["ok"]


@pytest.mark.parametrize("code", ["stream_silent", "stream_lost"])
def test_a_silent_stream_or_an_oversized_frame_needs_a_new_enable(start, sender, code):
    daemon = start()
    daemon.wait_moving()
    if code == "stream_silent":
        sender.alter = lambda samples: None
    else:
        sender.junk = b"\xff\xff\xff\x7f"
    daemon.wait(lambda status: code in status["fault_counts"])
    sender.alter = lambda samples: samples
    daemon.assert_still()
    daemon.ask("enable")
    daemon.wait_moving()
    assert ("sent nothing" if code == "stream_silent" else "limit") in daemon.errors


def test_a_stalled_daemon_catches_up_without_replaying_old_commands(start, sender):
    daemon = start()
    before = daemon.wait_moving()
    daemon.process.send_signal(signal.SIGSTOP)
    sent = sender.sent
    until(lambda: sender.sent > sent + 1500)
    daemon.process.send_signal(signal.SIGCONT)
    after = daemon.wait(lambda status: status["steps"] > before["steps"] + 37)
    assert (
        after["deadline_misses"] > 25
        and not after["samples_lost"]
        and "stream_silent" not in faults_of(after)
    )
    assert after["steps"] - before["steps"] - (acked(after) - acked(before)) > 25


def test_an_unplugged_arm_comes_back_without_its_enable(start, plug, cli):
    _, cable = plug()
    daemon = start(arm=plug.url)
    daemon.wait_moving()
    cable.close()
    daemon.wait_fault("arm_link_lost")
    assert "cable" in cli("ctl", "enable", "--socket", daemon.socket, code=2).err
    board, _ = plug()
    daemon.wait(lambda status: status["arm"]["connected"])
    daemon.assert_still()
    daemon.ask("enable")
    daemon.wait_moving()
    daemon.end()
    assert board.state is State.DISABLED and not any(board.pulses_us) and not daemon.socket.exists()


def test_after_sigkill_the_board_latches_and_the_log_and_socket_serve(start, plug, sender, tmp_path):
    board, _ = plug()
    daemon = start("--log", tmp_path / "logs", arm=plug.url)
    steps = daemon.wait_more(acked, 25)["steps"]
    daemon.process.kill()
    daemon.process.wait()
    board.advance(time.monotonic_ns() // 1_000_000 + 5100)
    assert board.state is State.LATCHED
    result = replay(tmp_path / "logs")
    assert result["ok"] and result["ending"] == "cut" and result["steps"] >= steps - 25
    assert np.array_equal(read(tmp_path / "logs").signal, fingers().signal[: result["steps"] * 40])
    assert daemon.socket.is_socket()
    start(socket=daemon.socket).wait(lambda status: status["steps"])


def test_a_full_disk_ends_the_log_and_not_the_decoding(start, tmp_path):
    daemon = start("--log", tmp_path)
    daemon.wait_more(lambda status: status["steps"], 20)
    (log,) = tmp_path.glob("*/*.cortlog")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (log.stat().st_size + 30_000,) * 2)
    daemon.wait_fault("log_failed")
    daemon.wait_moving()
    assert daemon.end()["fault_counts"]["log_failed"] == 1 and "Free some space" in daemon.errors
    assert replay(tmp_path)["ok"]


def test_a_blocked_standard_error_holds_up_no_step(start, sender, cleanup):
    reader, writer = os.pipe()
    cleanup.callback(os.close, reader)
    cleanup.callback(os.close, writer)
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while os.write(writer, b" "):
            pass
    os.set_blocking(writer, True)
    sender.alter = lambda samples: samples * 1e-6
    assert "input_scale" in faults_of(start("--guard", "warn", stderr=writer).wait_moving())


def unfit_bundles(good, folder):
    data, bundle = good.read_bytes(), Bundle.open(good)
    (folder / "truncated").write_bytes(data[: len(data) // 2])
    with zipfile.ZipFile(good) as old, zipfile.ZipFile(folder / "altered", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + b"\0" * (name == "int8.onnx"))
    with zipfile.ZipFile(folder / "limits", "w", zipfile.ZIP_DEFLATED) as large:
        large.writestr("manifest.json", bytes(9 << 20))
    for name, change in (("newer", {"format_version": 99}), ("500 Hz", {"rate_hz": 500.0})):
        replace(bundle, manifest=replace(bundle.manifest, **change)).save(folder / name)
    wrong = {"selftest/int8.f32": bundle.read("selftest/int8.f32")[::-1]}
    replace(bundle, files=bundle.files | wrong).save(folder / "self-test")
    for number, cause in enumerate(("truncated", "altered", "limits", "newer", "500 Hz", "self-test")):
        yield (folder / cause).rename(folder / f"{number}.cortedge"), cause


def test_controls_and_a_swap_that_verifies_first(start, made, cli, tmp_path, loopback_only):
    daemon = start("--log", tmp_path / "logs", "--dashboard", "127.0.0.1:0")
    daemon.wait_moving()
    assert daemon.socket.stat().st_mode & 0o777 == 0o600
    (tmp_path / "lab.toml").write_text(f"socket = '{daemon.socket}'")

    def ctl(*arguments, code=0):
        return cli("ctl", *arguments, "--config", tmp_path / "lab.toml", code=code)

    for path, cause in unfit_bundles(made().bundle, tmp_path):
        assert cause in (error := ctl("load", path, code=2).err) and "stays loaded" in error
        assert cause in cli("run", path, "--source", made().recording, code=2).err
    assert daemon.wait_moving()["bundle"] == made().bundle.name
    assert ctl("load", made("ridge").bundle, "--json").json["model"] == "ridge"
    daemon.assert_still()
    for verb, state in (("stop", "latched"), ("disable", "disabled")):
        ctl("enable")
        daemon.wait_moving()
        with socket.socket(socket.AF_UNIX) as idle:
            idle.connect(str(daemon.socket))
            assert "not enabled" in ctl(verb).out
        daemon.wait(lambda status, state=state: status["arm"]["state"] == state)
    address = daemon.errors.split("dashboard: ")[1].split("#")[0]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}metrics") as page:
        assert b"steps" in page.read()
    steps, result = daemon.end()["steps"], replay(tmp_path / "logs")
    assert result["ok"] and result["steps"] == steps and len(result["bundles"]) == 2


def test_ctl_finds_one_daemon_and_never_chooses_between_two(made, cleanup, tmp_path):
    environment = os.environ | {"TMPDIR": cleanup.enter_context(tempfile.TemporaryDirectory())}

    def ctl(*flags):
        command = [*CORTEDGE, "ctl", "status", "--json", *flags]
        return json.loads(subprocess.run(command, capture_output=True, env=environment).stdout)

    daemons = []
    assert "no daemon" in ctl()["error"]
    for _ in range(2):
        command = [*CORTEDGE, "run", made().bundle, "--source", made().recording]
        daemons.append(cleanup.enter_context(subprocess.Popen(command, env=environment)))
        cleanup.callback(daemons[-1].kill)
    until(lambda: "2 daemons" in ctl().get("error", ""))
    daemons[0].kill()
    until(lambda: ctl().get("pid") == daemons[1].pid)
    (config := tmp_path / "lab.toml").write_text("arm = 'sim://'")
    assert ctl("--config", config)["pid"] == daemons[1].pid
    config.write_text("socket = 3")
    assert "Give a path" in ctl("--config", config)["error"]


def test_a_socket_in_use_or_another_file_is_left_alone(start, made, cli):
    daemon = start()
    daemon.wait(bool)
    for path, message in ((daemon.socket, "already running"), (made().recording, "left alone")):
        assert (
            message in cli("run", made().bundle, "--source", made().recording, "--socket", path, code=2).err
        )
    assert daemon.ask()["pid"] == daemon.process.pid


def test_a_wrong_stream_exits_2_and_an_absent_one_is_waited_for(made, cli):
    with Sender(fingers().signal[:, :8], 500.0) as sender:
        error = cli("run", made().bundle, "--source", sender.url, code=2).err
        assert "8 channels at 500 Hz" in error and "12 at 1000 Hz" in error
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "stream_absent" in cli("run", made().bundle, "--source", url, "--duration", 0.6).out


def test_systemd_hears_of_life_also_while_the_stream_is_absent(start, sender, cleanup):
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "notify"
    listener = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(str(path))
    listener.settimeout(60)
    sender.alter = lambda samples: None
    daemon = start(env=os.environ | {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "800000"})
    assert [listener.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    daemon.process.terminate()
    until(lambda: listener.recv(64) == b"STOPPING=1")
