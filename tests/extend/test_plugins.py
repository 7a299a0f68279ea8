"""Entry points: how they are found, what they may not do, and how their faults are told."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from plugin_rig import install

from cortedge import InputError
from cortedge.cli.main import main
from cortedge.device.bundle import Bundle
from cortedge.device.sources import open_source
from cortedge.extend.installed import check_plugins
from cortedge.recordings import ReadHint, Recording, read

BUNDLE = Path(__file__).parents[1] / "release/v0_1_0/bundles/atrous-lstm.cortedge"
MANIFEST = Bundle.open(BUNDLE).manifest
KINDS = ("model", "format", "source", "output")
BROKEN = "import a_driver_that_is_missing"
SOURCE = """
    import time, numpy as np
    from cortedge.extend import Chunk, SourceLost, StreamInfo
    BUFFER = np.zeros((5, 2), np.float32)
    def lose(): raise SourceLost("unplugged")
    class main:
        def __init__(self, url): pass
        def connect(self, timeout_s): return StreamInfo("amp", ["a", "b"], np.int64(2), 100)
        def read(self, timeout_s, wanted=1): return {}
        def close(self): pass
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Installs a plug-in. The working folder has `good.npz`, which fits the bundle, and `day.lab`."""
    (tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(size=(5 * MANIFEST.stride, MANIFEST.channel_count))
    Recording(noise, MANIFEST.rate_hz, channels=MANIFEST.channels).save("good.npz")
    Path("day.lab").write_text("a lab's own format")
    return partial(install, tmp_path / "site")


def asking_for(kind, name):
    return {
        "model": ("train", "good.npz", "--model", name, "--out", "run"),
        "format": ("inspect", Path("day.lab").rename(f"day.{name}") if kind == "format" else ""),
        "source": ("run", BUNDLE, "--source", f"{name}://x"),
        "output": ("run", BUNDLE, "--source", "good.npz", "--arm", f"{name}://x"),
    }[kind]


def test_built_in_names_search_for_no_plugin_and_the_protocols_need_no_pytorch(add):
    program = (
        "import sys; from cortedge.cli.main import main; assert main(sys.argv[1:]) == 0;"
        "import cortedge.extend.testing; print(*sys.modules)"
    )
    for source in ("good.npz", "tcp://127.0.0.1:1"):
        flags = "run", BUNDLE, "--source", source, "--arm", "sim://", "--duration", "0.2"
        modules = subprocess.check_output([sys.executable, "-c", program, *flags], text=True).split()
        assert {"importlib.metadata", "cortedge.plugins", "torch"} & set(modules) == set()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (BROKEN, "a_driver_that_is_missing"),
        ("raise SystemExit('no licence')", "no licence"),
        ("main = 3", "no function"),
    ],
)
def test_a_plugin_that_does_not_load_is_named_with_its_package(add, cli, kind, code, cause):
    add(kind, "lab", code)
    message = cli(*asking_for(kind, "lab"), code=2).err
    assert f"the {kind} plug-in 'lab' of lab-kit 2.0" in message and cause in message


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("code", "cause"), [("def main(*_): 1 / 0", "ZeroDivisionError"), ("def main(*_): return 'x'", "a str")]
)
def test_so_is_one_that_fails_or_returns_something_else(add, cli, kind, code, cause):
    add(kind, "lab", code)
    signal = np.random.default_rng(0).normal(size=(6000, 2))
    if kind == "model":
        Recording(signal, 100, target=signal[:, :1] ** 2).save("good.npz")
    message = cli(*asking_for(kind, "lab"), code=2).err
    assert f"the {kind} plug-in 'lab' of lab-kit 2.0" in message and cause in message


@pytest.mark.parametrize(
    ("kind", "command", "listed"),
    [
        ("model", "train", " lab"),
        ("format", "inspect", ".lab"),
        ("source", "record", "lab://"),
        ("output", "run", "lab://"),
    ],
)
def test_errors_and_help_list_a_plugin_without_importing_it(add, cli, capsys, kind, command, listed):
    module = add(kind, "lab", "def main(): pass")
    assert listed in cli(*asking_for(kind, "typo"), code=2).err
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert listed in capsys.readouterr().out.partition("\nplug-ins:\n")[2]
    assert module not in sys.modules


def test_a_plugin_cannot_take_a_built_in_name_or_suffix(add, cli):
    for kind, name in (("model", "ridge"), ("format", "npz"), ("format", "csv"), ("source", "sim")):
        add(kind, name, BROKEN)
    add("output", "none", BROKEN)
    cli("run", BUNDLE, "--source", "good.npz", "--arm", "none://")
    cli("record", "--source", "sim://emg?speed=1000", "--duration", 0.1, "--out", "logs")
    findings = list(check_plugins())
    assert len(findings) == 5 and all("that name is built in" in each.message for each in findings)


def test_the_doctor_tells_of_each_and_a_broken_one_harms_no_other(add, tmp_path):
    add("source", "good", SOURCE.format(None))
    add("source", "bad", BROKEN)
    add("source", "Loud", SOURCE.format(None))
    add("source", "twice", BROKEN)
    add("source", "twice", BROKEN, package="other-kit")
    add("source", "unread", BROKEN, package="damaged")
    (tmp_path / "site/damaged-2.0.dist-info/entry_points.txt").write_text("[cortedge.sources]\nno sign\n")
    assert open_source("good://", hint=ReadHint()).connect(0).channels == ("a", "b")
    with pytest.raises(InputError, match=r"of lab-kit 2\.0 shares its name with one of other-kit 2\.0"):
        open_source("twice://", hint=ReadHint())
    levels = {finding.message.split("'")[1]: finding.level for finding in check_plugins()}
    assert levels == {"Loud": "warn", "bad": "warn", "good": "ok", "twice": "warn"}


def test_a_format_keeps_its_labels_takes_the_usual_flags_and_may_be_a_zip_file(add):
    code = """
        import numpy as np
        from cortedge.recordings import Recording
        def main(path):
            return Recording(
                np.arange(60).reshape(20, 3), 10, channels=("a", "b", "c"), target=np.ones((20, 1)),
                target_names=("x",), event_samples=np.array([4]), event_labels=("go",), breaks=(9,),
            )
    """
    add("format", "lab", code)
    recording = read(Path("good.npz").rename("DAY.LAB"), signal="c,a")
    assert recording.channels == ("c", "a") and recording.signal[1].tolist() == [5, 3]
    assert (recording.target_names, recording.event_labels, recording.breaks) == (("x",), ("go",), (9,))


@pytest.mark.parametrize(
    ("chunk", "cause"),
    [
        ("Chunk(BUFFER.T, time.monotonic())", r"shape \(2, 5\)"),
        ("Chunk(BUFFER, time.time())", "received_s"),  # it would never look stale
        ("Chunk(BUFFER, time.monotonic(), age_s=float('nan'))", "age_s"),
        ("{}['x']", "KeyError"),
    ],
)
def test_a_chunk_that_breaks_the_contract_is_refused(add, chunk, cause):
    add("source", "lab", SOURCE.format(chunk))
    source = open_source("lab://x", hint=ReadHint())
    source.connect(0)
    with pytest.raises(InputError, match=f"'lab' of lab-kit 2.0.*{cause}"):
        source.read(0)


def test_a_sources_buffer_is_copied_and_its_loss_is_an_ordinary_one(add, cli):
    module = add("source", "lab", SOURCE.format("Chunk(BUFFER, time.monotonic()) if wanted == 1 else lose()"))
    source = open_source("lab://x", hint=ReadHint())
    assert type(source.connect(0).channel_count) is int
    assert not np.shares_memory(source.read(0).samples, sys.modules[module].BUFFER)
    with pytest.raises(sys.modules[module].SourceLost, match=r"^unplugged$"):
        source.read(0, 2)


def test_an_output_that_cannot_send_is_named(add, cli):
    code = """
        class main:
            def __init__(self, url, joint_names): pass
            def send_state(self, state): raise OSError("no cable")
            def send_joints(self, positions): pass
            def close(self): raise OSError("still no cable")
    """
    add("output", "lab", code)
    message = cli(*asking_for("output", "lab"), code=2).err
    assert "'lab' of lab-kit 2.0 failed to send the state (OSError: no cable)" in message


def test_the_doctor_command_lists_plugins(add, capsys):
    add("source", "good", SOURCE.format(None))
    add("output", "bad", BROKEN)
    main(["doctor", "--json"])
    findings = json.loads(capsys.readouterr().out)["findings"]
    good, bad = (finding for finding in findings if finding["check"] == "plug-in")
    assert (good["level"], good["message"]) == ("ok", "the source plug-in 'good' of lab-kit 2.0")
    assert bad["level"] == "warn" and "a_driver_that_is_missing" in bad["message"]


def test_a_chunks_numpy_numbers_become_plain_ones_for_the_status(add):
    chunk = "Chunk(BUFFER, time.monotonic(), age_s=np.float32(0.5))"
    add("source", "amp", SOURCE.format(chunk))
    source = open_source("amp://", hint=ReadHint())
    source.connect(0)
    assert json.dumps(source.read(0).age_s) == "0.5"


def test_markers_that_can_be_read_only_once_are_refused_and_not_lost(add):
    add("source", "amp", SOURCE.format("Chunk(BUFFER, time.monotonic(), markers=zip([0], ['go']))"))
    source = open_source("amp://", hint=ReadHint())
    source.connect(0)
    with pytest.raises(InputError, match="markers is a zip"):
        source.read(0)


def test_of_several_outputs_the_one_that_cannot_start_is_named(add, capsys):
    code = """
        class main:
            def __init__(self, url, names): self.url = url
            def send_joints(self, positions): pass
            def send_state(self, state): assert "left" in self.url
            def close(self): pass
    """
    add("output", "grip", code)
    assert main(["run", str(BUNDLE), "--source", "good.npz", "--arm", "grip://left", "--arm", "grip://right"])
    assert "grip://right" in capsys.readouterr().err
