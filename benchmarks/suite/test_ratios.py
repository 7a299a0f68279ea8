"""A step against the same network in PyTorch, and against the core's own speed."""

import time

import numpy as np
import peers
import pytest
from timing import in_turns

from cortedge.device.bundle import Bundle
from cortedge.device.loading import open_verified
from cortedge.device.manifest import GRAPH_FORMATS
from cortedge.train.layers.chains.cost import multiply_adds

KINDS = {
    "whole window": peers.WholeWindow,
    "cached_conv": peers.with_cached_conv,
    "pytorch-tcn": peers.with_pytorch_tcn,
}


@pytest.mark.parametrize("work", ["unpruned", "pruned"])
def test_ratios(benchmark, record, untrained, work):
    network = getattr(peers, work)()
    bundle = untrained(work, network)
    strides = np.random.default_rng(1).normal(size=(40, peers.STRIDE, 62)).astype(np.float32)
    expected = network.stream(strides.reshape(-1, 62))
    pushes = {
        f"{name}, {form}": kind(network, form).push for name, kind in KINDS.items() for form in peers.FORMS
    }
    # The peers have no input guard, so ours is left out too.
    pushes |= {
        backend: open_verified(Bundle.open(bundle), backend, "float32").step for backend in GRAPH_FORMATS
    }
    for name, push in pushes.items():
        rows = np.concatenate([push(stride) for stride in strides])
        np.testing.assert_allclose(rows, expected, atol=1e-4 * expected.std(), err_msg=name)

    step_us = in_turns(benchmark, pushes, strides, rounds=5)
    rate = peers.gemm_rate(time.perf_counter)
    others = {name: min(step_us[f"{name}, {form}"] for form in peers.FORMS) for name in KINDS}
    others["its multiply-adds at the GEMM rate"] = multiply_adds(network) / rate * 1e6
    for name, other_us in others.items():
        cells = {f"{backend}_us": step_us[backend] for backend in GRAPH_FORMATS}
        cells |= {f"{backend}_times_as_fast": other_us / step_us[backend] for backend in GRAPH_FORMATS}
        record("ratios", work=work, against=name, against_us=other_us, **cells)
