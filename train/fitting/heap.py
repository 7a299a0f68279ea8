"""Hand freed memory back to the system between the stages of a fit."""

import ctypes
import sys


def trim_heap() -> None:
    """glibc keeps what small arrays leave behind, and large ones cannot reuse it. Elsewhere, do nothing."""
    if sys.platform == "linux" and (malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        malloc_trim(0)
