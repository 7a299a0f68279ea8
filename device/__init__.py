"""What runs on the board, with nothing but NumPy, one runtime and pyserial.

A `Bundle` is read and checked, and a `Decoder` runs one of its graphs in a back end (`backends/`), while the
input guard (`guard.py`) judges each stride, and `drift/` may correct it first. The daemon (`daemon/`) feeds
it from a source (`sources/`), and passes its rows through one gate to an output (`outputs/`). `dashboard/`
shows that in a browser, and `host/` checks the machine and installs the service.
"""

from .decoder import Decoder
from .drift import Drift
from .manifest import Manifest, Output
from .verdict import Verdict

__all__ = ["Decoder", "Drift", "Manifest", "Output", "Verdict"]
