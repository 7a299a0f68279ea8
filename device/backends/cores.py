"""Some builds of ONNX Runtime abort when cores are offline, as in a Jetson's lower power modes.

No list of versions is kept, as builds differ. With cores offline, a child process tries the one installed.
"""

import functools
from pathlib import Path

from ...errors import InputError, install_hint
from .trial import crash_of

CPUS = Path("/sys/devices/system/cpu")
# Some abort at the import, and others as the first session opens.
_TRIAL = """
import sys, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = options.inter_op_num_threads = 1
onnxruntime.InferenceSession(sys.stdin.buffer.read(), options, providers=["CPUExecutionProvider"])
"""


def offline_advice() -> str | None:
    """What to do about ONNX Runtime if some cores are offline, or None if none is."""
    try:  # the file "offline" will not do, as it also lists cores that the machine does not have
        present, online = ((CPUS / name).read_text().strip() for name in ("present", "online"))
    except OSError:
        return None
    if present == online:
        return None
    return (
        f"Of the cores {present}, only {online} are online, which some of its builds cannot bear. Bring all "
        "online: on a Jetson, choose a power mode that has them all, such as 'sudo nvpmodel -m 0' on an AGX "
        f"Orin, and reboot. Or use LiteRT: {install_hint('tflite')}, and give --backend tflite or auto."
    )


@functools.lru_cache(1)
def check_onnx_runtime(graph: bytes) -> None:
    """Raise InputError if opening `graph` would kill this process. Call it before the import."""
    if (advice := offline_advice()) and (crash := crash_of(_TRIAL, graph)):
        raise InputError(f"ONNX Runtime {crash} as it starts. {advice}")
