"""TCP and serial streams over real sockets and ptys, with `play` and the manual's senders."""

import contextlib
import json
import re
import select
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from streams import (
    PATIENCE_S,
    connect,
    counting,
    events_of,
    eventually,
    joined,
    markers_of,
    opened,
    playing,
    pty,
    running,
    take,
)

from cortedge.device.sources.address import parse_address
from cortedge.device.sources.packets import serial_port, slip, tcp
from cortedge.device.sources.packets.codec import chunk_packets, header_packet
from cortedge.device.sources.playback import Cutter, stream_info
from cortedge.device.sources.source import SourceLost
from cortedge.errors import InputError

ANY_PORT = "tcp://127.0.0.1:0"
PACKETS = [header_packet(stream_info(counting(), "")), *chunk_packets(0, Cutter(counting()).cut(0, 5), 999)]


def example(language):
    manual = (Path(__file__).parents[3] / "docs/sources.md").read_text()
    return re.search(f"```{language}\n(.*?)```", manual, re.DOTALL)[1]


@pytest.fixture
def server():
    """A listening socket, and a source that is to read from it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        with opened(f"tcp://127.0.0.1:{listener.getsockname()[1]}") as source:
            assert source.connect(0) is None
            with listener.accept()[0] as client:
                yield client, source


def test_tcp_carries_a_ragged_recording_and_finds_a_restarted_sender(tmp_path):
    recording = counting()
    with contextlib.ExitStack() as stack:
        url, source = ANY_PORT, None
        for _ in range(2):
            player = stack.enter_context(
                playing(recording, tmp_path, url, "--wait", "--ragged", "--speed", 4)
            )
            url, source = player.url, source or stack.enter_context(opened(player.url))
            assert connect(source).channels == recording.channels
            chunks = take(source, 600)
            assert np.array_equal(joined(chunks), recording.signal)
            assert np.array_equal(joined(chunks, "target"), recording.target)
            assert markers_of(chunks) == events_of(recording)
            with pytest.raises(SourceLost, match="closed the connection"):
                take(source, 1)
            assert player.wait(PATIENCE_S) == 0


def test_a_stalled_client_sees_a_gap_while_others_come_and_go(tmp_path):
    with playing(counting(channels=500), tmp_path, ANY_PORT, "--loop", "--speed", 5) as player:
        with opened(player.url) as stalled:
            connect(stalled)
            for _ in range(3):
                with opened(player.url) as visitor:
                    connect(visitor)
                    take(visitor, 1000)
            eventually(lambda: take(stalled, 1)[0].lost)
        player.terminate()
        assert player.wait(PATIENCE_S) == 0 and json.load(player.stdout)["dropped_samples"] > 0


def test_tcp_waits_for_the_samples_wanted_and_gives_fewer_after_the_time_out(server):
    client, source = server

    def send(start, stop):
        client.sendall(
            b"".join(map(tcp.frame, chunk_packets(start, Cutter(counting()).cut(start, stop), 999)))
        )

    client.sendall(tcp.frame(PACKETS[0]))
    connect(source)
    send(0, 5)
    threading.Timer(0.1, send, (5, 40)).start()
    assert len(source.read(1e4, wanted=40).samples) == 40  # and waits for no more
    send(40, 43)
    assert len(eventually(lambda: source.read(0.01, wanted=40)).samples) == 3
    send(43, 45)
    client.close()
    assert len(source.read(1e4, wanted=40).samples) == 2


def test_a_frame_past_the_limit_is_refused_by_its_length_alone(server):
    client, source = server
    client.sendall(b"".join(map(tcp.frame, PACKETS)) + (tcp.MAX_PACKET_BYTES + 1).to_bytes(4, "little"))
    connect(source)
    assert len(joined(take(source, 5))) == 5
    with pytest.raises(SourceLost, match=r"4,194,305 bytes.*limit.*Check the port"):
        take(source, 1)


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [(b"hello\n", "announced a frame"), (tcp.frame(PACKETS[-1]), "begin with a header"), (b"", "no header")],
    ids=["text", "data", "silence"],
)
def test_a_server_of_something_else_is_named(server, greeting, cause, monkeypatch):
    client, source = server
    if not greeting:
        monkeypatch.setattr(tcp, "_HEADER_S", 0.1)
    client.sendall(greeting)
    with pytest.raises(SourceLost, match=cause):
        connect(source)


def test_the_manuals_tcp_sender():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    script = example("python").replace("5600", port)
    with running(sys.executable, "-c", script), opened(f"tcp://127.0.0.1:{port}") as source:
        assert connect(source).channels == ("C3", "C4")
        np.testing.assert_allclose(joined(take(source, 9))[:9, 0], np.sin(np.arange(9) / 10), atol=1e-6)


def test_the_manuals_serial_sender_joined_midway(tmp_path):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    board = """
        #include <stdio.h>
        void put(uint8_t byte) { putchar(byte); }
        int main(void) { for (int16_t n = 0; n < 250; n++) send_sample((int16_t[]){n, -n}); }
    """
    build = ["gcc", "-Wall", "-Werror", "-xc", "-", "-o", tmp_path / "board"]
    subprocess.run(build, input=example("c") + board, text=True, check=True)
    with pty(tmp_path / "port") as cable, opened(f"serial://{tmp_path}/port") as source:
        assert source.connect(0) is None
        cable.write(subprocess.check_output(tmp_path / "board")[20:])
        assert connect(source).rate_hz == 250
        assert joined(take(source, 125)).tolist() == [[n, -n] for n in range(125, 250)]


def test_a_serial_port_is_waited_for_and_may_be_replugged(tmp_path):
    with opened(f"serial://{tmp_path}/port?baud=9600") as source:
        for _ in range(2):
            assert source.connect(0.01) is None
            with pty(tmp_path / "port") as cable:
                assert source.connect(0) is None
                cable.write(b"".join(map(slip.frame, PACKETS)))
                connect(source)
                assert markers_of(take(source, 5)) == [(0, "rest")]
                assert source.read(0.01) is None
            with pytest.raises(SourceLost, match="unplugged"):
                take(source, 1)


def test_on_windows_a_busy_port_gets_no_more_writes_and_drops_are_counted(monkeypatch):
    writes, recording = [], counting(100)
    port = SimpleNamespace(out_waiting=1, write=lambda data: writes.append(data) or len(data))
    monkeypatch.setattr(serial_port, "_POSIX", False)
    monkeypatch.setattr(serial_port, "open_port", lambda path, baud: port)
    sink = serial_port.SerialSink(parse_address("serial://COM3"), stream_info(recording, "a"), 1)
    for first in range(0, 10_000, 100):
        sink.send(first, Cutter(recording).cut(0, 100))
        assert sink.flush()
    assert sink.dropped_samples and not writes
    port.out_waiting = 0
    assert not sink.flush() and len(writes) == 1


def test_a_file_is_no_serial_port(tmp_path):
    (tmp_path / "port").touch()
    with opened(f"serial://{tmp_path}/port") as source, pytest.raises(InputError, match="does not open"):
        source.connect(0)


def test_play_loops_over_a_serial_line_until_it_is_unplugged(tmp_path):
    with (
        contextlib.ExitStack() as stack,
        pty(tmp_path / "in") as near,
        opened(f"serial://{tmp_path}/in") as source,
    ):
        with pty(tmp_path / "out") as far:
            player = stack.enter_context(
                playing(counting(100), tmp_path, f"serial://{tmp_path}/out", "--loop")
            )

            def relayed(call):
                if select.select([far], [], [], 0.01)[0]:
                    near.write(far.read(1024))
                return call(0)

            assert eventually(lambda: relayed(source.connect)).target_names == ("thumb",)
            chunks = [eventually(lambda: relayed(source.read)) for _ in range(25)]
        assert player.wait(PATIENCE_S) == 2 and "unplugged" in player.stderr.read()
    assert set(np.diff(joined(chunks)[:, 0])) == {1, -99}
    assert (50, "grip ✊") in [(number % 100, label) for number, label in markers_of(chunks)]


def test_play_stops_at_its_duration_and_refuses_a_busy_port(cli, tmp_path):
    counting().save(tmp_path / "a.npz")
    play = ["play", tmp_path / "a.npz", "--to"]
    result = cli(*play, ANY_PORT, "--loop", "--speed", 10, "--duration", 0.2, "--json").json
    assert result["samples"] == 2000 and result["seconds"] >= 0.2
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "free port" in cli(*play, f"tcp://127.0.0.1:{busy.getsockname()[1]}", code=2).err
    assert "not a stream's URL" in cli(*play, "brainflow://synthetic", code=2).err
