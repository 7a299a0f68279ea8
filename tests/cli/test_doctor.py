"""`cortedge doctor` fails only for what is needed, and gives remedies."""

import os
import platform
import sys
from dataclasses import replace

import onnxruntime
import pytest

from cortedge.device.backends.tflite import TfliteBackend
from cortedge.device.host import doctor
from cortedge.recordings import read


@pytest.fixture
def examine(cli, made, tmp_path, loopback_only):
    bundle = str(made("lars").bundle)  # before a test hides a runtime that export needs

    def run(code=0, **settings):
        settings = {"bundle": bundle, "source": "lsl://amp"} | settings
        (tmp_path / "lab.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
        findings = cli("doctor", "--config", tmp_path / "lab.toml", "--json", code=code).json["findings"]
        return {each["check"]: f"{each['level']}: {each['message']}" for each in findings}

    return run


def test_a_sound_set_up_passes(examine, tmp_path):
    ends = os.openpty()
    found = examine(arm=f"serial://{os.ttyname(ends[1])}", log="new/logs", log_max_mb=1, dashboard="0")
    for end in ends:
        os.close(end)
    for check in ("onnxruntime", "tflite", "liblsl", "arm port", "log folder", "dashboard", "bundle"):
        assert found[check].startswith("ok"), found[check]
    assert "ms stride" in found["step time"] and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("settings", "check", "words"),
    [
        ({"arm": "serial://absent"}, "arm port", "Check the cable"),
        ({"arm": "wifi://"}, "arm", "Choose"),
        ({"source": "absent.npz"}, "source", "Check the path"),
        ({"source": "tcp://127.0.0.1:5600", "labels": "lsl://glove"}, "source", "only an lsl://"),
        ({"source": "brainflow://absent"}, "source", "no board"),
        ({"source": "lab.toml"}, "settings", "lab.toml"),
        ({"on_marker": []}, "settings", "no trial classifier"),
        ({"log": "lab.toml/logs"}, "log folder", "cannot write"),
        ({"bundle": "lab.toml"}, "bundle", "lab.toml"),
    ],
)
def test_what_is_needed_fails(examine, settings, check, words):
    found = examine(1, **settings)[check]
    assert found.startswith("fail") and words in found


def test_a_profile_and_a_file_must_suit_the_bundle(examine, made, tmp_path):
    assert examine(source=str(made("lars").recording))["settings"].startswith("ok")
    (tmp_path / "arm.toml").write_text("[joints.thumb]\noutput = 'toe'")
    assert "which the decoder lacks" in examine(1, profile="arm.toml")["settings"]
    replace(read(made("lars").recording), rate_hz=77, target=None).save(tmp_path / "slow.npz")
    assert "at 77 Hz" in examine(1, source="slow.npz")["settings"]


def test_a_missing_runtime_fails_only_if_chosen(examine, monkeypatch):
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    assert examine()["tflite"].startswith("note")
    assert "pip install '.[tflite]'" in examine(1, backend="tflite")["tflite"]


def test_without_a_back_end_it_checks_the_one_that_run_takes(examine, monkeypatch):
    assert "in tflite" in examine()["bundle"]
    monkeypatch.setattr(TfliteBackend, "step", lambda self, samples: 1 / 0)
    assert "in onnx" in examine()["bundle"]


def test_an_ailing_pi_is_diagnosed(examine, monkeypatch, tmp_path):
    for name, text in (
        ("platform/soc/soc:firmware/get_throttled", "50001"),
        ("system/cpu/cpu0/cpufreq/scaling_governor", "ondemand"),
    ):
        (path := tmp_path / "devices" / name).parent.mkdir(parents=True)
        path.write_text(f"{text}\n")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(doctor, "SYSFS", tmp_path)
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    monkeypatch.setattr(onnxruntime, "__version__", "1.21.0")
    found = examine(1, log="logs", log_max_mb=1e7, backend="onnx")
    assert found["onnxruntime"].startswith("fail") and "bundle" not in found
    assert found["throttling"].startswith("warn: under-voltage now, throttling since boot.")
    assert "echo performance" in found["CPU governor"] and found["log folder"].startswith("warn")
    (tmp_path / "vcgencmd").write_text("#!/bin/sh\necho throttled=0x0\n")
    (tmp_path / "vcgencmd").chmod(0o700)
    assert examine(1, backend="onnx")["throttling"] == "ok: none since boot"


@pytest.mark.parametrize(("p50", "p99", "level"), [(1, 20, "ok"), (1, 50, "warn"), (41, 50, "fail")])
def test_step_time_is_judged_against_the_stride(p50, p99, level):
    assert doctor.judge_step_time(p50, p99, 40).level == level
