import re
from contextlib import closing
from pathlib import Path

import pytest
from pty_rig import Board, Cable, Radios

from cortedge.cli.arm import ACTIONS
from cortedge.cli.main import main
from cortedge.device.outputs.arm_profile import read_profile
from cortedge.firmware_bridge import JOINTS
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.protocol import FrameReader, Kind


@pytest.fixture
def profile(tmp_path):
    def write(text):
        (tmp_path / "arm.toml").write_text(text)
        return tmp_path / "arm.toml"

    return write


@pytest.mark.parametrize("action", ACTIONS)
def test_every_action_has_help_with_an_example(action, capsys):
    with pytest.raises(SystemExit):
        main(["arm", action, "--help"])
    assert f"example:\n  cortedge arm {action} " in capsys.readouterr().out


def test_json_stands_before_or_after_the_action(cli):
    assert cli("arm", "--json", "ports").json["ports"] == cli("arm", "ports", "--json").json["ports"]


def test_check_sends_only_greetings_and_pings(cli, tmp_path):
    with closing(Cable(tmp_path / "port", Board())) as cable:
        result = cli("arm", "check", "--arm", f"serial://{cable.path}?boot=0", "--count", 10, "--json").json
    assert (result["firmware"], result["joints"], result["loss"]) == ("1.0.0", list(JOINTS), 0)
    assert 0 < result["round_trip_ms"]["p50"] <= result["round_trip_ms"]["max"]
    assert {frame.kind for frame in FrameReader().feed(cable.received)} == {Kind.HELLO, Kind.PING}


def test_check_counts_loss_and_fails_a_bad_link(cli, tmp_path):
    with closing(Cable(tmp_path / "port", Radios(1, lose=lambda number: number % 3 == 0))) as cable:
        out = cli("arm", "check", "--arm", f"xbee://{cable.path}?address=7e11", "--count", 12, code=1).out
    assert "8 of 12 pings answered (33.3% lost)" in out and "rssi_dbm -47" in out


def test_jog_moves_only_the_named_joints_and_only_when_enabled(cli, tmp_path):
    with closing(Cable(tmp_path / "port", Board())) as cable:
        jog = "arm", "jog", "thumb=0.1", "--arm", f"serial://{cable.path}?boot=0", "--duration", 1
        assert "Nothing moved" in cli(*jog).out and not cable.received
        positions = cli(*jog, "--enable", "--json").json["positions"]
    assert list(positions.values()) == pytest.approx([0.1, 0, 0, 0, 0, 0.5, 0.5, 0.5], abs=0.002)


def test_a_jog_that_falls_short_says_why(cli, profile):
    slow = profile("[board]\nlatch_ms = 5000\n[board.thumb]\nspeed_us_per_s = 50")
    jog = "arm", "jog", "--arm", "sim://", "--enable", "--profile", slow, "--duration", 0.2
    assert "Raise --duration" in cli(*jog, "thumb=1").out
    assert "Raise --duration" not in cli(*jog, "thumb=0").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check --arm none://", "never answers"),
        ("check --arm serial://port?raw=8", "never answers"),
        ("jog toe=1 --arm sim://", "not a joint"),
        ("jog thumb --arm sim://", "thumb=0.5"),
        ("jog thumb=nan --arm sim://", "out of range"),
        ("jog thumb=0.6 --arm sim://", "from 0 to 0.5"),
        ("jog ring=0 ring=1 --arm sim://", "twice"),
    ],
)
def test_mistakes_exit_2(cli, profile, arguments, message):
    path = profile("[joints.thumb]\nrange = [0, 0.5]")
    assert message in cli("arm", *arguments.split(), "--profile", path, code=2).err


def test_the_manuals_profile_loads_and_keeps_other_defaults(profile):
    manual = (Path(__file__).parents[2] / "docs/arm.md").read_text()
    loaded = read_profile(profile(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]))
    assert loaded.mapping.joints["wrist"].mode == "velocity" and loaded.limits.on_timeout == "park"
    assert (loaded.limits.joints[5].min_us, loaded.limits.joints[5].rest_us) == (1200, 1500)
    assert loaded.limits.joints[0] == Limits().joints[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\n[later]", "Upgrade"),
        ("format = '1'", "a whole number"),
        ("", "holds no settings"),
        ("[joint.thumb]", "Did you mean 'joints'"),
        ("[joints]\nthumb = 1", "[joints.thumb] must be a table"),
        ("[joints.ring]\ndead_band = 2", "[joints.ring]: a joint's dead_band"),
        ("[board]\nhold_ms = 1", "[board]: hold_ms is 1"),
        ("[board.toe]", "no setting 'toe'"),
        ("[board.ring]\nrest_us = 900", "[board.ring]: rest_us"),
    ],
)
def test_a_bad_profile_is_explained_with_its_table(cli, profile, text, message):
    assert message in cli("arm", "check", "--arm", "sim://", "--profile", profile(text), code=2).err


def test_firmware_and_flash_carry_the_profiles_limits(cli, profile, tmp_path, monkeypatch):
    path, flashed = profile("[board.elbow]\nmax_us = 1873"), []
    cli("arm", "firmware", "--out", tmp_path / "out", "--profile", path)
    assert any("1873" in header.read_text() for header in (tmp_path / "out").rglob("*.h"))
    monkeypatch.setattr("cortedge.firmware_bridge.firmware.build.flash", lambda *given: flashed.append(given))
    cli("arm", "flash", "--port", "serial://COM3", "--board", "nano", "--profile", path)
    assert flashed == [("COM3", read_profile(path).limits, "nano")]


def test_run_moves_the_emulated_pins_as_the_profile_says(cli, made, profile):
    path = profile("[joints.thumb]\nindex = 0\n[board.thumb]\nmin_us = 1300")
    flags = (
        "--source",
        made().recording,
        "--arm",
        "avr-sim://",
        "--enable",
        "--duration",
        3,
        "--profile",
        path,
    )
    pulses_us = cli("run", made().bundle, *flags, "--json").json["pulses_us"]
    assert 1290 <= pulses_us["thumb"][0] < pulses_us["thumb"][1] - 20
    assert pulses_us["index"] == pytest.approx([1000, 1000], abs=10)
