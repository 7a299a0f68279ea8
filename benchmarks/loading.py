"""Time and peak memory of loading simulated noise: six minutes and an hour of 128 channels at 1 kHz."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cortedge.recordings import read

sys.path.append(str(Path(__file__).parent.parent / "tests/support"))
from lab_writers import edf_header

CHANNELS, RATE_HZ = 128, 1000
NAMES = [f"E{number}" for number in range(CHANNELS)]
SECOND = np.random.default_rng(0).integers(-2000, 2000, (RATE_HZ, CHANNELS), dtype="<i2")


def repeat(path: Path, header: bytes, second: bytes, seconds: int) -> Path:
    with path.open("wb") as file:
        file.writelines([header] + [second] * seconds)
    return path


def edf(folder: Path, seconds: int) -> Path:
    header = edf_header([(name, "uV", RATE_HZ) for name in NAMES], seconds)
    return repeat(folder / "r.edf", header, SECOND.T.tobytes(), seconds)


def brainvision(folder: Path, seconds: int) -> Path:
    (folder / "r.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=r.eeg\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={CHANNELS}\n"
        f"SamplingInterval={1e6 / RATE_HZ}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,0.1\n" for number, name in enumerate(NAMES, 1))
    )
    return repeat(folder / "r.eeg", b"", SECOND.tobytes(), seconds)


def npz(folder: Path, seconds: int) -> Path:
    signal = np.tile(SECOND.astype(np.float32), (seconds, 1))
    np.savez(folder / "r.npz", signal=signal, rate=RATE_HZ, channels=NAMES)
    return folder / "r.npz"


def memory_mb(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def measure(small: str, path: str, signal: str) -> dict[str, float]:
    """In a fresh process, after a one-second file has brought in the libraries."""
    read(small)
    before_mb, start_s, start_cpu_s = memory_mb("VmRSS"), time.perf_counter(), time.process_time()
    recording = read(path, signal=signal)
    return {
        "wall_s": round(time.perf_counter() - start_s, 2),
        "cpu_s": round(time.process_time() - start_cpu_s, 2),
        "peak_mb": round(memory_mb("VmHWM") - before_mb),
        "signal_mb": round(recording.signal.nbytes / 1e6),
    }


def main() -> None:
    for write in (edf, brainvision, npz):
        for minutes, signals in ((6, ["signal"]), (60, ["signal", ",".join(NAMES[:8])])):
            with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
                paths = write(Path(small), 1), write(Path(large), 60 * minutes)
                for signal in signals:
                    command = [sys.executable, __file__, *paths, signal]
                    runs = [json.loads(subprocess.check_output(command)) for _ in range(3)]
                    median = sorted(runs, key=lambda run: run["cpu_s"])[1]
                    print(json.dumps({"format": write.__name__, "minutes": minutes, **median}), flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]))) if sys.argv[1:] else main()
