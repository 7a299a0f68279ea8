import argparse
import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest
from decoders import fingers

from cortedge import Decoder
from cortedge.cli.main import COMMANDS, _parser, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert f"cortedge {command}" in text.split("example:")[1] and "--json" in text


@pytest.mark.usefixtures("no_report")
def test_settings_come_from_preset_then_file_then_flags(cli, made, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text("preset = 'paper'\nmax_filters = 9\nscreen = 50\nmax_features = 9", "utf-16")
    flags = ["--config", config, "--max-filters", 3, "--set", "depth=2", "--out", tmp_path / "run", "--json"]
    assert cli("train", made().recording, "--model", "lars", *flags).json["score"]["r"] is not None
    settings = cli("inspect", tmp_path / "run", "--json").json["settings"]
    assert [settings[name] for name in ("spatial", "screen", "max_filters", "depth")] == ["ica", 50, 3, 2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "magic"], "Choose from: auto, atrous-lstm"),
        (["--set", "dept=2"], "Did you mean 'depth'?"),
        (["--set", "depth=99"], "from 1 to 6"),
        (["--set", "rope=maybe"], "true or false"),
        (["--test-fraction", "nan"], "test fraction"),
        (["--test-fraction", "0.999"], "Record for longer"),
        (["--config", "missing.toml"], "cannot read missing.toml"),
        (["--seed", "-1"], "seed"),
    ],
)
def test_mistakes_exit_2_with_a_remedy_and_write_nothing(cli, made, tmp_path, flags, message):
    result = cli("train", made().recording, "--out", tmp_path / "run", *flags, "--json", code=2)
    assert message in result.err and message in result.json["error"]
    assert not list(tmp_path.iterdir())


def test_a_folder_of_other_files_is_not_overwritten(cli, made, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    assert "left alone" in cli("train", made().recording, "--out", tmp_path, code=2).err


def test_a_missing_extra_gives_the_pip_line(cli, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install '.[export]'" in cli("export", "run", "--out", "x.cortedge", code=2).err


def test_predict_needs_no_labels(cli, made, tmp_path):
    signal = fingers().signal[:1010]
    np.savez(tmp_path / "new.npz", signal=signal, rate=1000)
    cli("predict", made().bundle, tmp_path / "new.npz", "--out", tmp_path / "out.npz", "--backend", "tflite")
    with np.load(tmp_path / "out.npz") as saved:
        assert np.array_equal(saved["output"], Decoder.open(made().bundle, "tflite").push(signal))
        assert tuple(saved["names"]) == fingers().target_names
        np.testing.assert_allclose(saved["time"], np.arange(1, 26) * 0.04)


def test_predict_refuses_another_rate(cli, made, tmp_path):
    np.savez(tmp_path / "new.npz", signal=fingers().signal[:1000], rate=500)
    error = cli("predict", made().bundle, tmp_path / "new.npz", "--out", tmp_path / "out.npz", code=2).err
    assert "500 Hz" in error and "1000 Hz" in error


def test_inspect_and_bench_read_a_bundle(cli, made):
    manifest = cli("inspect", made().bundle, "--json").json
    assert (manifest["model"], manifest["stride"], manifest["channel_count"]) == ("atrous-lstm", 40, 12)
    assert "atrous-lstm" in cli("inspect", made().bundle).out
    result = cli("bench", made().bundle, "--steps", 50, "--json").json
    assert 0 < result["step_us"]["p50"] <= result["step_us"]["p99"] <= result["step_us"]["max"]
    assert result["weight_bytes"] == manifest["graphs"]["onnx-int8"]["weight_bytes"] and result["rss_mb"] > 10


@pytest.mark.parametrize("enable", [True, False])
def test_run_moves_the_arm_only_when_enabled(cli, made, enable):
    flags = ["--source", made().recording, "--arm", "sim://", "--duration", 2, "--json"] + [
        "--enable"
    ] * enable
    result = cli("run", made().bundle, *flags).json
    assert result["steps"] == 50
    assert (result["commands_acked"] > 0) == enable and result["commands_acked"] <= result[
        "commands_sent"
    ] < 50


@pytest.mark.parametrize("command", COMMANDS)
def test_every_argument_says_what_it_is_for(command):
    def unexplained(parser):
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):  # commands, or the actions of `arm`
                for inner in action.choices.values():
                    yield from unexplained(inner)
            elif not action.help or action.help.startswith("default"):
                yield action.dest

    assert list(unexplained(_parser([command]))) == []


@pytest.mark.parametrize(("given", "expected"), [({}, 1), ({"OMP_NUM_THREADS": "2"}, min(2, os.cpu_count()))])
def test_commands_compute_on_one_thread_unless_told_otherwise(given, expected):
    code = (
        "from cortedge.cli.main import main; main(['inspect', 'absent.npz']);"
        "import numpy, threadpoolctl; print(threadpoolctl.threadpool_info()[0]['num_threads'])"
    )
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    assert int(subprocess.check_output([sys.executable, "-c", code], env=environment | given)) == expected
