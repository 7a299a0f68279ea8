"""`run` checks all that it can before it opens the arm, and tells a service whether to try again."""

import gc
import socket
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pty_rig import Board, Cable

from cortedge.device.bundle import Bundle
from cortedge.device.daemon import run as daemon
from cortedge.device.sources.lsl.liblsl import load_pylsl
from cortedge.device.sources.packets.codec import chunk_packets, header_packet
from cortedge.device.sources.packets.tcp import frame
from cortedge.device.sources.source import Chunk, StreamInfo
from cortedge.recordings import Recording

BUNDLE = Path(__file__).parents[1] / "release/v0_1_0/bundles/atrous-lstm.cortedge"
MANIFEST = Bundle.open(BUNDLE).manifest
NAMES = tuple(MANIFEST.channels)


def noise(samples, channels=MANIFEST.channel_count):
    return np.random.default_rng(0).normal(size=(samples, channels)).astype(np.float32)


class Sender:
    """Serves samples in real time over TCP, to one client after another."""

    def __init__(self, channels=MANIFEST.channel_count):
        self._server, self._channels = socket.create_server(("127.0.0.1", 0)), channels
        self.url, self.clients = f"tcp://127.0.0.1:{self._server.getsockname()[1]}", 0
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        try:
            while True:
                with self._server.accept()[0] as client:
                    self.clients += 1
                    self._send(client)
        except OSError:
            pass

    def _send(self, client):
        start_s, chunk = time.monotonic(), Chunk(noise(MANIFEST.stride, self._channels), 0)
        try:
            client.sendall(frame(header_packet(StreamInfo("amp", (), self._channels, MANIFEST.rate_hz))))
            for step in range(10_000):
                time.sleep(max(0, start_s + step * MANIFEST.step_s - time.monotonic()))
                client.sendall(b"".join(map(frame, chunk_packets(step * MANIFEST.stride, chunk, 2**16))))
        except OSError:
            pass


@pytest.fixture
def start(cli, tmp_path, monkeypatch, loopback_only):
    """Runs with a board behind a pty. `start.opened` lists the arms that were opened."""
    monkeypatch.chdir(tmp_path)
    for name, strides, rate_hz in (("good", 10, MANIFEST.rate_hz), ("slow", 10, 77)):
        Recording(signal=noise(strides * MANIFEST.stride), rate_hz=rate_hz, channels=NAMES).save(
            tmp_path / f"{name}.npz"
        )
    Recording(signal=noise(MANIFEST.stride - 1), rate_hz=MANIFEST.rate_hz, channels=NAMES).save(
        tmp_path / "short.npz"
    )
    open_output = daemon.open_output

    def run(*flags, code=0, bundle=BUNDLE):
        usual = "--source", "good.npz", "--arm", "serial://arm?boot=0", "--json"
        return cli("run", bundle, *usual, *flags, code=code)

    def note_and_open(url, *rest):
        run.opened.append(url)
        return open_output(url, *rest)

    run.opened = []
    monkeypatch.setattr(daemon, "open_output", note_and_open)
    with closing(Cable(tmp_path / "arm", Board())):
        yield run


@pytest.mark.parametrize("service", ["", "1"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--log", "good.npz/logs"], "cannot log"),
        (["--source", "slow.npz"], "77 Hz"),
        (["--source", "short.npz"], "less than one stride"),
        (["--duration", "0.001"], "less than one stride"),
        (["--source", "typo.npz"], "typo.npz"),
    ],
)
def test_a_mistake_exits_2_with_the_arm_unopened(start, monkeypatch, service, flags, words):
    monkeypatch.setenv("CORTEDGE_SERVICE", service)
    assert words in start(*flags, code=2).err and not start.opened


def test_a_taken_dashboard_port_leaves_the_arm_unopened(start, monkeypatch):
    monkeypatch.setenv("CORTEDGE_SERVICE", "1")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in start("--dashboard", taken.getsockname()[1], code=2).err
    assert not start.opened


def test_an_outlet_without_lsl_leaves_the_arm_unopened(start, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setattr("cortedge.device.sources.lsl.outlet.load_pylsl", load_pylsl.__wrapped__)
    assert "pylsl" in start("--outlet", "hand", code=2).err and not start.opened


def test_a_mismatched_stream_leaves_the_arm_unopened(start, monkeypatch):
    monkeypatch.setenv("CORTEDGE_SERVICE", "1")
    with closing(Sender(MANIFEST.channel_count + 1)) as sender:
        assert "channels" in start("--source", sender.url, code=2).err
    pylsl = load_pylsl()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("misfit", "EEG", 1, 77, "float32", "misfit"))
    assert "77 Hz" in start("--source", "lsl://misfit", code=2).err and not start.opened
    del outlet


def test_a_stream_is_joined_once_and_what_came_during_the_boot_is_decoded_but_steers_nothing(start):
    with closing(Sender()) as sender:
        flags = "--arm", "serial://arm?boot=2", "--duration", 1, "--enable", "--guard", "warn"
        result = start("--source", sender.url, *flags).json
    assert sender.clients == 1 and result["samples_lost"] == 0
    assert result["steps"] * MANIFEST.step_s > 2.5 and "stream_old" not in result["fault_counts"]
    assert result["commands_sent"] * MANIFEST.step_s < 1.6


def test_an_absent_stream_is_waited_for_with_the_arm_open(start):
    result = start("--source", "serial://absent", "--duration", 1).json
    assert start.opened and "stream_absent" in result["fault_counts"]


def test_a_file_plays_from_its_first_sample(start):
    assert start("--arm", "serial://arm?boot=0.5").json["steps"] == 10


@pytest.mark.parametrize(("service", "code"), [("", 2), ("1", 75)])
def test_only_a_service_is_asked_to_try_again_for_what_is_not_there_yet(
    start, tmp_path, monkeypatch, service, code
):
    monkeypatch.setenv("CORTEDGE_SERVICE", service)
    (tmp_path / "mount").mkdir()
    (tmp_path / "disk").symlink_to("mount/disk")
    start("--log", "disk/logs", code=code)
    start(bundle="mount/hand.cortedge", code=code)
    start("--source", "mount/disk/good.npz", code=code)
    start("--config", "mount/lab.toml", code=code)
    assert not start.opened
    assert "does not exist" in start("--arm", "serial://absent", "--log", "logs", code=code).err
    assert not list((tmp_path / "logs").glob("*"))  # however many tries it takes
    monkeypatch.setattr("cortedge.firmware_bridge.arm.Arm.wait_ready.__defaults__", (0.1,))
    with closing(Cable(tmp_path / "silent", lambda data: b"")):
        assert "no arm was ready" in start("--arm", "serial://silent?boot=0", code=code).err


def test_a_later_arduino_address_replaces_an_earlier_one(start):
    assert "only the last" in start("--arm", "sim://").err
    assert start.opened == ["sim://"]


def test_no_long_collection_can_silence_a_newly_opened_arm(start, monkeypatch):
    """In a process that has PyTorch loaded, a full collection can outlast the board's patience."""
    frozen, opener = [], daemon.open_output
    monkeypatch.setattr(
        daemon, "open_output", lambda *all: frozen.append(gc.get_freeze_count()) or opener(*all)
    )
    gc.unfreeze()
    start()
    assert frozen[0] > 0
