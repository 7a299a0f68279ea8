import pytest

from cortedge.device.daemon.config import dashboard_address, read_config


def test_paths_are_relative_to_the_file_and_flags_win(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text("bundle = 'a.cortedge'\nsource = 'lsl://amp'\nlog = 'logs'\narm = 'sim://'", "utf-16")
    config = read_config(path, {"arm": "none://", "log": None})
    assert (config.bundle, config.log) == (str(tmp_path / "a.cortedge"), str(tmp_path / "logs"))
    assert (config.source, config.arm) == ("lsl://amp", "none://")


def test_a_file_alone_runs_the_daemon_and_moves_nothing(cli, made, tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text(
        f"bundle = '{made().bundle}'\nsource = '{made().recording}'\narm = 'sim://'\nlog = 'logs'\n"
        "backend = 'tflite'\nspeed = 10\nduration_s = 3"
    )
    result = cli("run", "--config", path, "--json").json
    assert (result["steps"], result["commands_sent"]) == (75, 0)
    assert cli("replay", tmp_path / "logs", "--json").json["bundles"][0]["backend"] == "tflite"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("enable = true", "would move the arm unasked"),
        ("format = 2", "Upgrade cortedge"),
        ("sorce = 'x'", "Did you mean 'source'?"),
        ("log = ''", "Give it a value"),
        ("log = 3", "Give text"),
        ("silence_s = nan", "silence_s is nan"),
        ("dashboard = 'localhost'", "HOST:PORT"),
        ("backend = 'coreml'", "Choose from: onnx"),
    ],
)
def test_a_wrong_setting_exits_2_with_a_remedy(cli, tmp_path, line, message):
    (tmp_path / "lab.toml").write_text(f"bundle = 'a'\nsource = 'b'\n{line}")
    assert message in cli("run", "--config", tmp_path / "lab.toml", code=2).err


def test_the_dashboard_stays_on_loopback_unless_a_host_is_named():
    addresses = [dashboard_address(text) for text in ("80", ":80", "[::1]:0")]
    assert addresses == [("127.0.0.1", 80), ("127.0.0.1", 80), ("::1", 0)]
