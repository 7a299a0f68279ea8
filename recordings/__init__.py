"""Recordings: file readers, public data sets and simulators."""

import importlib
from typing import TYPE_CHECKING, Any

from .recording import Recording
from .selection import ReadHint as ReadHint  # for the other folders; not public

if TYPE_CHECKING:
    from .reading import read
    from .simulate.fingers import simulate_fingers
    from .simulate.grasping import simulate_grasp

__all__ = ["Recording", "read", "simulate_fingers", "simulate_grasp"]
_ON_DEMAND = {
    "read": "reading",
    "simulate_fingers": "simulate.fingers",
    "simulate_grasp": "simulate.grasping",
}


def __getattr__(name: str) -> Any:
    """A daemon on a live stream needs none of these, and they would cost it 5 MB."""
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_ON_DEMAND[name]}", __name__), name)
