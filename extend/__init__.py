"""What a user's own code builds on: the protocols of plug-ins, and a control loop behind the gate.

This folder only gathers and joins parts of the others, and imports no PyTorch. `control_loop.py` hands the
daemon's loop to the caller, `testing/` checks a plug-in's contract, and `installed.py` lists the plug-ins.
`cortedge.plugins` finds them, and each table's folder has the adapter for its kind.
"""

from ..device.outputs.sending import JointSender
from ..device.sources.source import Chunk, Source, SourceLost, StreamInfo
from .control_loop import ControlLoop, open_loop

__all__ = ["Chunk", "ControlLoop", "JointSender", "Source", "SourceLost", "StreamInfo", "open_loop"]
