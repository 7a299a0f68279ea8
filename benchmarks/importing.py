"""Import braindecode's networks and a dilated TCN, and measure their agreement and what reuse saves.

Run it with `make imports`. The networks are untrained, with seeded weights, and the signal is simulated.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import torch
from braindecode.models import ATCNet, Deep4Net, EEGNet, ShallowFBCSPNet
from pytorch_tcn import TCN
from torch import nn

from cortedge import Decoder
from cortedge.cli.shared.tables import table
from cortedge.export import import_model
from cortedge.recordings import Recording

CHANNELS, OUTPUTS, ROWS = 22, 4, 200


class LastSample(nn.Module):
    """pytorch-tcn's causal network, which reaches back 505 samples, read at the window's end."""

    def __init__(self):
        super().__init__()
        self.tcn = TCN(CHANNELS, [32] * 6, kernel_size=5, use_norm="batch_norm", output_projection=OUTPUTS)

    def forward(self, x):
        return self.tcn(x)[:, :, -1]


def of_braindecode(kind):
    return lambda: kind(n_chans=CHANNELS, n_outputs=OUTPUTS, n_times=1000, sfreq=250)


NETWORKS = {  # what builds it, and its rate in Hz; each reads 1,000 samples
    **{kind.__name__: (of_braindecode(kind), 250) for kind in (EEGNet, ShallowFBCSPNet, Deep4Net, ATCNet)},
    "TCN": (LastSample, 1000),
}


def built(build):
    """Its batch normalisations have seen some noise, as a trained network's have."""
    torch.manual_seed(0)
    network = build()
    with torch.no_grad():
        for _ in range(3):
            network(torch.randn(4, CHANNELS, 1000))
    return network.eval()


def noise(seed, samples):
    rng = np.random.default_rng(seed)
    swell = 1 + 0.5 * np.sin(np.arange(samples)[:, None] / 400 + rng.uniform(0, 7, CHANNELS))
    return (swell * rng.normal(size=(samples, CHANNELS))).astype(np.float32)


def step_us(decoder, signal):
    times_s = []
    for stride in np.split(signal, len(signal) // decoder.manifest.stride):
        start = time.perf_counter()
        decoder.push(stride)
        times_s.append(time.perf_counter() - start)
    return np.median(times_s) * 1e6


def measure(name, folder):
    build, rate_hz = NETWORKS[name]
    network, path, bundle = built(build), folder / "model.onnx", folder / "model.cortedge"
    example = (torch.zeros(1, CHANNELS, 1000),)
    torch.onnx.export(network, example, path, opset_version=18, external_data=False, verbose=False)
    like = Recording(noise(0, 12 * rate_hz), rate_hz)
    result = import_model(path, like, bundle, outputs=list("abcd"))
    stride, reuse = result["stride"], result["reuse"]
    signal = noise(1, 1000 + (ROWS - 1) * stride)
    windows = np.lib.stride_tricks.sliding_window_view(signal, 1000, axis=0)[::stride]
    with torch.no_grad():
        expected = np.concatenate([network(torch.tensor(window)[None]).numpy() for window in windows])
    decoders = [Decoder.open(bundle, backend, "float32") for backend in ("onnx", "tflite")]
    errors = [np.abs(decoder.push(signal)[-ROWS:] - expected).max() for decoder in decoders]
    return [
        name,
        f"{expected.std(axis=0).mean():.2g}",
        *(f"{error:.1e}" for error in errors),
        f"{reuse['window_multiply_adds'] / reuse['multiply_adds']:.1f}",
        *(f"{us:,.0f}" for us in (reuse["window_step_us"], reuse["step_us"], step_us(decoders[1], signal))),
        f"{reuse['window_step_us'] / reuse['step_us']:.1f}",
        reuse["stopped_by"] or "",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = [["network", "spread", "ONNX error", "TFLite error", "work ÷", "window µs", "step µs"]]
    rows[0] += ["LiteRT push µs", "time ÷", "reuse ends"]
    with tempfile.TemporaryDirectory() as scratch:
        rows += [measure(name, Path(scratch)) for name in NETWORKS]
    print(table(rows))
