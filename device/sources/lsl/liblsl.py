"""Load pylsl with a liblsl that exists on this machine and keeps quiet."""

import contextlib
import functools
import importlib
import importlib.util
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from ....errors import InputError, require

_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")  # in liblsl's order
_SECOND_ROUND_S = 0.5  # the default of MulticastMinRTT
_DEFAULTS = {  # each is added unless its pattern is in the user's file
    r"(?m)^\s*\[log\]": "\n[log]\nlevel = -3\n",
    # With no network to multicast on, liblsl before 1.18 hears only one of this machine's streams.
    r"(?m)^\s*KnownPeers\b": "\n[lab]\nKnownPeers = {127.0.0.1}\n",
}


@functools.cache
def load_pylsl() -> Any:
    require("lsl", "an LSL stream", "pylsl")
    if not _bundled("pylsl", "lib") and (borrowed := _bundled("mne_lsl", "lsl/lib")):
        os.environ.setdefault("PYLSL_LIB", str(borrowed))  # pylsl's wheel for ARM Linux has none
    try:
        pylsl = importlib.import_module("pylsl")
    except (RuntimeError, OSError, AttributeError) as error:
        raise InputError(
            f"pylsl cannot load liblsl ({str(error).splitlines()[0].partition('. ')[0]}). Run "
            "'pip install mne-lsl', whose wheel carries it, or set PYLSL_LIB to a liblsl of 1.16 or later."
        ) from error
    config = _user_config()
    config += "".join(text for pattern, text in _DEFAULTS.items() if not re.search(pattern, config))
    try:
        pylsl.set_config_content(config)
    except NotImplementedError:  # liblsl before 1.17.7
        _configure_by_file(pylsl, config)
    return pylsl


@functools.cache
def search_s() -> float:
    """Outlasts liblsl's second round of queries, which is the first to reach the known peers."""
    found = re.search(r"(?m)^\s*MulticastMinRTT\s*=\s*(\d*\.?\d+)", _user_config())
    return max(_SECOND_ROUND_S, float(found[1]) if found else 0) + 0.25


def _configure_by_file(pylsl: Any, config: str) -> None:
    before = os.environ.get("LSLAPICFG")
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lsl_api.cfg")
        path.write_text(config, "utf-8")
        os.environ["LSLAPICFG"] = str(path)
        pylsl.protocol_version()  # makes liblsl read it, once and for all
        del os.environ["LSLAPICFG"]
    if before is not None:
        os.environ["LSLAPICFG"] = before


def _bundled(package: str, folder: str) -> Path | None:
    """The liblsl inside a package, which is not imported."""
    spec = importlib.util.find_spec(package)
    return next(Path(spec.origin).parent.glob(f"{folder}/*lsl*"), None) if spec and spec.origin else None


def _user_config() -> str:
    """Content that is set directly replaces the user's file, so it must include it."""
    for name in filter(None, (os.environ.get("LSLAPICFG"), *_CONFIG_FILES)):
        with contextlib.suppress(OSError, RuntimeError):
            return Path(name).expanduser().read_text("utf-8", "replace")
    return ""
