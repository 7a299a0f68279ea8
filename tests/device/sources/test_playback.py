"""Files as sources, and the choice of a source by URL."""

import math
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from streams import counting, events_of, joined, markers_of, opened, take

from cortedge.device.sources import playback
from cortedge.device.sources.source import SourceEnded
from cortedge.errors import InputError
from cortedge.recordings import Recording


def test_a_file_comes_whole_with_its_labels(tmp_path):
    recording = counting(610)
    recording.save(tmp_path / "a.npz")
    with opened(tmp_path / "a.npz", speed=math.inf, stride=40) as source:
        info = source.connect(0)
        chunks = take(source, 610)
        with pytest.raises(SourceEnded):
            source.read(0)
    assert (info.channels, info.rate_hz, info.target_names) == (recording.channels, 1000, ("thumb",))
    assert [len(chunk.samples) for chunk in chunks] == [40] * 15 + [10]
    assert np.array_equal(joined(chunks), recording.signal)
    assert np.array_equal(joined(chunks, "target"), recording.target)
    assert markers_of(chunks) == events_of(recording)


def test_strides_arrive_when_due_and_a_stall_is_caught_up(monkeypatch):
    slept = [0.0]
    monkeypatch.setattr(playback, "time", SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append))
    with opened("any", speed=2, stride=40, load=lambda path: counting()) as source:
        source.connect(0)
        assert source.read(0.015) is None
        assert source.read(1).received_s == pytest.approx(0.02)
        slept.append(0.07)
        assert len(source.read(1).samples) == 120
        assert source.read(1).received_s == pytest.approx(0.1)


@pytest.mark.parametrize("breaks", [(), (50, 70)])
def test_breaks_are_played_through_with_a_warning(caplog, breaks):
    recording = replace(counting(100), breaks=breaks)
    with opened("any", speed=math.inf, stride=40, load=lambda path: recording) as source:
        chunks = take(source, 100)
    assert np.array_equal(joined(chunks), recording.signal) and not any(chunk.lost for chunk in chunks)
    assert caplog.text.count("3 separate parts") == len(caplog.records) == bool(breaks)


def test_a_slow_target_is_interpolated_and_keeps_its_good_rows():
    recording = Recording(np.zeros(12), 100, target=[0, 4, np.nan], target_rate_hz=25)
    target = playback.Cutter(recording).cut(0, 12).target[:, 0]
    assert target[:5].tolist() == [0, 1, 2, 3, 4] and np.isnan(target[5:]).all()


@pytest.mark.parametrize(
    ("url", "options", "cause"),
    [
        ("udp://127.0.0.1:1", {}, "not a stream's URL"),
        ("lsl://", {}, "incomplete"),
        ("tcp://127.0.0.1", {}, "no host and port"),
        ("tcp://127.0.0.1:70000", {}, "no host and port"),
        ("tcp://a..b:1", {}, "no host and port"),
        ("tcp://127.0.0.1:0", {}, "port 0"),
        ("serial://x?baud=fast", {}, "whole number"),
        ("serial://x?speed=1", {}, "no option 'speed'"),
        ("serial://x?baud=9600&baud=300", {}, "repeats"),
        ("serial://x", {"speed": 2}, "its own pace"),
        ("serial://x", {"labels": "lsl://a"}, "only an lsl://"),
        ("lsl://a", {"labels": "b"}, "Write lsl://NAME"),
        ("missing.npz", {}, "does not exist"),
        ("any.npz", {"speed": math.nan}, "positive"),
    ],
)
def test_a_wrong_source_is_refused(url, options, cause):
    with pytest.raises(InputError, match=cause):
        opened(url, **options)


@pytest.mark.parametrize("extra", ["lsl", "brainflow"])
def test_a_missing_extra_gives_the_install_line(extra):
    script = (
        "import sys; sys.modules.update(pylsl=None, brainflow=None);"
        f"from cortedge.device.sources import open_source; open_source('{extra}://synthetic', hint=None)"
    )
    failure = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert f"pip install '.[{extra}]'" in failure
