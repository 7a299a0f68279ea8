"""LSL sources and outlets against real ones, on loopback."""

import gc
import importlib.util
import os
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import numpy as np
import pytest
from streams import (
    PATIENCE_S,
    connect,
    counting,
    events_of,
    eventually,
    joined,
    markers_of,
    opened,
    playing,
    take,
    unique_name,
)

from cortedge.device.sources.lsl.liblsl import load_pylsl, search_s
from cortedge.device.sources.lsl.outlet import LslOutlet
from cortedge.device.sources.source import SourceLost
from cortedge.errors import InputError

pytestmark = pytest.mark.usefixtures("loopback_only")


def outlet(name, rate_hz=100, values="float32"):
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 1, rate_hz, values, uuid.uuid4().hex))


def push(stream, numbers, start_s=1000):
    stream.push_chunk(np.array(numbers)[:, None], [start_s + number / 100 for number in numbers])


@pytest.mark.parametrize("labels", ["markers", "target"])
def test_play_publishes_signal_and_labels_quietly(labels, tmp_path):
    recording, url = counting(30, rate_hz=25), f"lsl://{unique_name()}"
    with (
        playing(recording, tmp_path, url, "--wait", "--ragged", "--loop", "--speed", 2) as player,
        opened(url, labels=f"{url}-{labels}") as source,
    ):
        info, chunks = connect(source), take(source, 40)
        player.terminate()
        assert player.wait(PATIENCE_S) == 0 and player.stderr.read() == ""
    assert (info.channels, info.rate_hz) == (recording.channels, 25)
    assert np.array_equal(joined(chunks)[:30], recording.signal)
    assert not any(chunk.lost or chunk.clock_jump_s for chunk in chunks)
    if labels == "markers":
        assert [(number % 30, label) for number, label in markers_of(chunks)][:3] == events_of(recording)
    else:
        assert info.target_names == ("thumb",)
        assert (
            np.mean(joined(chunks, "target")[:30] == recording.target) > 0.7
        )  # a late value is not waited for


def test_lsl_waits_for_the_samples_wanted_and_gives_fewer_after_the_time_out():
    stream = outlet(name := unique_name())
    with opened(f"lsl://{name}") as source:
        connect(source)
        push(stream, range(2))
        threading.Timer(0.1, push, (stream, range(2, 5))).start()
        assert len(source.read(1e4, wanted=5).samples) == 5
        push(stream, [5])
        assert len(eventually(lambda: source.read(0.01, wanted=5)).samples) == 1


def test_a_restarted_outlet_is_reported_and_found_again():
    name = unique_name()
    with opened(f"lsl://{name}") as source:
        assert source.connect(0.01) is None
        for channels in (["a", "b"], ["b", "a"]):
            sender = LslOutlet(name, channels, 25)
            assert connect(source).channels == tuple(channels)
            assert source.read(0.01) is None
            sender.push(np.array([[1, np.nan]]))
            np.testing.assert_array_equal(
                source.read(1e6).samples, [[1, np.nan]]
            )  # waits for no second sample
            sender.close()
            with pytest.raises(SourceLost, match="has closed"):
                take(source, 1)


def test_gaps_jumps_and_the_buffers_cap():
    name = unique_name()
    sender = outlet(name, values="int16")
    with opened(f"lsl://{name}") as source:
        assert connect(source).channels == ()
        push(sender, [*range(50), *range(57, 100)])
        assert [(c.samples[0, 0], c.lost) for c in take(source, 93) if c.lost] == [(57, 7)]
        push(sender, [100, 101], start_s=997)
        assert take(source, 2)[0].clock_jump_s == pytest.approx(3)
        push(sender, range(102, 30_000), start_s=997)
        got = []
        eventually(lambda: got.extend(take(source, 1)[0].samples[:, 0]) or got[-1] == 29_999)
        assert len(got) < 25_000


def test_markers_may_start_late_and_restart(caplog):
    name = unique_name()
    sender = outlet(name)
    numbers = iter(range(10**9))

    def step(cues=None):
        number = next(numbers)
        if cues:
            cues.push_sample([str(number)], 1000 + number / 100)
        push(sender, [number])
        source.read(0.01)  # whatever it holds, this paces the loop
        push(sender, [next(numbers)])
        return markers_of(take(source, 1))

    with opened(f"lsl://{name}", labels=f"lsl://{name} cues") as source:
        connect(source)
        assert step() == [] and "carries on without labels" in caplog.text
        for _ in range(2):
            first, cues = next(numbers), [outlet(f"{name} cues", 0, "string")]
            push(sender, [first])
            placed = eventually(lambda c=cues, n=first: [m for m in step(*c) if int(m[1]) > n])
            assert all(abs(number - int(label)) <= 1 for number, label in placed)
            cues.clear()


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ([{}, {}], "2 LSL streams are named"),
        ([{"rate_hz": 0}], "irregular rate"),
        ([{"values": "string"}], "text"),
    ],
)
def test_an_unusable_stream_is_refused(streams, cause):
    name = unique_name()
    senders = [outlet(name, **options) for options in streams]
    with opened(f"lsl://{name}") as source, pytest.raises(InputError, match=cause):
        connect(source)
    assert not any(sender.have_consumers() for sender in senders)


def load_in_child(folder, **environment):
    script = (
        "from cortedge.device.sources.lsl.liblsl import load_pylsl; lsl = load_pylsl();"
        "print(lsl.StreamOutlet(lsl.StreamInfo('a', source_id='a')).get_info().session_id(), lsl.lib.libpath)"
    )
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", script], **options)


def test_the_users_settings_still_apply(tmp_path):
    (tmp_path / "lsl_api.cfg").write_text("[lab]\nSessionID = bench")
    done = load_in_child(tmp_path)
    assert done.stdout.split()[0] == "bench" and done.stderr == ""


def test_the_search_outlasts_a_later_second_round(tmp_path, monkeypatch):
    (tmp_path / "lsl.cfg").write_text("[tuning]\nMulticastMinRTT = 1.0\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    assert search_s.__wrapped__() == 1.25


def test_old_inlets_close_on_another_thread(monkeypatch):
    kind, closers = load_pylsl().StreamInlet, []
    destroy = kind.__del__
    streams = outlet(name := unique_name()), outlet(f"{name}-target")
    with opened(f"lsl://{name}", labels=f"lsl://{name}-target") as source:
        gc.collect()
        monkeypatch.setattr(
            kind, "__del__", lambda own: (destroy(own), closers.append(threading.get_ident()))
        )
        connect(source)
        connect(source)
        assert all(stream.have_consumers() for stream in streams)
    assert len(closers) == 4 and threading.get_ident() not in closers


def test_a_liblsl_that_does_not_load_gives_the_remedy(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    failure = load_in_child(tmp_path, PYLSL_LIB=str(tmp_path / "liblsl.so")).stderr.splitlines()[-1]
    assert "InputError" in failure and "pip install mne-lsl" in failure


def test_without_its_own_liblsl_pylsl_borrows_mne_lsls(tmp_path):
    installed = Path(importlib.util.find_spec("pylsl").origin).parent
    for source in installed.rglob("*.py"):
        copy = tmp_path / "pylsl" / source.relative_to(installed)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.read_bytes())
    library = tmp_path / "mne_lsl/lsl/lib/liblsl.so.1"
    library.parent.mkdir(parents=True)
    library.symlink_to(load_pylsl().lib.libpath)
    (tmp_path / "mne_lsl/__init__.py").write_text("raise ImportError('too heavy to import')")
    assert load_in_child(tmp_path, PYTHONPATH=str(tmp_path)).stdout.split()[-1] == str(library)
