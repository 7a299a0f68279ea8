"""`cortedge ctl` succeeds in stopping or disabling only if the board confirms it."""

from contextlib import closing
from dataclasses import asdict

import pytest
from arm_rig import Rig
from daemon_rig import Daemon
from dashboard_rig import StandIn
from pty_rig import Board, Cable

from cortedge.cli import ctl
from cortedge.firmware_bridge.protocol import Kind


@pytest.fixture
def start(made):
    return lambda arm: Daemon(
        made("lars").bundle, "--source", made("lars").recording, "--arm", arm, "--enable"
    )


def test_the_board_confirms_unless_its_line_is_cut(start, cli, tmp_path, monkeypatch):
    with (
        closing(Cable(tmp_path / "port", Board())) as cable,
        start(f"serial://{cable.path}?boot=0") as daemon,
    ):
        daemon.wait_moving()
        for verb, state in (("stop", "latched"), ("disable", "disabled")):
            assert cli("ctl", verb, "--socket", daemon.socket, "--json").json["arm"]["state"] == state
        daemon.ask("enable")
        daemon.wait_moving()
        cable.close()
        monkeypatch.setattr(ctl, "CONFIRM_S", 0.1)
        assert "has not confirmed" in cli("ctl", "stop", "--socket", daemon.socket, code=1).out


def test_no_arm_needs_no_confirming(start, cli):
    with start("none://") as daemon:
        daemon.wait(lambda status: status["steps"])
        assert cli("ctl", "stop", "--socket", daemon.socket, "--json").json["ok"]


def test_the_status_shows_what_the_input_guard_does():
    status = asdict(StandIn().now) | {"pid": 1, "enabled": True}
    assert "sample age" not in ctl.describe(status)
    status |= {"gate": "holding", "held_steps": 9, "sample_age_ms": 87.0}
    status["channels"][2]["quality"] = "suspect"
    for words in ("pose is held", "9 held", "sample age 87", "suspect channels: ch2"):
        assert words in ctl.describe(status)
    assert "enable lapsed" in ctl.describe(status | {"gate": "lapsed", "enabled": False})
    for key in ("gate", "held_steps", "sample_age_ms"):  # a daemon of an earlier release has none of these
        del status[key]
    assert "arm: enabled;" in ctl.describe(status)


def test_a_report_from_before_the_stop_confirms_nothing(monkeypatch):
    rig = Rig().armed()
    rig.host.halt(Kind.STOP)
    rig.run(100)
    monkeypatch.setattr(ctl, "CONFIRM_S", 0)

    def confirmed():
        return ctl._confirmed(None, {"arm": asdict(rig.host.status())}, ("latched",))["ok"]

    assert confirmed()
    rig.host.halt(Kind.STOP)  # the last report says latched, but an enable may have got through since
    assert not confirmed()
    rig.run(100)
    assert confirmed()
