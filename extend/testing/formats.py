"""The contract of a format: `read(path) -> Recording`."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recordings.recording import Recording, npz_arrays
from .contract import expect, succeeding


def check_format(read: Callable[[Path], Recording], path: str | Path) -> None:
    """Read the sound file at `path` twice, and then damaged copies of it."""
    path = Path(path)
    sound = path.read_bytes()
    first = _arrays(read, path)
    expect(path.read_bytes() == sound, "read changed the file. Open it for reading only.")
    second = _arrays(read, path)
    expect(first == second, "two reads of one file differ. Keep no state between calls.")
    damaged = {
        "cut off after 7 bytes": sound[:7],
        "cut off half-way": sound[: len(sound) // 2 | 1],
        "of random bytes": np.random.default_rng(0).bytes(1001),
    }
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        for damage, content in damaged.items():
            copy.write_bytes(content)
            try:
                read(copy)  # it may save what is left, or have no header to check
            except InputError:
                pass
            except Exception as error:
                raise AssertionError(
                    f"on a file {damage}, read raised {type(error).__name__}: {error}. "
                    "Raise cortedge.InputError with the cause and the remedy."
                ) from error


def _arrays(read: Callable[[Path], Recording], path: Path) -> dict[str, bytes]:
    with succeeding(f"reading {path.name}"):
        recording = read(path)
    expect(isinstance(recording, Recording), f"read returned a {type(recording).__name__}, not a Recording.")
    samples, channels = recording.signal.shape
    expect(
        samples >= channels,
        f"the signal has {samples} samples of {channels} channels, so it seems transposed. "
        "Give samples × channels, or check a longer file.",
    )
    expect(np.isfinite(recording.signal).any(), "the signal has no finite value. Check its type and scale.")
    return {name: np.asarray(value).tobytes() for name, value in npz_arrays(recording).items()}
