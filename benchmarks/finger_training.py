"""Train on 400 s of the simulated five-finger ECoG, test on 200 s, and report time, memory, score and size.

Usage: python benchmarks/finger_training.py [flags for 'cortedge train']
TRAINING_S in the environment sets another length to train on.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cortedge.cli.shared.tables import scores_table, stages_table
from cortedge.recordings import simulate_fingers

TRAINING_S = float(os.environ.get("TRAINING_S", 400))


def cortedge(*arguments):
    command = [sys.executable, "-m", "cortedge", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def peak_gb(who):
    return resource.getrusage(who).ru_maxrss * 1024 / 1e9


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    simulate_fingers(TRAINING_S + 200).save(folder / "fingers.npz")
    simulator_gb = peak_gb(resource.RUSAGE_SELF)
    start = time.monotonic()
    trained = cortedge(
        "train",
        folder / "fingers.npz",
        "--test-fraction",
        200 / (TRAINING_S + 200),
        "--out",
        folder / "run",
        *sys.argv[1:],
    )
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s, training_gb = usage.ru_utime + usage.ru_stime, peak_gb(resource.RUSAGE_CHILDREN)
    print(f"simulator: {simulator_gb:.2f} GB at the peak")
    print(
        f"training: {time.monotonic() - start:.0f} s, {cpu_s:.0f} s of CPU, {training_gb:.2f} GB at the peak"
    )
    print(scores_table({trained["model"]: trained["score"], **trained["baselines"]}))
    print(stages_table(cortedge("export", folder / "run", "--out", folder / "x.cortedge")["stages"]))
