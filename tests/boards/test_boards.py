"""Bundles give the desk's numbers on emulated ARM cores, and in the oldest runtimes."""

import json
import os
import shutil
import subprocess
from functools import cache
from importlib.metadata import requires
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from decoders import CASES
from packaging.requirements import Requirement
from packaging.version import Version

from cortedge.device import Decoder
from cortedge.device.bundle import Bundle
from cortedge.device.manifest import GRAPH_FORMATS, PRECISIONS
from cortedge.train.models.table import MODELS

pytestmark = pytest.mark.xdist_group("boards")

ROOT = Path(__file__).parents[2]
ARM, OLDEST = ROOT / "build/arm", ROOT / "build/oldest"
QEMU = "qemu-aarch64-static"
CORES = {"cortex-a53": 0xD03, "cortex-a72": 0xD08}  # of the Pi 3 and the Pi 4, with their part numbers
BOARDS = [*CORES, "oldest"]
WARM_STEPS = 20
TOLERANCE = 1e-4  # of each output's range
CPUINFO = """\
processor\t: {number}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: {part:#x}
CPU revision\t: 3

"""


def emulated_python(core, root):
    """Both runtimes choose kernels by /proc/cpuinfo, and crash on the host's. qemu looks in `root` first."""
    (root / "proc").mkdir(parents=True)
    described = (CPUINFO.format(number=number, part=CORES[core]) for number in range(os.cpu_count()))
    (root / "proc/cpuinfo").write_text("".join(described))
    for name in ("lib", "usr"):
        (root / name).symlink_to(ARM / name)
    return [QEMU, "-cpu", core, "-L", root, ARM / "usr/bin/python3", "-S"]


def link_package(site):
    """The checkout as the package `cortedge`, without the folders that a board has no use for."""
    (site / "cortedge").mkdir(parents=True)
    folders = (ROOT / name for name in ("cli", "device", "firmware_bridge", "recordings"))
    for path in (*ROOT.glob("core/*.py"), *folders):
        (site / "cortedge" / path.name).symlink_to(path)
    return site


@pytest.fixture(scope="module")
def stream(made, tmp_path_factory):
    """`stream(model)` is a file of the end of its recording, which the self-test does not hold."""

    @cache
    def save(model):
        manifest = Bundle.open(made(model).bundle).manifest
        path = tmp_path_factory.mktemp("stream") / f"{model}.npy"
        np.save(
            path, CASES[model].recording().signal[-(manifest.warmup_steps + WARM_STEPS) * manifest.stride :]
        )
        return path

    return save


@pytest.fixture(scope="module")
def report(request, made, stream, tmp_path_factory):
    """What replay.py reports from a board. One process does all, as imports are slow under emulation."""
    board, emulated = request.param, request.param in CORES
    if not ((ARM if emulated else OLDEST) / "ready").exists() or (emulated and not shutil.which(QEMU)):
        pytest.skip(f"{board} is not set up. Install qemu-user-static and run 'make boards'.")
    folder = tmp_path_factory.mktemp(board)
    python, sites = [OLDEST / "bin/python", "-s"], [link_package(folder / "site")]
    if emulated:
        request.getfixturevalue("loopback_only")
        python, sites = emulated_python(board, folder / "root"), [*sites, ARM / "site"]
    flags = ["--source", made("lars").recording, "--arm", "sim://", "--enable", "--duration", "4", "--json"]
    job = {
        "streams": {model: (made(model).bundle, stream(model)) for model in MODELS},
        "command": ["run", made("lars").bundle, *flags, "--socket", folder / "ctl"],
        "lsl": emulated,
    }
    (folder / "job.json").write_text(json.dumps(job, default=str))
    done = subprocess.run(
        [*python, Path(__file__).with_name("replay.py"), "job.json"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sites))},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"board": board, "errors": done.stderr}


def declared(package):
    """The versions that the plain install allows."""
    needs = map(Requirement, requires("cortedge"))
    return next(need.specifier for need in needs if need.name == package and not need.marker)


def test_the_onnx_runtime_that_crashes_on_a_pi_4_is_excluded():
    assert list(declared("onnxruntime").filter(["1.20.1", "1.21.0", "1.21.1"])) == ["1.20.1", "1.21.1"]


@pytest.mark.parametrize("report", BOARDS, indirect=True)
class TestBoard:
    def test_it_runs_what_it_stands_for(self, report):
        versions = {name: Version(text) for name, text in report["versions"].items()}
        if report["board"] in CORES:
            assert report["machine"] == "aarch64" and "ai_edge_litert" in versions
            assert report["liblsl"] >= 116
            return
        assert versions["tflite_runtime"] == Version("2.14")
        for package in ("numpy", "onnxruntime"):
            (floor,) = (Version(bound.version) for bound in declared(package) if bound.operator == ">=")
            assert versions[package].release[:2] == floor.release[:2]

    @pytest.mark.parametrize("model", MODELS)
    def test_every_graph_gives_the_numbers_of_the_desk(self, report, made, stream, model):
        for backend, precision in product(GRAPH_FORMATS, PRECISIONS):
            graph = f"{backend} {precision}"
            rows = report["rows"][model][graph]
            assert not isinstance(rows, str), rows
            decoder = Decoder.open(made(model).bundle, backend, precision)
            expected = decoder.push(np.load(stream(model)))
            ranges = np.array([output.high - output.low for output in decoder.manifest.outputs])
            assert (expected.std(axis=0) > 10 * TOLERANCE * ranges).any(), "flat outputs would prove nothing"
            np.testing.assert_allclose(
                rows / ranges, expected / ranges, rtol=0, atol=TOLERANCE, err_msg=graph
            )

    def test_the_daemon_drives_the_simulated_arm(self, report):
        assert report["run"]["code"] == 0, report["errors"]
        assert json.loads(report["run"]["out"])["commands_acked"] > 0, report["errors"]
