"""A host that comes back finds the board as it left it, and hears of a radio's unreliable speed."""

import termios
from contextlib import closing

import pytest
from pty_rig import Board, Cable, move, until

from cortedge.firmware_bridge import open_arm
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.links.ports import open_port


def cable_at(path, device):
    """As a USB port is when it is plugged in: closing it lowers DTR, so the next open resets the board."""
    cable = Cable(path, device)
    settings = termios.tcgetattr(cable.near)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(cable.near, termios.TCSANOW, settings)
    return closing(cable)


def hangs_up(cable):
    return bool(termios.tcgetattr(cable.near)[2] & termios.HUPCL)


def test_the_arms_port_never_hangs_up_even_after_replugging(tmp_path):
    port = tmp_path / "port"
    with cable_at(port, Board()) as first, open_arm(f"serial://{port}?boot=0") as arm:
        assert not hangs_up(first)  # at once, as a killed host gets no chance later
        arm.enable()
        move(arm, 1.0)
        first.close()
        until(lambda: not arm.status().connected)
        with cable_at(tmp_path / "new", Board()) as second:
            port.symlink_to(second.path)
            until(lambda: arm.status().connected)
            arm.close()
            assert not hangs_up(second)


def test_a_raw_arm_and_other_users_of_a_port_keep_their_reset(tmp_path):
    with cable_at(tmp_path / "port", lambda data: b"") as cable:
        open_port(str(cable.path), 9600).close()
        open_arm(f"serial://{cable.path}?raw=6&boot=0").close()
        assert hangs_up(cable)


@pytest.mark.parametrize(
    ("url", "board_baud", "warned"),
    [
        ("xbee://{}?baud=57600", 115200, True),
        ("xbee://{}?baud=115200", 9600, True),
        ("serial://{}?boot=0", 115200, True),
        ("serial://{}?boot=0.0&baud=115200", 9600, True),
        ("serial://{}", 115200, False),
        ("xbee://{}?baud=57600", 38400, False),
    ],
)
def test_a_radio_at_115200_baud_is_warned_of(tmp_path, caplog, url, board_baud, warned):
    with closing(Cable(tmp_path / "port", lambda data: b"")) as cable:
        open_arm(url.format(cable.path), limits=Limits(baud=board_baud)).close()
    assert ("unreliable at 115200" in caplog.text) == warned
