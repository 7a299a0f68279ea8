"""`.labrec` files, a made-up format: one line of JSON, and then the samples as little-endian float32."""

import json
from pathlib import Path

import numpy as np

from cortedge import InputError
from cortedge.recordings import Recording


def read(path: Path) -> Recording:
    line, _, data = path.read_bytes().partition(b"\n")
    try:
        header = json.loads(line)
        return Recording(
            np.frombuffer(data, "<f4").reshape(-1, len(header["channels"])),
            header["rate_hz"],
            channels=header["channels"],
            event_samples=np.array([sample for sample, _ in header["events"]]) if header["events"] else None,
            event_labels=[label for _, label in header["events"]],
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"it is cut short or damaged ({error}). Copy it again.") from error


def write(path: Path, signal: np.ndarray, rate_hz: float, events: list[tuple[int, str]]) -> None:
    """What the lab's recorder would do. cortedge needs only `read`."""
    channels = [f"ch{number + 1}" for number in range(signal.shape[1])]
    header = json.dumps({"rate_hz": rate_hz, "channels": channels, "events": events})
    path.write_bytes(header.encode() + b"\n" + signal.astype("<f4").tobytes())
