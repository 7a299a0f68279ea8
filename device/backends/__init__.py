"""The runtimes that can run a bundle's graphs, one module each, and the table that lists them.

A graph takes one stride of samples and the state, and gives one row of outputs and the new state. All are
float32, with a batch of one. A back end runs it on one thread, and keeps the state between steps.
"""

from .backend import Backend
from .table import open_backend

__all__ = ["Backend", "open_backend"]
