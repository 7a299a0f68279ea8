"""The test kit passes built-in parts, and names the fault of each faulty plug-in."""

import sqlite3
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from cortedge.device.sources import open_source
from cortedge.extend import Chunk, StreamInfo
from cortedge.extend.testing import check_format, check_model, check_output, check_source
from cortedge.recordings import ReadHint, Recording, read

SIGNAL = np.random.default_rng(0).normal(size=(200, 3))
STREAM = StreamInfo("amp", ("a", "b"), 2, 100.0)


def hang(*_):
    threading.Event().wait(3)


def altered(kind, **methods):
    return type(kind.__name__, (kind,), methods)


def test_built_in_formats_and_sources_pass(tmp_path):
    Recording(SIGNAL, 100).save(tmp_path / "r.npz")
    np.save(tmp_path / "r.npy", SIGNAL)
    np.savetxt(tmp_path / "r.csv", SIGNAL, delimiter=",")
    for name in ("r.npz", "r.npy", "r.csv"):
        check_format(lambda path: read(path, rate_hz=100), tmp_path / name)
    check_source(lambda url: open_source(url, hint=ReadHint()), "sim://emg", duration_s=0.3)


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (lambda path: SIGNAL, "returned a ndarray, not a Recording"),
        (lambda path: 1 / 0, "reading r.npy raised ZeroDivisionError"),
        (lambda path: Recording(SIGNAL.T, 100), "seems transposed"),
        (lambda path: Recording(SIGNAL * np.nan, 100), "no finite value"),
        (lambda path: Recording(np.random.default_rng().permutation(SIGNAL), 100), "two reads"),
        (lambda path: path.write_text("x") and Recording(SIGNAL, 100), "changed the file"),
        (lambda path: Recording(np.load(path), 100), "cut off after 7 bytes.*Raise cortedge.InputError"),
    ],
)
def test_a_faulty_format(tmp_path, faulty, message):
    np.save(tmp_path / "r.npy", SIGNAL)
    with pytest.raises(AssertionError, match=message):
        check_format(faulty, tmp_path / "r.npy")


class Amplifier:
    def __init__(self, url):
        self.connections = 0

    def connect(self, timeout_s):
        self.start_s, self.given = time.monotonic(), 0
        self.connections += 1
        return STREAM

    def read(self, timeout_s, wanted=1):
        time.sleep(0.01)
        count = int((time.monotonic() - self.start_s) * STREAM.rate_hz) - self.given
        self.given += count
        return Chunk(np.zeros((count, 2)), time.monotonic())

    def close(self):
        pass


def chunks_with(**fields):
    return {"read": lambda self, *_: replace(Amplifier.read(self, 0), **fields)}


def stream_with(**fields):
    return {"connect": lambda self, _: replace(Amplifier.connect(self, 0), **fields)}


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"close": None}, "is no Source: it lacks close"),
        ({"close": lambda self: self.start_s}, "close before any connect raised AttributeError"),
        ({"connect": lambda self, _: True}, "returned a bool, not a StreamInfo"),
        (stream_with(channel_count=3), "2 names for 3 channels"),
        (stream_with(rate_hz=0), "rate_hz is 0"),
        (stream_with(channels="ab"), "not a tuple of names"),
        (stream_with(rate_hz=0.1) | chunks_with(lost=100), "samples a second, but rate_hz is 0.1"),
        (stream_with(rate_hz=100_000), "samples a second, but rate_hz is 100000"),
        ({"read": hang}, "read did not return within 1 s. Return None"),
        ({"read": lambda self, timeout_s: None}, "read raised TypeError"),
        ({"read": lambda *_: SIGNAL}, "not a Chunk"),
        (chunks_with(samples=[[0, 0]]), "not a NumPy array"),
        (chunks_with(samples=np.zeros((2, 7))), r"shape \(2, 7\), not \(samples, 2\)"),
        (chunks_with(received_s=time.time()), "time.monotonic"),
        (chunks_with(lost=-1), "lost is -1"),
        (chunks_with(markers=((0, 7),)), "the marker"),
        (
            {"connect": lambda self, _: replace(Amplifier.connect(self, 0), rate_hz=99 + self.connections)},
            "a second connect",
        ),
    ],
)
def test_a_faulty_source(methods, message):
    with pytest.raises(AssertionError, match=message):
        check_source(altered(Amplifier, **methods), "amp://", duration_s=0.5 if "100000" in message else 0.05)


class Robot:
    def __init__(self, url, joint_names):
        self.names = joint_names

    def send_joints(self, positions):
        dict(zip(self.names, positions, strict=True))

    def send_state(self, state):
        pass

    def close(self):
        pass


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"send_state": None}, "is no JointSender: it lacks send_state"),
        ({"__init__": lambda self, url: None}, "opening robot:// raised TypeError"),
        ({"send_joints": hang}, "did not return within 1 s. That would latch"),
        (
            {"send_joints": lambda self, positions: positions[7]},
            "with 2 positions while active, raised Index",
        ),
        ({"send_state": lambda self, state: ["disabled", "armed", "active"].index(state)}, "'holding'"),
        ({"close": lambda self: 1 / 0}, "close raised"),
        (
            {
                "__init__": lambda self, *_: setattr(self, "bound", sqlite3.connect(":memory:")),
                "send_state": lambda self, state: self.bound.cursor(),
                "close": lambda self: self.bound.close(),
            },
            "same thread",
        ),
    ],
)
def test_a_faulty_output(methods, message):
    with pytest.raises(AssertionError, match=message):
        check_output(altered(Robot, **methods), "robot://", joint_names=("pan", "tilt"))


def test_an_output_that_keeps_its_device_after_close():
    port = threading.Lock()

    def open_robot(url, joint_names):
        if not port.acquire(blocking=False):
            raise OSError("the port is busy")
        return Robot(url, joint_names)

    with pytest.raises(AssertionError, match="again after close raised OSError"):
        check_output(open_robot, "robot://")


class Then(nn.Module):
    def __init__(self, channels, samples, outputs, change):
        super().__init__()
        self.linear, self.change = nn.Linear(channels * samples, outputs), change

    def forward(self, window):
        return self.change(self.linear(window.flatten(1)))


def then(change):
    return lambda *sizes: Then(*sizes, change)


SHARED = then(torch.tanh)(8, 128, 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda channels: None, r"build\(8, 128, 3\) raised TypeError"),
        (lambda *_: "net", "returned a str, not a torch.nn.Module"),
        (lambda *_: nn.Linear(8, 3), r"\(batch, channels, samples\) = \(4, 8, 128\)"),
        (lambda *_: SHARED, "share their weights"),
        (then(lambda y: (y, None)), "returned a tuple"),
        (then(torch.squeeze), r"shape \(3,\), not \(batch, outputs\) = \(1, 3\)"),
        (then(torch.log), "NaN or infinity"),
        (then(torch.detach), "no gradient"),
        (then(lambda y: y + torch.randn_like(y)), "different outputs"),
        (then(lambda y: y - y.mean(0)), "the rest of its batch"),
        (then(lambda y: y if y.sum() < 1e9 else -y), "tracing"),
    ],
)
def test_a_faulty_model(build, message):
    with pytest.raises(AssertionError, match=message):
        check_model(build)
