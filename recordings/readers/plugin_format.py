"""A format from another package, whose function returns a `Recording`. It then reads as an `.npz` would."""

from pathlib import Path

import numpy as np

from ...plugins import Plugin
from ..contents import Contents
from ..parsing.arrays import describe_arrays
from ..recording import Recording, npz_arrays


def scan_with(plugin: Plugin, path: Path) -> Contents:
    read = plugin.load()
    with plugin.blamed(f"read {path}", passing=(MemoryError,)):
        recording = read(path)
    if not isinstance(recording, Recording):
        raise plugin.error(f"returned a {type(recording).__name__} for {path}, not a Recording")
    arrays = {name: np.asarray(value) for name, value in npz_arrays(recording).items()}
    return describe_arrays(path, plugin.name, arrays)
