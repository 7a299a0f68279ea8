"""Recordings: from a file in any format to a `Recording`, which is a signal and its labels.

`reading.scan` has one of the `readers` describe the file as `Contents`. `column_choice` picks the signal
and the target among its columns, and `selection` loads them into a `Recording`, with help from `trials`,
`labels` and `label_file`. `read` does all of that.

`inspection` describes a recording, and `simulate` and `datasets` supply some. `classes`, `gaps` and
`session_log` hold what training and the device must do in the same way.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .column_choice import ReadHint as ReadHint  # for the other folders; not public
from .recording import Recording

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
    """Import the readers and simulators on first use, which saves a daemon on a live stream 5 MB."""
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_ON_DEMAND[name]}", __name__), name)
