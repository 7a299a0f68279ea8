"""Adapt against training from scratch, in int8, on the public recordings in $CORTEDGE_DATA.

Usage: python benchmarks/transfer.py reach | ssvep
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from cortedge import Decoder
from cortedge.export import export
from cortedge.export.timing import deployed
from cortedge.export.verify import run_graph
from cortedge.recordings import read
from cortedge.train import train
from cortedge.train.evaluation.protocols import first_of_each_class
from cortedge.train.evaluation.scores import score
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit
from cortedge.workflows.adapt.mapping import TransferSettings, random_control, transfer

DATA = Path(os.environ["CORTEDGE_DATA"])


def reach(folder):
    """The run sees the first 76%. Two minutes from what follows adapt it, and the last 20% score both."""
    recording = read(DATA / "reach-spikes.mat", signal="Y", target=["X_2", "X_3"], rate_hz=10)
    edge = round(0.8 * len(recording.signal))
    recording.crop(0, edge - 1200).save(folder / "first.npz")
    train(read(folder / "first.npz"), folder / "run", model="compact", test_fraction=0)
    export(folder / "run", folder / "x.cortedge")
    test = find_model("compact").labels(
        [recording.crop(edge, len(recording.signal))], settings_for("compact", {})
    )
    before = score(test.outputs_of(Decoder.open(folder / "x.cortedge").push), test.targets).r2
    print(f"the run itself: R² {before:.3f}")
    for seed in range(3):
        changed = replace(
            recording, signal=recording.signal[:, np.random.default_rng(seed).permutation(95)[:76]]
        )
        changed.crop(edge - 1200, edge).save(folder / "today.npz")
        changed.crop(edge, len(recording.signal)).save(folder / "test.npz")
        flags = (
            folder / "run",
            folder / "today.npz",
            "--test-on",
            folder / "test.npz",
            "--out",
            folder / "new",
        )
        start = time.monotonic()
        done = subprocess.run(
            [sys.executable, "-m", "cortedge", "adapt", *flags, "--json"], capture_output=True, check=True
        )
        seconds, others = time.monotonic() - start, json.loads(done.stdout)["baselines"]
        after = export(folder / "new", folder / "x.cortedge")["stages"]["int8"]["score"]["r2"]
        print(
            f"adapted in {seconds:.0f} s: R² {after:.3f} ({after / before:.0%});",
            {k: round(v["r2"], 3) for k, v in others.items()},
        )


def ssvep(folder):
    """Each subject in turn is new: a run of the three others is adapted on one session, for the other."""
    model = "sequence-lstm"
    bands = [[hz - 1, hz + 1] for hz in (13, 17, 21)]
    settings = settings_for(model, {"trial_s": [2, 4], "bands_hz": bands, "spectrum_s": 1.0, "units": 32})
    subjects = [
        [read(path) for path in sorted(subject.glob("*raw.fif"))]
        for subject in sorted((DATA / "ssvep").glob("subject*"))
    ]
    results, schedule = {}, TransferSettings()
    for new in subjects:
        old = find_model(model).labels(
            [session for other in subjects if other is not new for session in other], settings
        )
        source = fit(model, old, settings, 0).network
        control = random_control(source, old, schedule, 0, 0)
        sessions = [find_model(model).labels([session], settings) for session in new]
        for known, test in (sessions, sessions[::-1]):
            for count in (2, 4, 8):
                few = first_of_each_class(known, count)
                mapped, tuned = transfer(source, old, few, schedule, 0, 0, fine_tune=True)
                networks = {
                    "from scratch": fit(model, few, settings, 0).network,
                    "map": mapped.network,
                    "fine-tuned": tuned.network,
                    "random network": transfer(control, old, few, schedule, 0, 0, fine_tune=False)[0].network,
                    **({"not adapted": source} if count == 2 else {}),
                }
                for name, network in networks.items():
                    decoded = run_graph("onnx", deployed(network, few).graph, test)
                    results.setdefault((name, count), []).append(
                        score(decoded, test.targets, test.heads).accuracy
                    )
    for (name, count), accuracies in sorted(results.items()):
        print(
            f"{name:15} {count} a class: {np.mean(accuracies):.3f} "
            f"± {np.std(accuracies, ddof=1) / len(accuracies) ** 0.5:.3f}",
            np.round(accuracies, 2),
        )


with tempfile.TemporaryDirectory() as name:
    {"reach": reach, "ssvep": ssvep}[sys.argv[1]](Path(name))
