"""`Decoder.push` against the same network in PyTorch, and against the core's own speed."""

import time

import numpy as np
import peers
from timing import in_turns

from cortedge import Decoder
from cortedge.train.layers.chains.cost import multiply_adds

KINDS = {
    "whole window": peers.WholeWindow,
    "cached_conv": peers.with_cached_conv,
    "pytorch-tcn": peers.with_pytorch_tcn,
}


def test_ratios(benchmark, record, untrained, default_bundle):
    network = peers.unpruned()
    bundle = untrained("unpruned", network)
    strides = np.random.default_rng(1).normal(size=(40, peers.STRIDE, 62)).astype(np.float32)
    expected = network.stream(strides.reshape(-1, 62))
    pushes = {
        f"{name} {grouped=}": kind(network, grouped).push
        for name, kind in KINDS.items()
        for grouped in (True, False)
    }
    pushes |= {
        f"unpruned {backend}": Decoder.open(bundle, backend, "float32").push for backend in ("onnx", "tflite")
    }
    for push in pushes.values():
        np.testing.assert_allclose(
            np.concatenate([push(own) for own in strides]), expected, atol=1e-4 * expected.std()
        )
    pushes |= {
        f"pruned {backend}": Decoder.open(default_bundle, backend).push for backend in ("onnx", "tflite")
    }

    step_us = in_turns(benchmark, pushes, strides, rounds=10)
    rate = peers.gemm_rate(time.perf_counter)
    others = {name: min(step_us[f"{name} {grouped=}"] for grouped in (True, False)) for name in KINDS}
    others["its multiply-adds at the GEMM rate"] = multiply_adds(network) / rate * 1e6
    others["the same, without the Toeplitz zeros"] = peers.direct_multiply_adds(network) / rate * 1e6
    for work in ("unpruned", "pruned"):
        for name, other_us in others.items() if work == "unpruned" else list(others.items())[: len(KINDS)]:
            ours = {backend: step_us[f"{work} {backend}"] for backend in ("onnx", "tflite")}
            cells = {f"{k}_us": v for k, v in ours.items()} | {
                f"{k}_times_as_fast": other_us / v for k, v in ours.items()
            }
            record("ratios", work=work, against=name, against_us=other_us, **cells)
