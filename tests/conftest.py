"""Fixtures for all tests. With CI=true, a skipped test fails."""

import json
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from isolation import isolate, why_not_isolated
from overheads import collect_garbage_less_often, keep_freed_memory, list_onnx_operators_once

isolate()  # on import, which comes before xdist's workers and every thread
collect_garbage_less_often()
keep_freed_memory()

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import the runtime before cortedge
# A bare `ctl stop` stops every daemon in the registry, so each test process has one of its own.
_registry = tempfile.TemporaryDirectory(prefix="cortedge-")
os.environ["CORTEDGE_REGISTRY"] = _registry.name
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_runtest_setup():
    list_onnx_operators_once()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def loopback_only():
    """For every test that starts LSL or Ray."""
    if reason := why_not_isolated():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings."""
    folder = os.environ.get("CORTEDGE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CORTEDGE_DATA does not name the folder of real recordings")
    return Path(folder)


@pytest.fixture
def own_sockets(monkeypatch):
    """A registry and a temporary folder of the test's own, so that a bare `ctl` reaches no other daemon."""
    with tempfile.TemporaryDirectory() as folder:  # `tmp_path` can be too long for a socket
        monkeypatch.setenv("CORTEDGE_REGISTRY", str(Path(folder) / "registry"))
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("inspect", path, "--json").json`."""
    from cortedge.cli.main import main

    def run(*arguments, code=0):
        capsys.readouterr()
        got = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert got == code, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in arguments else None)

    return run


@pytest.fixture
def no_report(monkeypatch, tmp_path):
    """Runs in `tmp_path` get no report, which takes longer than most small fits. Shared runs keep theirs."""
    from cortedge.train import outcome

    write_report = outcome.write_report

    def write_if_shared(path, *contents):
        if not path.resolve().is_relative_to(tmp_path):
            write_report(path, *contents)

    monkeypatch.setattr(outcome, "write_report", write_if_shared)


@pytest.fixture
def no_baselines(monkeypatch, request):
    """`train` fits the model alone, for a test that never looks at the models beside it."""
    assert "made" not in request.fixturenames, "a shared run would lose its baselines too"
    monkeypatch.setattr("cortedge.train.training._baselines", lambda *_: {})


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """`made("lars")` has the paths of a simulated `recording`, a `run` trained on it and its `bundle`."""
    from decoders import make

    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent
    return lambda model="atrous-lstm": make(model, root)
