"""Given no back end, the daemon takes LiteRT where that works, and else ONNX Runtime."""

import sys
from pathlib import Path

import pytest

from cortedge.device import Decoder, loading
from cortedge.device.backends.tflite import TfliteBackend
from cortedge.device.daemon.config import read_config
from cortedge.device.daemon.program import Program
from cortedge.errors import InputError

BUNDLE = Path(__file__).parents[2] / "release/v0_1_0/bundles/kalman.cortedge"


def backend_of(**flags):
    config = read_config(None, {"bundle": str(BUNDLE), "source": "amp.npz"} | flags)
    return Program.open(BUNDLE, config, config.read_profile()).decoder.backend


def test_only_the_daemon_prefers_litert():
    assert backend_of() == "tflite"
    assert backend_of(backend="onnx") == Decoder.open(BUNDLE).backend == "onnx"


def test_without_litert_it_takes_onnx_runtime_quietly(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    assert backend_of() == "onnx" and not caplog.text


def test_without_a_tflite_graph_it_takes_onnx_runtime_quietly(monkeypatch, caplog):
    monkeypatch.setattr(loading, "has_graph", lambda bundle, backend, precision: backend == "onnx")
    assert backend_of() == "onnx" and not caplog.text


def test_a_litert_that_fails_is_replaced_with_a_warning_unless_it_was_named(monkeypatch, caplog):
    step = TfliteBackend.step
    monkeypatch.setattr(TfliteBackend, "step", lambda self, samples: step(self, samples) + 1e3)
    assert backend_of() == "onnx" and "fails its self-test" in caplog.text
    with pytest.raises(InputError, match="fails its self-test"):
        backend_of(backend="tflite")
