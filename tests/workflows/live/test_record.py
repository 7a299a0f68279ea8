"""`record`, and `inspect` of a live address."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

from cortedge.device.sources.source import StreamInfo
from cortedge.recordings import Recording, read
from cortedge.workflows.live import signal_check
from cortedge.workflows.live.signal_check import check_signal

CORTEDGE = [sys.executable, "-m", "cortedge"]


def labelled(seconds=4):
    samples = np.random.default_rng(0).normal(size=(200 * seconds, 3)).astype(np.float32)
    events = np.arange(50, len(samples), 100)
    labels = tuple(f"<b>{number}" for number in range(len(events)))
    return Recording(samples, 200, ("a", "b", "c"), event_samples=events, event_labels=labels)


@contextmanager
def playing(recording, folder, *flags):
    recording.save(folder / "played.npz")
    with subprocess.Popen(
        [*CORTEDGE, "play", folder / "played.npz", *flags], stderr=subprocess.DEVNULL
    ) as player:
        try:
            yield
        finally:
            player.terminate()


def test_lsl_is_listed_inspected_and_recorded_with_its_markers(cli, tmp_path, loopback_only):
    played = labelled(60)
    with playing(played, tmp_path, "--to", "lsl://record-amp"):
        flags = "--labels", "lsl://record-amp-markers", "--duration", 2, "--out", tmp_path / "logs", "--json"
        result = cli("record", "--source", "lsl://record-amp", *flags).json
        listed = {stream["url"]: stream for stream in cli("inspect", "lsl://", "--json").json["streams"]}
        described = cli("inspect", "lsl://record-amp").out
    assert listed["lsl://record-amp"]["channels"] == 3 and "lsl://record-amp-markers" in listed
    assert "3 channels at 200 Hz, no mains hum" in described

    logged = read(tmp_path / "logs")
    assert (logged.channels, result["simulated"]) == (played.channels, False) and logged.duration_s >= 2
    first = int(np.flatnonzero(played.signal[:, 0] == logged.signal[0, 0])[0])
    assert np.array_equal(logged.signal, played.signal[first : first + len(logged.signal)])
    placed = set(zip((logged.event_samples + first).tolist(), logged.event_labels, strict=True))
    assert len(placed) >= 3 and placed <= set(zip(played.event_samples, played.event_labels, strict=True))


def test_a_file_is_recorded_to_its_end(cli, tmp_path):
    labelled(1).save(tmp_path / "short.npz")
    assert (
        "1.0 s of short.npz"
        in cli("record", "--source", tmp_path / "short.npz", "--out", tmp_path / "logs").out
    )
    assert read(tmp_path / "logs").event_labels == labelled(1).event_labels


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_recording_in_order(tmp_path, ending):
    command = [*CORTEDGE, "record", "--source", "sim://emg", "--out", tmp_path]
    heed = partial(signal.signal, ending, signal.SIG_DFL)  # a shell's background job ignores SIGINT
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--duration", "60"], preexec_fn=heed, **pipes) as recorder:
        assert "Ctrl-C" in recorder.stderr.readline()
        while sum(path.stat().st_size for path in tmp_path.glob("*/*")) < 5000:
            assert recorder.poll() is None
        recorder.send_signal(ending)
        assert "of the simulated user" in recorder.stdout.read()
    assert recorder.returncode == 0 and 0 < read(tmp_path).duration_s < 60


def test_a_full_log_ends_the_recording_and_keeps_its_start(cli, tmp_path):
    flags = "--source", "sim://emg?speed=50", "--out", tmp_path, "--max-mb", 0.1
    assert "reached its cap" in cli("record", *flags, code=2).err
    assert 1 < read(tmp_path).duration_s < 2.1


def test_an_absent_stream_is_explained(cli, loopback_only, monkeypatch):
    monkeypatch.setattr(signal_check, "_LOOK_S", 0.1)
    assert "'cortedge inspect lsl://' lists" in cli("inspect", "lsl://nobody", code=2).err


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_bad_electrodes_and_hum_are_named(mains_hz):
    samples = np.random.default_rng(0).normal(size=(1500, 8))
    hum = np.sqrt(2) * np.sin(2 * np.pi * (mains_hz + 0.1) * np.arange(1500) / 500)
    samples[:, 0] = 7
    samples[:, 1] *= 50
    samples[:, 2] = np.nan
    samples[:, 3] += 5 * hum
    samples[:, 4] += hum
    check = check_signal(samples.astype(np.float32), StreamInfo("amp", tuple("abcdefgh"), 8, 500))
    assert check.problems == {
        "a": "flat",
        "b": "far louder than the rest",
        "c": "mostly NaN",
        "d": "mostly hum",
    }
    assert check.mains_hz == mains_hz and check.channels[4].hum_share == pytest.approx(0.5, abs=0.08)
    assert check.channels[5].level == pytest.approx(1, abs=0.1) and check.channels[5].hum_share < 0.03
