"""A library that aborts as it loads kills neither a decoder nor `doctor`. Each run is a real process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

BUNDLE = Path(__file__).parents[1] / "release/v0_1_0/bundles/kalman.cortedge"
MAIN = """
import pathlib, sys
from cortedge.device.backends import cores
cores.CPUS = pathlib.Path("cpu")
from cortedge.cli.main import main
sys.exit(main(sys.argv[1:]))
"""
ABORT = "import os, resource\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
AT_SESSION = "class SessionOptions: pass\ndef InferenceSession(*a, **k): os.abort()"


@pytest.fixture
def command(tmp_path, loopback_only):
    def run(*arguments, aborts=None, online="0-11", code=0, text="os.abort()"):
        for folder in ("cpu", "site"):
            (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / "cpu/present").write_text("0-11\n")
        (tmp_path / "cpu/online").write_text(f"{online}\n")
        if aborts:
            (tmp_path / f"site/{aborts}.py").write_text(ABORT + text)
        program = ["-c", MAIN] if online != "0-11" else ["-m", "cortedge"]
        done = subprocess.run(
            [sys.executable, *program, *map(str, arguments), "--json"],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        )
        assert done.returncode == code, done.stderr
        result = json.loads(done.stdout)
        findings = result.get("findings", [])
        return result | {each["check"]: f"{each['level']}: {each['message']}" for each in findings}

    return run


@pytest.mark.parametrize("text", ["os.abort()", AT_SESSION], ids=["import", "session"])
def test_onnx_runtime_with_cores_offline_is_refused_and_auto_takes_litert(command, text):
    jetson = {"aborts": "onnxruntime", "online": "0-7", "text": text}
    error = command("bench", BUNDLE, code=2, **jetson)["error"]
    assert "nvpmodel" in error and "--backend tflite" in error
    assert command("bench", BUNDLE, "--backend", "auto", **jetson)["backend"] == "tflite"


def test_a_runtime_that_works_with_cores_offline_is_used(command):
    assert command("bench", BUNDLE, online="0-3,8")["backend"] == "onnx"


def test_doctor_offers_the_power_mode_and_passes_auto(command, tmp_path):
    jetson = {"aborts": "onnxruntime", "online": "0-7"}
    assert "nvpmodel" in command("doctor", BUNDLE, **jetson)["onnxruntime"]
    (tmp_path / "lab.toml").write_text(f"bundle = '{BUNDLE}'\nsource = 'tcp://127.0.0.1:9'\nbackend = 'onnx'")
    assert "nvpmodel" in command("doctor", "--config", "lab.toml", code=1, **jetson)["onnxruntime"]
    (tmp_path / "lab.toml").write_text(f"bundle = '{BUNDLE}'\nsource = 'tcp://127.0.0.1:9'\nbackend = 'auto'")
    found = command("doctor", "--config", "lab.toml", **jetson)
    assert found["onnxruntime"].startswith("warn") and found["bundle"].startswith("ok")


def test_run_given_no_back_end_survives_a_litert_that_aborts(command, tmp_path):
    (tmp_path / "site/ai_edge_litert").mkdir(parents=True)
    flags = "--source", "tcp://127.0.0.1:9", "--duration", 0.1, "--socket", "control"
    assert command("run", BUNDLE, *flags, aborts="ai_edge_litert/__init__")["steps"] == 0


@pytest.mark.parametrize(
    ("module", "settings", "check"),
    [
        ("numpy", "source = 'lsl://amp'", "numpy"),
        ("onnxruntime", "source = 'lsl://amp'\nbackend = 'onnx'", "onnxruntime"),
        ("ai_edge_litert", "source = 'lsl://amp'\nbackend = 'auto'", "tflite"),
        ("pylsl", "source = 'lsl://amp'", "liblsl"),
        ("brainflow", "source = 'brainflow://synthetic'", "source"),
        ("aiohttp", "source = 'lsl://amp'\ndashboard = '0'", "dashboard"),
    ],
)
def test_doctor_survives_any_library(command, tmp_path, module, settings, check):
    (tmp_path / "lab.toml").write_text(f"bundle = '{BUNDLE}'\n{settings}")
    findings = command("doctor", "--config", "lab.toml", aborts=module, code=1)["findings"]
    assert any((f["check"], f["level"]) == (check, "fail") and "SIGABRT" in f["message"] for f in findings)
