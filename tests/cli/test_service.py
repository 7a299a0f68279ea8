"""`cortedge service`, with its unit read by the real systemd-analyze."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

AWKWARD = 'a b %h 50% $HOME ${X} "q" \\ ; é'


@pytest.fixture
def config(tmp_path):
    path = tmp_path / AWKWARD / "lab.toml"
    path.parent.mkdir()
    path.write_text('bundle = "hand.cortedge"\nsource = "lsl://amp"\nlog = "logs"\n')
    return path


def verify(unit, level="info"):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    command, environment = ["systemd-analyze", "verify", unit], os.environ | {"SYSTEMD_LOG_LEVEL": level}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done


def test_systemd_reads_awkward_paths_as_they_are(cli, config, tmp_path, monkeypatch):
    python = tmp_path / "my $env 5%" / "python"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(python))
    unit = tmp_path / "cortedge.service"
    result = cli("service", "--config", config, "--out", unit, "--user", "lab-rig", "--json").json
    assert unit.name not in verify(unit).stderr
    dump = dict(line.strip().partition(": ")[::2] for line in verify(unit, "debug").stdout.splitlines())
    assert (dump["Type"], dump["User"], dump["SupplementaryGroups"]) == ("notify", "lab-rig", "dialout")
    assert dump["ReadWritePaths"] == f"/tmp -{config.parent}/logs" and dump["PrivateTmp"] == "no"
    words = [word.replace("\\$\\$", "$") for word in shlex.split(dump["Command Line"])]  # `$$` until run
    assert words == [str(python), "-m", "cortedge", "run", "--config", str(config)]
    commands = [shlex.split(command) for command in result["install"]]
    assert commands[0][1] == "useradd" and commands[1][-1] == str(config.parent / "logs")


def test_the_printed_unit_is_valid_and_never_roots(cli, config, tmp_path, monkeypatch):
    monkeypatch.setenv("SUDO_USER", "root")
    text = cli("service", "--config", config).out
    assert "\nUser=cortedge\n" in text and "# sudo systemctl restart cortedge" in text
    assert "# sudo systemctl enable cortedge" in text
    (unit := tmp_path / "cortedge.service").write_text(text)
    assert unit.name not in verify(unit).stderr


@pytest.mark.parametrize("user", ["root", "0", "", "pi\nUser=root"])
def test_a_bad_user_is_refused(cli, config, user):
    assert "--user" in cli("service", "--config", config, "--user", user, code=2).err


def test_a_path_cannot_add_a_line_and_no_other_file_is_overwritten(cli, config):
    assert "left alone" in cli("service", "--config", config, "--out", config, code=2).err
    config.write_text(config.read_text().replace("logs", "logs\\nUser=root"))
    assert "Rename it" in cli("service", "--config", config, code=2).err


@pytest.mark.parametrize(("folder", "code"), [("/run", 2), ("/run/lab", 2), ("/run/cortedge", 0)])
def test_a_socket_under_run_must_be_in_the_services_own_folder(cli, config, folder, code):
    config.write_text(f'{config.read_text()}socket = "{folder}/control.sock"')
    assert ("after a reboot" in cli("service", "--config", config, "--user", "pi", code=code).err) == bool(
        code
    )


@pytest.mark.parametrize(
    ("version", "steps"), [("systemd 249 (249.11)", False), ("systemd 254 (254.1)", True), ("", False)]
)
def test_restarts_are_spaced_out_and_never_follow_a_mistake(
    cli, config, tmp_path, monkeypatch, version, steps
):
    (tmp_path / "systemctl").write_text(f"#!/bin/sh\necho '{version}'\n")
    (tmp_path / "systemctl").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    lines = cli("service", "--config", config, "--user", "pi").out.splitlines()
    delays = ["RestartSec=3", "RestartSteps=5", "RestartMaxDelaySec=60"] if steps else ["RestartSec=30"]
    assert [line for line in lines if line.startswith("Restart")] == [
        "Restart=on-failure",
        "RestartPreventExitStatus=2",
        *delays,
    ]
    assert "Environment=CORTEDGE_SERVICE=1" in lines
