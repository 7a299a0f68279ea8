"""Everything in examples/ runs: the scripts, and the plug-in as pip installs it."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from decoders import gestures

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.xdist_group("examples")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    source = shutil.copytree(EXAMPLES / "plugin", folder / "source")
    flags = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, source], check=True)
    return folder / "site"


def test_the_plugins_own_tests_pass(site, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(site)
    tests = runpy.run_path(str(EXAMPLES / "plugin/test_contracts.py"))
    tests["test_the_model"]()
    tests["test_the_format"](tmp_path)
    tests["test_the_source"]()
    tests["test_the_output"](tmp_path)


def test_the_command_uses_all_four_parts(site, monkeypatch, tmp_path, cli):
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as installed:
        installed.syspath_prepend(site)
        from cortedge_example import labrec

        emg = gestures()
        events = list(zip(emg.event_samples.tolist(), emg.event_labels, strict=True))
        labrec.write(Path("day1.labrec"), emg.signal, emg.rate_hz, events)
        flags = "--model", "power-net", "--states", "--set", "epochs=4", "--out", "run", "--json"
        trained = cli("train", "day1.labrec", *flags).json
    assert trained["model"] == "power-net" and trained["score"]["accuracy"] > 0.5  # chance is a third
    for name in [name for name in sys.modules if name.startswith("cortedge_example")]:
        monkeypatch.delitem(sys.modules, name)
    cli("export", "run", "--out", "hand.cortedge")  # without the plug-in

    monkeypatch.syspath_prepend(site)
    Path("arm.toml").write_text('joint_names = ["grip"]\n[joints.grip]\nindex = 0\n')
    flags = "--source", "noise://4", "--arm", "jsonl://sent.jsonl", "--profile", "arm.toml", "--guard", "warn"
    result = cli("run", "hand.cortedge", *flags, "--enable", "--duration", 3, "--json").json
    lines = [json.loads(line) for line in Path("sent.jsonl").read_text().splitlines()]
    grips = [line["joints"]["grip"] for line in lines if "joints" in line]
    assert len(grips) == result["commands_sent"] > 0 and np.isfinite(grips).all()
    assert lines[0] == lines[-1] == {"state": "disabled"} and {"state": "active"} in lines


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("control_loop.py", ["moves.\nThe gate is off."]),
        (
            "own_device.py",
            ["state active", "grip 0.", "The enable lapsed: the simulated amplifier was unplugged"],
        ),
    ],
)
def test_a_script_runs(made, script, printed):
    command = [sys.executable, EXAMPLES / script, made("lars").bundle, made("lars").recording]
    output = subprocess.check_output(command, text=True, timeout=60)
    assert [text for text in printed if text not in output] == [], output


def test_the_own_model_learns_and_is_exported(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["own_model.py", str(tmp_path)])
    script = runpy.run_path(str(EXAMPLES / "own_model.py"))  # in this process, which has PyTorch loaded
    assert script["trained"]["score"]["above_chance"]
    assert script["reuse"]["multiply_adds"] < script["reuse"]["window_multiply_adds"] / 5
    assert script["rows"].shape == (50, 5)
