"""cortedge: from a labelled neural recording to a moving arm. A research tool, not a medical device.

This folder installs as `cortedge` itself, and imports nothing from the others. It holds what all of them
share: the user's error, settings from TOML, whole-file writes, progress bars and the form of the tables.
"""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .device import Decoder
    from .errors import InputError

__all__ = ["Decoder", "InputError"]
__version__ = "0.2.0"

# ONNX Runtime reports its use to Microsoft unless this is set before it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> Any:
    if name == "Decoder":  # on demand, so that `import cortedge` loads nothing
        from .device import Decoder

        return Decoder
    if name == "InputError":
        from .errors import InputError

        return InputError
    raise AttributeError(f"module 'cortedge' has no attribute {name!r}")
