"""`calibrate` and `assess` as a user has them. The person is simulated, or real clips answer the cues."""

import json
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from clip_player import answering, clips_by_class
from dashboard_rig import chromium

from cortedge import Decoder
from cortedge.cli.main import main
from cortedge.device.outputs import table as outputs
from cortedge.recordings import read
from cortedge.workflows.calibrate import sitting
from cortedge.workflows.calibrate.cued_recording import read_logs

CORTEDGE = [sys.executable, "-m", "cortedge"]
USER = "sim://emg?speed=1000"
CLASSES = ("rest", "open", "close", "<b>pinch</b>")
BRIEF = "--rounds", 3, "--cue", 2, "--rest", 1.5, "--seed", 0
QUICK = "--no-page", *BRIEF, "--set", "budget_s=1"
together = pytest.mark.xdist_group("calibrated")


def words(*arguments):
    return [str(argument) for argument in arguments]


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    out = tmp_path_factory.mktemp("calibrated") / "today"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "OUTPUTS", {})  # so that opening any arm would fail
        flags = "--source", f"{USER}&noise=0", "--classes", *CLASSES, "--out", out, *QUICK, "--rounds", 5
        assert main(words("calibrate", *flags)) == 0
    return out


@together
def test_the_daemon_takes_the_settings_as_they_are(cli, calibrated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--config", calibrated / "daemon.toml", "--enable", "--duration", 1, "--json"
    assert cli("run", *flags).json["commands_acked"] > 0
    run = cli("inspect", calibrated / "run", "--json").json
    assert run["outputs"] == list(CLASSES) and "simulated user" in run["provenance"]["recordings"][0]
    assert set(read(calibrated / "recording.npz").event_labels) == {*CLASSES, ""}


@together
def test_the_simulated_user_reaches_the_targets_and_the_log_replays(cli, calibrated, tmp_path):
    flags = calibrated / "decoder.cortedge", "--source", f"{USER}&noise=1", "--no-page", "--out", tmp_path
    result = cli("assess", *flags, "--seed", 0, "--json").json
    assert result["simulated"] and result["targets"] == 20 and result["success_rate"] >= 0.9
    report = (tmp_path / "report.html").read_text()
    assert "is simulated" in report and "&lt;b&gt;pinch" in report and "<b>" not in report
    assert cli("replay", tmp_path, "--json").json["ok"]
    assert "left alone" in cli("assess", *flags, code=2).err


@together
def test_a_user_too_slow_for_the_limit_fails_the_assessment(cli, calibrated, tmp_path):
    flags = "--source", f"{USER}&noise=1&delay_ms=1500", "--no-page", "--out", tmp_path, "--limit", 2
    assert cli("assess", calibrated / "decoder.cortedge", *flags, "--json").json["success_rate"] == 0


@together
def test_bursts_that_the_guard_lets_through_are_not_taken_for_drift(cli, calibrated, tmp_path):
    cli("record", "--source", f"{USER}&noise=2", "--duration", 70, "--out", tmp_path)
    resting = read(tmp_path).signal
    resting[np.arange(len(resting)) % 4000 < 2000] *= 4
    decoder = Decoder.open(calibrated / "decoder.cortedge", follow_drift=True)
    decoder.push(resting)
    assert np.mean([verdict.held for verdict in decoder.verdicts]) < 0.2 and decoder.drift.learnt_s == 0


@together
def test_a_stream_that_does_not_fit_the_bundle_is_refused_at_once(cli, calibrated, tmp_path):
    flags = "--source", "sim://ecog", "--no-page", "--out", tmp_path / "new"
    assert "36 channels at 500 Hz" in cli("assess", calibrated / "decoder.cortedge", *flags, code=2).err


@together
@pytest.mark.usefixtures("no_report")
def test_an_earlier_decoder_is_kept_if_adapting_spoils_it(cli, calibrated, tmp_path):
    spoiling = words(
        "--set",
        "learning_rate=1",
        "--set",
        "validation_fraction=0",
        "--set",
        "epochs=2",
        "--set",
        "averaging=0",
    )
    flags = "--source", f"{USER}&noise=2", "--from", calibrated, "--out", tmp_path, "--no-page", *BRIEF
    done = cli("calibrate", *flags, *spoiling, "--json")
    assert done.json["method"] == "kept" and "at least as well as its adaptation" in done.err
    assert (tmp_path / "run/weights.npz").read_bytes() == (calibrated / "run/weights.npz").read_bytes()
    assert done.json["score"]["balanced_accuracy"] > 0.9


@together
def test_an_earlier_decoder_is_adapted_to_changed_electrodes(cli, calibrated, tmp_path):
    flags = (
        "--source",
        f"{USER}&noise=2&drift=100",
        "--from",
        calibrated / "run",
        "--out",
        tmp_path,
        "--no-page",
    )
    result = cli("calibrate", *flags, *BRIEF, "--json").json
    assert result["method"] == "adapted" and result["outputs"] == list(CLASSES)


@together
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source sim://emg --classes a b --out {old}", "already holds a calibration"),
        ("--source sim://emg --classes a b --from {old} --out new", "differ from the earlier classes"),
        ("--source sim://ecog --from {old} --out new", "was trained at 1000 Hz"),
        ("--source sim://ecog --resume --out {old}", "differs in its channels or its rate"),
        ("--source sim://emg --from nowhere --out new", "not a sound run folder"),
        ("--source sim://emg --out new", "Give --classes or --joints"),
        ("--classes a b --out new", "no source was given"),
        ("--resume --rounds 9 --out {old}", "holds 5 rounds. Give --source"),
        ("--resume --source {old}/recording.npz --out {old}", "must not mix"),
        ("--resume --out new", "no calibration to resume"),
        ("--source sim://emg --classes a b --set budget=1 --out new", "Did you mean 'budget_s'"),
        ("--source sim://emg --classes a b --cue 0 --out new", "from 1 to 60"),
    ],
)
def test_mistakes_are_refused_before_any_cue(cli, calibrated, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli("calibrate", *flags.format(old=calibrated).split(), "--no-page", code=2).err
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_an_interrupted_sitting_goes_on_at_the_board_and_is_trained_at_the_desk(cli, tmp_path, monkeypatch):
    flags = (
        "--source",
        "sim://spikes?speed=8",
        "--joints",
        "index",
        "wrist",
        "--out",
        tmp_path,
        "--no-page",
        *BRIEF,
    )
    with subprocess.Popen(words(*CORTEDGE, "calibrate", *flags), stderr=subprocess.PIPE, text=True) as first:
        next(line for line in first.stderr if "Round 2" in line)
        first.send_signal(signal.SIGTERM)
        assert "cortedge calibrate --resume" in first.stderr.read()
    assert first.returncode == 130 and read_logs(tmp_path / "log").whole_rounds[:1] == [0]

    with monkeypatch.context() as board:
        board.setattr(sitting, "can_train", lambda: False)
        flags = "--resume", "--source", "sim://spikes?speed=1000", "--out", tmp_path, "--no-page", *BRIEF
        recorded = cli("calibrate", *flags, "--rounds", 5, "--json").json
    assert (recorded["rounds"], recorded["bundle"]) == (5, None) and Path(recorded["recording"]).is_file()

    result = cli(*shlex.split(recorded["desk_command"])[1:], "--set", "budget_s=1", "--json").json
    assert result["outputs"] == ["index", "wrist"] and result["score"]["r"] > 0.7
    assert "input_range" in Path(result["profile"]).read_text()


def test_real_clips_that_answer_the_cues_late_are_labelled_by_what_they_hold(
    cli, shared_data, loopback_only, tmp_path
):
    source = read(shared_data / "emg-myo/person1-train.npz")
    clips = clips_by_class(source)
    clips["rest"] = clips["g0"]
    with answering(clips, source.rate_hz, "clips", "clip-cues", late_s=0.4) as heard:
        flags = "--source", "lsl://clips", "--cue-outlet", "clip-cues", "--classes", "rest", "g1", "g2"
        result = cli("calibrate", *flags, "--out", tmp_path, *QUICK, "--json").json
    assert [name for _, name in heard].count("g1") == 3 and not result["simulated"]
    assert result["reaction_s"] == pytest.approx(0.4, abs=0.1) and result["score"]["balanced_accuracy"] > 0.9


def test_the_page_leads_from_the_signal_check_to_the_assessment(tmp_path):
    flags = "--source", "sim://emg?speed=6&noise=0", "--classes", *CLASSES, "--out", tmp_path, "--page", 0
    command = words(
        *CORTEDGE, "calibrate", *flags, *BRIEF, "--cue", 4, "--follow-drift", "--set", "budget_s=1", "--json"
    )
    with (
        chromium() as page,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as program,
    ):
        try:
            url = next(line.split()[-1] for line in program.stderr if line.startswith("open this page:"))
            page.browser.get(url.partition("#")[0])
            page.shows("#link-notice", "lacks its token")
            assert page.count(".trace") == 0
            lead_through(page, url)
            result = json.loads(program.communicate(timeout=30)[0])
        finally:
            program.kill()
    assert (result["rounds"], result["assessment"]["complete"]) == (6, False)
    assert result["assessment"]["reached"] >= 2
    assert not all(each.kept for each in read_logs(tmp_path / "log").shown)


def lead_through(page, url):
    def press(button):
        page.until(lambda: page.count(f"#{button}"), seconds=240)
        page.one(f"#{button}").click()

    page.open(url)
    page.shows("#headline", "The signal looks sound")
    assert page.count(".trace canvas") == 12 and "is simulated" in page.text("#simulated")
    press("start")
    page.shows("#headline", "<b>pinch</b>")
    page.one("body").send_keys(" ")
    page.shows("#headline", "Paused")
    press("resume")
    press("redo")
    press("more")
    page.shows("#detail", "of 6")
    page.until(lambda: page.count("#assess"), seconds=240)
    assert "2 held-out rounds of the simulated user" in page.text("#detail") and "cued" in page.text(
        "#tables"
    )
    poses = set()
    page.until(lambda: poses.add(page.one("#hand").get_attribute("innerHTML")) or len(poses) > 2)
    press("assess")
    page.shows("#detail", "Target 3 of 20")
    assert "Following drift" in page.text("#drift")
    press("stop")
    press("finish")
    page.shows("#headline", "Done")
    assert "success rate" in page.text("#tables") and page.browser.get_log("browser") == []
