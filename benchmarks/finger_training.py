"""Train on 400 s of the simulated five-finger ECoG, test on 200 s, and report time, memory, score and size.

Usage: python benchmarks/finger_training.py [flags for 'cortedge train']
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cortedge.cli.tables import scores_table, stages_table
from cortedge.recordings import simulate_fingers


def cortedge(*arguments):
    command = [sys.executable, "-m", "cortedge", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    simulate_fingers(600).save(folder / "fingers.npz")
    start = time.monotonic()
    trained = cortedge(
        "train", folder / "fingers.npz", "--test-fraction", 1 / 3, "--out", folder / "run", *sys.argv[1:]
    )
    peak_gb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    print(f"training: {time.monotonic() - start:.0f} s, {peak_gb:.1f} GB at the peak")
    print(scores_table({trained["model"]: trained["score"], **trained["baselines"]}))
    print(stages_table(cortedge("export", folder / "run", "--out", folder / "x.cortedge")["stages"]))
