"""`--follow-drift` in `run`, `predict` and `replay`, and what the status says of it."""

from dataclasses import asdict, replace

from dashboard_rig import BUNDLE, RELEASE
from decoders import reaches
from simulated_daemon import World

from cortedge.cli import ctl
from cortedge.device.dashboard.metrics import exposition


def test_run_predict_and_replay_agree(made, cli, tmp_path):
    day, bundle = reaches(seed=1).crop(0, 900), made("kalman").bundle
    replace(day, signal=0.6 * day.signal + 0.5).save(source := tmp_path / "later.npz")
    (config := tmp_path / "daemon.toml").write_text('follow_drift = true\nspeed = 1000\nlog = "logs"')
    ran = cli("run", bundle, "--source", source, "--config", config, "--json").json
    predicted = cli("predict", bundle, source, "--follow-drift", "--out", tmp_path / "out.npz", "--json").json
    assert ran["drift"] == predicted["drift"] and ran["drift"]["gain"] > 1.4
    assert cli("replay", tmp_path / "logs", "--json").json["differing_steps"] == 0
    assert cli("predict", bundle, source, "--out", tmp_path / "out.npz", "--json").json["drift"] is None


def test_the_status_shows_the_drift_and_says_when_to_recalibrate(made):
    world = World(made("lars").bundle, follow_drift=True)
    world.run(17)
    snapshot = world.engine.snapshot()
    assert "drift: gain ×1.0" in ctl.describe(asdict(snapshot) | {"pid": 1})
    assert b"cortedge_drift_gain 1.0" in exposition(snapshot) and not world.faults
    world.alter = lambda samples: 10 * samples
    world.run(60)
    assert {"recalibrate", "input_unrecognised"} <= world.faults


def test_a_released_bundle_is_refused_until_its_run_is_exported_again(cli, tmp_path):
    flags = RELEASE / "recordings/reaches-later.npz", "--follow-drift", "--out", tmp_path / "out.npz"
    assert "Export it again from its run folder" in cli("predict", BUNDLE, *flags, code=2).err
    cli("export", RELEASE / "runs/kalman", "--out", tmp_path / "again.cortedge")
    assert "drift: gain" in cli("predict", tmp_path / "again.cortedge", *flags).out
