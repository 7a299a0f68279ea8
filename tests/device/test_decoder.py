import subprocess
import sys

import numpy as np
import pytest
from decoders import fingers

from cortedge import Decoder
from cortedge.device import loading
from cortedge.device.backends import gpu
from cortedge.device.backends.onnx import OnnxBackend
from cortedge.device.backends.tflite import TfliteBackend
from cortedge.device.matching import match_channels
from cortedge.errors import InputError


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_the_device_imports_no_training_package(made, backend):
    program = (
        "import sys, numpy, cortedge;"
        "rows = cortedge.Decoder.open(*sys.argv[1:]).push(numpy.ones((100, 12)));"
        "print(rows.shape, sorted({'torch', 'tensorflow', 'scipy', 'onnx', 'sklearn'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, made().bundle, backend], capture_output=True, text=True
    )
    assert done.stdout.strip() == "(2, 5) []", done.stderr


@pytest.mark.parametrize("value", [np.nan, np.inf, -3e38])
def test_bad_samples_never_poison_the_state(made, value):
    decoder, signal = Decoder.open(made().bundle), fingers().signal[:20_000].copy()
    clean = decoder.push(signal)
    signal[4000:4100, 2] = signal[5000] = value
    decoder.reset()
    spoilt = np.concatenate([decoder.push(chunk) for chunk in np.split(signal, [4000, 4050])])
    assert decoder.bad_samples == 112 and np.isfinite(spoilt).all()
    np.testing.assert_allclose(spoilt[-100:], clean[-100:], atol=1e-3)
    decoder.reset()
    assert np.array_equal(decoder.push(signal), spoilt)
    signal[4000:4100, 2], signal[5000] = signal[3999, 2], signal[4999]
    decoder.reset()
    assert np.array_equal(decoder.push(signal), spoilt)


def test_warm_up_is_counted_in_strides(made):
    decoder = Decoder.open(made().bundle)
    decoder.push(fingers().signal[: 40 * decoder.manifest.warmup_steps - 1])
    assert not decoder.warm
    decoder.push(fingers().signal[:1])
    assert decoder.warm


def test_a_wrong_shape_is_refused(made):
    with pytest.raises(InputError, match=r"12 channels\), not shape \(12, 40\)"):
        Decoder.open(made().bundle).push(np.zeros((12, 40)))


def test_channels_match_by_name_and_else_by_count(made):
    manifest = Decoder.open(made().bundle).manifest
    names = ["trigger", *(name.lower() for name in reversed(manifest.channels))]
    assert match_channels(manifest, "b", "s", names, 13, 999.41).tolist() == list(range(12, 0, -1))
    assert match_channels(manifest, "b", "s", (), 12, 1000) is None
    with pytest.raises(InputError, match="s has 13 channels at 1000 Hz, but b needs 12 at 1000 Hz"):
        match_channels(manifest, "b", "s", (), 13, 1000)
    with pytest.raises(InputError, match="at 500 Hz"):
        match_channels(manifest, "b", "s", names, 13, 500)
    with pytest.raises(InputError, match="no channels named"):
        match_channels(manifest, "b", "s", names[:-1], 12, 1000)


def test_auto_takes_the_faster_back_end_of_those_that_pass(made, monkeypatch):
    bundle = made("kalman").bundle
    for slow, fast in ((OnnxBackend, "tflite"), (TfliteBackend, "onnx")):
        with monkeypatch.context() as patch:
            ticks, step = [0], slow.step
            patch.setattr(loading.time, "perf_counter", lambda ticks=ticks: ticks[-1])
            patch.setattr(
                slow, "step", lambda self, x, t=ticks, step=step: t.append(t[-1] + 1) or step(self, x)
            )
            assert Decoder.open(bundle, "auto").backend == fast
    monkeypatch.setattr(OnnxBackend, "step", lambda self, samples: np.zeros((1, 2)))
    assert Decoder.open(bundle, "auto").backend == "tflite"


def test_a_gpu_that_is_not_there_is_refused_and_never_replaced_silently(made):
    with pytest.raises(InputError, match="no TensorrtExecutionProvider"):
        Decoder.open(made("kalman").bundle, "tensorrt")


def test_the_gpus_way_of_stepping_gives_the_same_rows_on_the_processor(made, monkeypatch):
    monkeypatch.setattr(gpu, "TENSORRT_PROVIDER", "CPUExecutionProvider")
    monkeypatch.setattr(gpu.os, "environ", {})
    signal, decoder = np.asfortranarray(fingers().signal[:2000]), Decoder.open(made().bundle, "tensorrt")
    assert gpu.os.environ == {"NVIDIA_TF32_OVERRIDE": "0"}
    expected = Decoder.open(made().bundle).push(signal)
    for _ in range(2):
        np.testing.assert_array_equal(decoder.push(signal), expected)
        decoder.reset()
