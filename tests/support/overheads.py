"""Spare a test process work that its libraries repeat. No result depends on any of it."""

import ctypes
import gc
import sys
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def collect_garbage_less_often():
    """With PyTorch and TensorFlow loaded, a full collection takes over half a second."""
    gc.set_threshold(20_000)


def keep_freed_memory():
    """Otherwise glibc hands large arrays back to the kernel, and the next ones are faulted in afresh."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 512 << 20)


def list_onnx_operators_once():
    """For each trace, PyTorch has onnxscript parse the source of the same 500 operators again."""
    exporter = sys.modules.get("torch.onnx._internal.exporter._registration")  # loaded by the first trace
    if exporter and not hasattr(exporter.ONNXRegistry.from_torchlib, "cache_info"):
        exporter.ONNXRegistry.from_torchlib = staticmethod(cache(exporter.ONNXRegistry.from_torchlib))
