"""Senders of the release's packets, their readers, and boards flashed with its firmware keep working."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

from cortedge.firmware_bridge import JOINTS, open_arm
from cortedge.recordings import read

from . import links
from .driving import PATIENCE_S, Daemon, assert_keeps_its_keys, frozen, serial_line, wait_for

pytestmark = pytest.mark.usefixtures("in_release")
LOGGING = "bundles/kalman.cortedge --log new-logs"


def assert_received_what_was_sent(daemon):
    sent = read("recordings/sent.npz")
    daemon.wait_for_steps(len(sent.signal))
    received = read(daemon.end()["log"])
    for name in ("signal", "channels", "rate_hz", "target", "target_names", "event_samples", "event_labels"):
        np.testing.assert_array_equal(getattr(received, name), getattr(sent, name), name)


def test_the_daemon_reads_a_released_tcp_sender():
    with links.daemon_on_tcp(LOGGING) as (daemon, connection):
        connection.sendall(Path("streams/tcp.bin").read_bytes())
        assert_received_what_was_sent(daemon)


def test_the_daemon_reads_a_released_serial_sender():
    frames = links.serial_frames(Path("streams/serial.bin").read_bytes())
    with serial_line() as (line, path), Daemon(f"{LOGGING} --source serial://{path}") as daemon:
        # Opening a port discards what waits in it, so the header is repeated until it is logged.
        def header_was_taken():
            os.write(line, frames[0])
            return any(b'"stream"' in log.read_bytes() for log in Path("new-logs").glob("*/session.cortlog"))

        wait_for(header_was_taken, "the header to be read")
        for frame in frames:
            os.write(line, frame)
        assert_received_what_was_sent(daemon)


def test_play_sends_the_same_packets_on_tcp():
    data, result = links.played_on_tcp("recordings/sent.npz")
    assert_keeps_its_keys("play", result)
    (header, *packets) = links.tcp_frames(data)
    (old_header, *old_packets) = links.tcp_frames(Path("streams/tcp.bin").read_bytes())
    assert json.loads(header[5:]).items() >= json.loads(old_header[5:]).items()
    assert [packet for packet in packets if packet[4:5] in b"DM"] == old_packets  # readers pass over others


def test_play_sends_the_same_packets_on_serial():
    def samples_and_markers(data):
        return [frame for frame in links.serial_frames(data) if frame[1:2] in b"DM"]

    released = Path("streams/serial.bin").read_bytes()
    assert samples_and_markers(links.played_on_serial("recordings/sent.npz")) == samples_and_markers(released)


def test_the_host_drives_a_board_with_the_released_firmware():
    positions = [1.0, 0.1, 0.2, 0.3, 0.4, 0.75, 0.6, 0.35]
    pulses_us = [2100, 1100, 1200, 1300, 1400, 1650, 1600, 1350]  # with the limits in toml/arm.toml
    with links.Board("arm/firmware.hex", "pty") as board, open_arm(f"serial://{board.port}?boot=0") as arm:
        arm.wait_ready(PATIENCE_S)
        assert (arm.status().firmware, arm.status().joints) == ("1.0.0", JOINTS)

        def has_arrived():
            arm.enable()  # again, in case a busy machine has let the link lapse
            arm.command(positions)
            time.sleep(0.03)
            return board.pulses_us() == pytest.approx(pulses_us, abs=2)

        wait_for(has_arrived, "the joints to arrive")
        wait_for(lambda: arm.status().positions == pytest.approx(positions, abs=0.003), "their positions")
        arm.stop()
        wait_for(lambda: arm.status().state == "latched", "the stop")
        arm.disable()
        wait_for(lambda: not any(board.pulses_us()), "the pulses to end")


def test_new_firmware_answers_the_released_host_with_the_same_bytes_and_pulses():
    assert_keeps_its_keys("arm flash", links.flash_to_a_file("toml/arm.toml"))
    with links.Board("flashed.hex", "lock-step") as board:
        board.exchange("", 100)
        for turn in frozen("arm/wire.json"):
            answer = board.exchange(turn["host"], 200)
            if turn["board_kind"] == "WELCOME":  # past its envelope comes the firmware's version
                assert (answer[4:12], len(answer)) == (turn["board"][4:12], len(turn["board"]))
            else:
                assert answer == turn["board"], turn["host_kind"]
            assert board.pulses_us() == pytest.approx(turn["pulses_us"], abs=2)
