"""Measure a decoder's step time and this process's memory."""

import sys
import time
from pathlib import Path

import numpy as np

from ...types import Floats, Json
from .. import selftest
from ..bundle import Bundle
from ..decoder import Decoder
from ..loading import graph_for


def percentiles(values: Floats) -> Json:
    p50, p99, largest = np.quantile(values, [0.5, 0.99, 1]).tolist()
    return {"p50": p50, "p99": p99, "max": largest}


def resident_mb() -> float:
    """Resident memory now on Linux, and at its peak elsewhere."""
    import resource

    if sys.platform == "linux":
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def bench(bundle: Bundle, backend: str, precision: str, steps: int) -> Json:
    """Time `Decoder.push` on the bundle's own self-test input, one stride a call."""
    decoder, manifest = Decoder(bundle, backend, precision), bundle.manifest
    strides = selftest.strides_of(bundle)
    times_us = np.empty(steps)
    for step in range(steps):
        samples = strides[step % len(strides)]
        start = time.perf_counter()
        decoder.push(samples)
        times_us[step] = (time.perf_counter() - start) * 1e6
    graph = graph_for(bundle, decoder.backend, precision)
    return {
        "backend": decoder.backend,
        "precision": precision,
        "steps": steps,
        "step_us": percentiles(times_us),
        "real_time_factor": manifest.step_s * 1e6 / float(times_us.mean()),
        "rss_mb": resident_mb(),
        "weight_bytes": graph.weight_bytes,
        "file_bytes": graph.file_bytes,
    }
