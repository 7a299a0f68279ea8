"""`cortedge doctor` on the ports of sources and arms, which are ptys here, with a made-up sysfs."""

import os
from pathlib import Path

import pytest

from cortedge.device.host import doctor

BUNDLE = Path(__file__).parents[1] / "release/v0_1_0/bundles/kalman.cortedge"


@pytest.fixture
def examine(cli, tmp_path, loopback_only):
    def run(code=0, **settings):
        settings = {"bundle": str(BUNDLE), "source": "tcp://127.0.0.1:9"} | settings
        (tmp_path / "lab.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
        findings = cli("doctor", "--config", tmp_path / "lab.toml", "--json", code=code).json["findings"]
        return {each["check"]: f"{each['level']}: {each['message']}" for each in findings}

    return run


@pytest.fixture
def port(tmp_path):
    ends = os.openpty()
    (link := tmp_path / "usb-FTDI").symlink_to(os.ttyname(ends[1]))
    yield link
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("setting", "url"),
    [("source", "serial://{}"), ("source", "brainflow://cyton?port={}"), ("arm", "xbee://{}")],
)
def test_an_ftdi_adapters_latency_timer_is_checked(examine, port, tmp_path, monkeypatch, setting, url):
    monkeypatch.setattr(doctor, "SYSFS", tmp_path)
    settings, check = {setting: url.format(port)}, f"{setting} timer"
    assert check not in examine(**settings)
    (timer := tmp_path / "bus/usb-serial/devices" / port.resolve().name / "latency_timer").parent.mkdir(
        parents=True
    )
    timer.write_text("16\n")
    found = examine(**settings)[check]
    assert found.startswith("warn") and 'ATTR{latency_timer}="1"' in found and "/etc/udev/rules.d" in found
    timer.write_text("1\n")
    assert examine(**settings)[check].startswith("ok")


@pytest.mark.parametrize("board", ["cyton?port=absent", "cyton", "CYTON_DAISY_BOARD?port=", "muse-2-bled"])
def test_a_boards_missing_port_fails(examine, board):
    assert examine(1, source=f"brainflow://{board}")["source port"].startswith("fail")


@pytest.mark.parametrize("board", ["synthetic", "cyton-wifi", "ganglion-native"])
def test_a_board_that_needs_no_port_passes(examine, board):
    assert "source port" not in examine(source=f"brainflow://{board}")


def test_an_xbee_at_115200_baud_is_warned_of(examine, port, tmp_path):
    (tmp_path / "arm.toml").write_text("[board]\nbaud = 115200")
    assert examine(arm=f"xbee://{port}", profile="arm.toml")["arm radio"].startswith("warn")
