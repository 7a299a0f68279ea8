"""Every model in each back end and precision, and growth with channels and window."""

import json
import subprocess
import sys
from dataclasses import fields, replace
from functools import cache

import numpy as np
import peers
import pytest
from timing import in_turns

from cortedge import Decoder
from cortedge.recordings import simulate_fingers, simulate_grasp
from cortedge.train.models.table import MODELS, find_model


@cache
def ecog():
    return simulate_fingers(100)


def ecog_trials():
    """32 channels, with arbitrary labels."""
    events = np.arange(240) * 400
    signal = ecog().signal[:, :32]
    return replace(
        ecog(),
        signal=signal,
        channels=(),
        units=(),
        target=None,
        event_samples=events,
        event_labels=tuple("abcd" * 60),
    )


@cache
def spikes():
    return simulate_grasp(2)


def reaches():
    return replace(
        spikes(),
        signal=spikes().signal[:2500, :96],
        channels=(),
        event_samples=None,
        event_labels=(),
        event_tags={},
        target=ecog().target[:2500, :2],
    )


INPUTS = {
    "62 ECoG channels": (ecog, {}, ("atrous-lstm", "lars", "ridge")),
    "96 units": (reaches, {}, ("compact", "kalman", "lfads")),
    "552 units": (spikes, {}, ("grasp", "dense", "cnn", "rnn", "gru", "lstm")),
    "0.65 s of 32 channels": (ecog_trials, {}, ("pinsker", "james-stein", "pinsker-lda", "psd-lda")),
    "2.1 s of 32 channels": (ecog_trials, {"trial_s": [0, 2.1]}, ("sequence-lstm", "lda", "hmm")),
    "1 s of 32 channels": (
        ecog_trials,
        {"trial_s": [0, 1]},
        ("variance-lda", "emg-lda", "tangent-lda", "waveform-lda", "xdawn-lda", "flicker-lda"),
    ),
}


@pytest.mark.parametrize("model", [name for name in MODELS if name != "auto"])  # it chooses among them
def test_model(record, trained, default_bundle, model):
    """Default sizes on simulated input. One epoch will do, as training changes no size."""
    about, (recording, settings, _) = next(item for item in INPUTS.items() if model in item[1][2])
    brief = {field.name: 1 for field in fields(find_model(model).settings) if field.name.endswith("epochs")}
    bundle = default_bundle
    if model != "atrous-lstm":
        bundle = trained(model, recording, model=model, settings=settings | brief, test_fraction=0)
    for backend in ("onnx", "tflite"):
        for precision in ("float32", "int8"):
            command = [
                sys.executable,
                "-m",
                "cortedge",
                "bench",
                bundle,
                "--backend",
                backend,
                "--precision",
                precision,
            ]
            got = json.loads(
                subprocess.run(
                    [*command, "--steps", "2000", "--json"], capture_output=True, check=True
                ).stdout
            )
            times = {f"{name}_us": round(value) for name, value in got["step_us"].items()}
            sizes = {
                name: round(got[name])
                for name in ("real_time_factor", "weight_bytes", "file_bytes", "rss_mb")
            }
            record("models", model=model, input=about, backend=backend, precision=precision, **times, **sizes)


@pytest.mark.parametrize(("channels", "window_s"), [(16, 1), (62, 1), (256, 1), (1024, 1), (62, 3), (62, 10)])
def test_growth(benchmark, record, untrained, channels, window_s):
    bundle = untrained(f"unpruned-{channels}-{window_s}", peers.unpruned(channels, 25 * window_s))
    decoders = {name: Decoder.open(bundle, name, "float32") for name in ("onnx", "tflite")}
    pushes = {f"{name}_us": decoder.push for name, decoder in decoders.items()}
    strides = np.random.default_rng(0).normal(size=(8, peers.STRIDE, channels)).astype(np.float32)
    step_us = in_turns(benchmark, pushes, strides, rounds=5)
    weight_mb = decoders["onnx"].manifest.graphs["onnx-float32"].weight_bytes / 1e6
    record("growth", channels=channels, window_s=window_s, **step_us, weight_mb=weight_mb)
