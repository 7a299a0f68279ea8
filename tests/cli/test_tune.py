"""`cortedge tune` on real Ray, in processes of its own: alone, killed, and on a cluster."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import decoders
import psutil
import pytest

from cortedge.workflows.tune.cluster import LOOPBACK

pytestmark = pytest.mark.xdist_group("tune")
TRIALS = 14  # past the random ones
CLUSTER = """
import time
from cortedge.workflows.tune.cluster import without_api_server
from ray.cluster_utils import Cluster
cluster = Cluster()
with without_api_server():
    cluster.add_node(num_cpus=0, resources={"TPU": 0}, include_dashboard=False)
worker = cluster.add_node(num_cpus=1, resources={"TPU": 0})
print("ready", cluster.address, worker.node_id, flush=True)
time.sleep(600)
"""


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def logged(out):
    """Whole lines only, by trial number."""
    lines = (out / "search.jsonl").read_text().split("\n")[1:-1] if (out / "search.jsonl").exists() else []
    return sorted(map(json.loads, lines), key=lambda trial: trial["number"])


def outcomes(out):
    return [(trial["number"], trial["settings"], trial["loss"]) for trial in logged(out)]


class Started(subprocess.Popen):
    """A Python process whose descendants can be found by a mark in their environment."""

    def __init__(self, *arguments, environment=None):
        self.mark = uuid.uuid4().hex
        super().__init__(
            [sys.executable, *map(str, arguments)],
            env=os.environ | {"STARTED_AS": self.mark} | (environment or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def family(self):
        found = psutil.process_iter(["environ"])
        return [own for own in found if (own.info["environ"] or {}).get("STARTED_AS") == self.mark]

    def __exit__(self, *error):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        super().__exit__(*error)


def finished(*arguments, environment=None):
    with Started("-m", "cortedge", *arguments, "--json", environment=environment) as process:
        out, err = process.communicate(timeout=300)
        assert process.returncode == 0, err
        assert not process.family()
    return SimpleNamespace(json=json.loads(out), err=err)


def command(recording, out, *more):
    flags = ["--trials", TRIALS, "--folds", 2, "--jobs", 1, "--max-kb", 1.5]
    return ["tune", recording, "--model", "ridge", "--out", out, *flags, *more]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("tune") / "reaches.npz"
    decoders.reaches().save(path)
    return path


@pytest.fixture(scope="module")
def search(recording, loopback_only):
    out = recording.parent / "search"
    return SimpleNamespace(out=out, **vars(finished(*command(recording, out))))


def test_the_best_trial_in_budget_is_written_and_trained(search, recording, cli, tmp_path):
    trials = logged(search.out)
    assert [trial["number"] for trial in trials] == list(range(1, TRIALS + 1))
    small = [trial for trial in trials if trial["int8_bytes"] <= 1500]
    assert 0 < len(small) < TRIALS
    assert search.json["best"] == min(small, key=lambda trial: trial["loss"])
    flags = ["--model", "ridge", "--config", search.out / "best.toml", "--out", tmp_path / "run", "--json"]
    assert cli("train", recording, *flags).json["score"]["r2"] == pytest.approx(search.json["score"]["r2"])
    assert search.json["score"]["r2"] > 0.7
    assert {path.name for path in search.out.iterdir()} == {"search.jsonl", "search.html", "best.toml", "run"}
    assert not re.search("ray|warn|experiment", search.err, re.IGNORECASE), search.err


def test_the_page_stands_alone(search):
    page = (search.out / "search.html").read_text()
    for what in ("trial", "size", "max_inputs", "window_s"):
        assert f"Loss against {what}" in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)


def test_a_killed_search_resumes_to_the_same_trials_whatever_the_test_part_holds(search, cli, tmp_path):
    reaches = decoders.reaches()
    signal, target = reaches.signal.copy(), reaches.target.copy()
    signal[2400:], target[2400:] = signal[2400:, ::-1] * 3, -target[2400:]
    replace(reaches, signal=signal, target=target).save(tmp_path / "other.npz")
    out = tmp_path / "search"
    arguments = command(tmp_path / "other.npz", out)
    with Started("-m", "cortedge", *arguments) as process:
        wait_for(lambda: len(logged(out)) >= 2 or process.poll() is not None)
        psutil.Process(process.pid).suspend()
        assert "is running" in cli(*arguments, code=2).err
        family = process.family()
        listening = [link for own in family for link in own.net_connections() if link.status == "LISTEN"]
        assert listening and all(link.laddr.ip.endswith(("127.0.0.1", "::1")) for link in listening)
        words = " ".join(word for own in family for word in own.cmdline())
        assert "dashboard.py" not in words  # the API server, which asks clouds' metadata addresses
        scratch = Path(re.search(r"--temp.dir=(\S+)", words)[1])
        process.kill()
        wait_for(lambda: not process.family())
    before = logged(out)
    assert 2 <= len(before) < TRIALS and scratch.exists()
    with (out / "search.jsonl").open("a") as log:
        log.write('{"number": 9, "sett')
    resumed = finished(*arguments).json
    assert resumed["resumed"] == len(before) and logged(out)[: len(before)] == before
    assert outcomes(out) == outcomes(search.out)
    assert resumed["score"]["r2"] < 0 < search.json["score"]["r2"]
    assert not list(scratch.parent.glob(scratch.name[:16] + "*"))


def test_a_finished_search_is_only_concluded_again(search, recording, cli, tmp_path):
    out = shutil.copytree(search.out, tmp_path / "copy")
    assert f"Best is trial {search.json['best']['number']}" in cli(*command(recording, out)).out
    assert logged(out) == logged(search.out)


def test_no_trial_in_budget_is_said_plainly(search, recording, cli, tmp_path):
    log = re.sub(r'"int8_bytes": \d+', '"int8_bytes": 9000', (search.out / "search.jsonl").read_text())
    (tmp_path / "search.jsonl").write_text(log)
    assert "No trial fits the budget" in cli(*command(recording, tmp_path), code=1).out
    assert {path.name for path in tmp_path.iterdir()} == {"search.jsonl", "search.html"}


def test_another_search_is_not_resumed(search, recording, cli, tmp_path):
    before = (search.out / "search.jsonl").read_bytes()
    decoders.reaches(seed=1).save(tmp_path / "other.npz")
    (tmp_path / "space.toml").write_text("max_inputs = [4, 8]")
    for what, path, more in (
        ("data", tmp_path / "other.npz", []),
        ("model", recording, ["--model", "kalman"]),
        ("space", recording, ["--space", tmp_path / "space.toml"]),
        ("seed", recording, ["--seed", 1]),
    ):
        assert f"differs in its {what}" in cli(*command(path, search.out, *more), code=2).err
    assert (search.out / "search.jsonl").read_bytes() == before


@pytest.mark.parametrize("name", ["notes.txt", "search.jsonl"])
def test_an_unrelated_folder_is_left_alone(recording, cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "left alone" in cli(*command(recording, tmp_path), code=2).err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("", "nothing left to search"),
        ("windows = [1, 2]", "Did you mean 'window_s'"),
        ("window_s = 1", "use --set"),
        ("window_s = []", "1 to 1000 choices"),
        ("window_s = {low = 1}", "lacks 'high'"),
        ("window_s = {low = 2, high = 1}", "under the high"),
        ("window_s = {low = 1, high = inf}", "finite"),
        ("window_s = {low = 1, high = 2, step = 0}", "step of 0"),
        ("window_s = {low = 0, high = 1, log = true}", "low above 0"),
        ("window_s = {low = 1, high = 99}", "from 0.001 to 20"),
        ("max_inputs = {low = 1.5, high = 9}", "whole number"),
        ("stride_ms = [50, 100]", "changes what is scored"),
    ],
)
def test_a_bad_space_is_refused_before_anything_is_written(recording, cli, tmp_path, space, message):
    (tmp_path / "space.toml").write_text(space)
    arguments = command(recording, tmp_path / "out", "--space", tmp_path / "space.toml")
    assert message in cli(*arguments, code=2).err
    assert not (tmp_path / "out").exists()


def test_a_bad_address_is_refused_at_once(recording, cli, tmp_path, loopback_only):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "nothing answers" in cli(*command(recording, tmp_path, "--address", address), code=2).err
        assert "HOST:PORT" in cli(*command(recording, tmp_path, "--address", f"ray://{address}"), code=2).err


def test_trials_run_on_a_clusters_worker_and_outlast_failures(recording, tmp_path, loopback_only):
    token, out = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": uuid.uuid4().hex}, tmp_path / "out"
    (tmp_path / "space.toml").write_text("bands_hz = [[[1, 8]], [[70, 150]]]\nmax_inputs = [8, 24]")
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as scratch,
        Started("-c", CLUSTER, environment=LOOPBACK | token | {"RAY_TMPDIR": scratch}) as cluster,
    ):
        ready = next((line for line in cluster.stdout if line.startswith("ready")), None)
        assert ready, cluster.stderr.read()
        _, address, worker = ready.split()
        flags = ["--address", address, "--space", tmp_path / "space.toml", "--max-step-us", 1e6, "--folds", 2]
        flags += ["--set", "front_end=band-power"]
        result = finished("tune", recording, "--model", "ridge", "--out", out, *flags, environment=token).json
        assert [own.name() for own in cluster.family()].count("raylet") == 2
    assert {trial["node"] for trial in logged(out)} == {worker}
    assert (result["trials"], result["failed"]) == (
        4,
        2,
    )  # the whole space; one band is past the Nyquist rate
    assert result["best"]["settings"] == {"bands_hz": [[1, 8]], "max_inputs": 24}
    assert 0 < result["best"]["step_us"] < 1e6
