"""`serial://` on real ptys, with a simulated board behind them."""

import errno
import os
import random
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from pty_rig import Board, Cable, move, until

from cortedge.firmware_bridge import ArmError, open_arm
from cortedge.firmware_bridge.address import Address, parse_address
from cortedge.firmware_bridge.links import ports
from cortedge.firmware_bridge.links.serial_link import SerialTransport
from cortedge.firmware_bridge.protocol import FrameReader, Kind, State, unpack_levels


@pytest.fixture
def port(tmp_path):
    return tmp_path / "port"


def plugged(port, device, options="", **cable):
    return closing(Cable(port, device, **cable)), f"serial://{port}?boot=0{options}"


def set_points(cable):
    frames = filter(None, FrameReader().feed(cable.received))
    return [unpack_levels(frame.body)[0] for frame in frames if frame.kind is Kind.SETPOINT]


def test_a_three_second_bootloader_is_left_in_peace(port):
    with closing(Cable(port, Board(bootloader_s=3))), open_arm(f"serial://{port}") as arm:
        arm.wait_ready(20)
        assert arm.status().state == "disabled"


def test_noise_and_single_bytes_do_not_stop_the_arm(port):
    board, rng = Board(), random.Random(0)
    line, url = plugged(port, lambda data: rng.randbytes(9) + board(data), piece=1)
    with line, open_arm(url) as arm:
        arm.enable()
        move(arm, 1.0)
        assert arm.status().frames_damaged > 0
    assert board.line.controller.state is State.DISABLED


def test_a_fast_decoder_is_paced_so_that_the_replies_fit_the_line(port):
    line, url = plugged(port, Board())
    with line as cable, open_arm(url) as arm:
        arm.enable()
        until(lambda: arm.status().state == "armed")
        start_s = time.monotonic()
        while len(set_points(cable)) < 20:
            arm.command([0] * 8)
            time.sleep(0.001)
            assert arm.status().enable_requested
        assert time.monotonic() - start_s >= 18 * 28 / 960


def test_a_full_buffer_blocks_no_command_and_keeps_none(port, monkeypatch):
    monkeypatch.setattr("cortedge.firmware_bridge.session.SILENCE_S", 20)
    line, url = plugged(port, Board())
    with line as cable, open_arm(url) as arm:
        arm.enable()
        until(lambda: arm.status().state == "armed")
        cable.jam()
        for _ in range(10_000):
            arm.command([1] * 8)
        until(lambda: arm.status().commands_dropped + arm.status().commands_sent == 10_000)
        sent = arm.status().commands_sent
        cable.reading = True
        until(lambda: 0 in set_points(cable), lambda: arm.command([0] * 8))
    assert set_points(cable).count(1023) <= sent < 100


@pytest.mark.parametrize(("framed", "expected"), [(True, b"abnew"), (False, b"abcdefnew")])
def test_the_rest_of_a_stalled_write_is_dropped_unless_it_is_unframed(port, monkeypatch, framed, expected):
    write, room = os.write, [2]

    def cramped(descriptor, data):
        if not room:
            raise BlockingIOError
        return write(descriptor, data[: room.pop()])

    with (
        closing(Cable(port, lambda data: b"")) as cable,
        closing(SerialTransport(str(port), boot_s=0, framed=framed)) as link,
    ):
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", cramped)
            link.write(b"abcdef")
            stale_s = time.monotonic() + 0.2
            until(lambda: time.monotonic() > stale_s)
            assert not link.writable()
        until(link.writable)
        link.write(b"new")
        until(lambda: cable.received.endswith(b"new"))
        assert cable.received == expected


def test_after_replugging_the_arm_is_back_but_disabled(port):
    line, url = plugged(port, Board())
    with line as cable, open_arm(url) as arm:
        arm.enable()
        until(lambda: arm.status().state == "active", lambda: arm.command([1] * 8))
        cable.close()
        until(lambda: arm.status().fault == "link_lost", lambda: arm.command([1] * 8))
        with closing(Cable(port, Board())) as again:
            until(
                lambda: again.received.count(0) > 12 and arm.status().connected, lambda: arm.command([1] * 8)
            )
            assert (arm.status().state, set_points(again)) == ("disabled", [])
            arm.enable()
            move(arm, 0.0)


def test_a_port_has_one_owner_at_a_time(port):
    line, url = plugged(port, Board())
    with line:
        with open_arm(url), pytest.raises(ArmError, match="is in use"):
            open_arm(url)
        open_arm(url).close()


def test_a_port_that_will_not_open_is_explained(port, monkeypatch):
    with pytest.raises(ArmError, match="does not exist"):
        open_arm(f"serial://{port}")
    port.touch()
    with pytest.raises(ArmError, match="does not open as a serial port"):
        open_arm(f"serial://{port}")

    def deny(self):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", deny)  # file modes do not bind root
    with pytest.raises(ArmError, match="dialout"):
        open_arm(f"serial://{port}")


def test_a_device_name_gives_way_to_its_link_by_id(port, monkeypatch):
    monkeypatch.setattr(ports, "BY_ID", port.parent)
    with closing(Cable(port, Board())) as cable:
        assert ports.stable_path(os.ttyname(cable.near)) == str(port)
    assert ports.stable_path("COM3") == "COM3"


def test_a_jetsons_header_port_is_listed(monkeypatch, tmp_path):
    monkeypatch.setattr(ports, "DEVICES", tmp_path)
    (tmp_path / "ttyTHS1").touch()
    assert f"serial://{tmp_path}/ttyTHS1" in [port["url"] for port in ports.list_ports()]


def test_on_windows_a_port_is_looked_up_in_the_systems_list(monkeypatch):
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ports, "list_ports", lambda: [{"device": "COM12"}])
    assert [ports.port_exists(path) for path in ("com12", r"\\.\COM12", "COM1")] == [True, True, False]


@pytest.mark.parametrize("size", [6, 8])
def test_raw_mode_warns_and_sends_bare_bytes_only_while_enabled(port, caplog, size):
    line, url = plugged(port, lambda data: b"", f"&raw={size}")
    with line as cable, open_arm(url) as arm:
        arm.wait_ready(20)
        arm.command([0.9] * 8)
        arm.enable()
        arm.command([float("nan")] * 8)
        until(lambda: cable.received, lambda: arm.command([0, 1, 2, -1, 0.2, 0.4, 0.6, 0.8]))
        arm.stop()
        arm.command([0.9] * 8)
        arm.close()
        sent = arm.status().commands_sent
        until(lambda: len(cable.received) >= sent * size)
    assert cable.received == bytes([0, 255, 255, 0, 51, 102, 153, 204][:size]) * sent
    assert "no fail-safe" in caplog.text


def test_unplugging_a_raw_arm_ends_its_enable(port):
    line, url = plugged(port, lambda data: b"", "&raw=8")
    with line as cable, open_arm(url) as arm:
        arm.wait_ready(20)
        arm.enable()
        cable.close()
        until(lambda: arm.status().fault == "link_lost")
        assert not arm.status().enable_requested


def test_addresses_name_ports_on_every_system():
    assert parse_address("serial:///dev/ttyACM0?baud=57600").path == "/dev/ttyACM0"
    assert parse_address("serial://COM3") == parse_address("serial:///COM3") == Address("serial", "COM3")


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("serial://", "names no port"),
        ("sim://?baud=9600", "takes no path or option"),
        ("serial://p?bod=9600", "no option 'bod'"),
        ("serial://p?baud=0", "such as 9600"),
        ("serial://p?raw", "6 or 8"),
        ("serial://p?boot=nan", "from 0 to 4"),
        ("serial://p?raw=6&raw=8", "twice"),
        ("xbee://p?raw=8", "no option 'raw'"),
        ("xbee://p?api=0", "1 or 2"),
        ("xbee://p?address=12345", "hex digits"),
        ("xbee://p?address=0xFFFF", "broadcast"),
        ("xbee://p?address=000000000000ffff", "broadcast"),
    ],
)
def test_a_bad_address_is_explained(url, message):
    with pytest.raises(ArmError, match=message):
        open_arm(url)


def test_importing_the_package_loads_no_link():
    code = "import sys, cortedge.firmware_bridge; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"serial", "numpy", "cortedge.firmware_bridge.links.avr_sim"} & set(modules)
