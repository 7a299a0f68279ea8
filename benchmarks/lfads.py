"""LFADS with default settings: on a simulated system, and on the public recordings in $CORTEDGE_DATA.

Usage: python benchmarks/lfads.py [latents] [force] [grip] [step]
"""

import os
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import LinearRegression

from cortedge.cli.main import main
from cortedge.recordings import simulate_fingers
from cortedge.recordings.simulate.dynamics import simulate_lorenz
from cortedge.train.data.task import any_task
from cortedge.train.layers.chains.apply import apply_layers
from cortedge.train.models.lfads.causal import fit_student
from cortedge.train.models.lfads.offline import Offline, with_signals
from cortedge.train.models.lfads.settings import LfadsSettings


def recovered(parts):
    """Held-out R² of the latents, by a linear map fitted on the training part."""
    training, test = ((part.outputs_of(lambda x: x), part.targets) for part in parts)
    return LinearRegression().fit(*training).score(*test)


def smoothed(data, bins):
    return with_signals(data, [gaussian_filter1d(s.signal, bins, axis=0) for s in data.stretches])


def latents():
    settings = LfadsSettings()
    for counts in (True, False):
        torch.manual_seed(0)
        training, test = any_task([simulate_lorenz(counts=counts, seed=1)], settings).split(0.2)
        model = Offline(training, settings, 0)
        features = [model.features(part) for part in (training, test)]
        factors = [model.factors(part) for part in features]
        student = fit_student(features[0], factors[0], settings, 0)
        best = max(
            recovered([smoothed(part, bins) for part in features]) for bins in np.geomspace(0.5, 16, 21)
        )
        causal = recovered([apply_layers(part, student) for part in features])
        print(
            f"{'Poisson' if counts else 'Gaussian'}: raw {recovered(features):.3f}, "
            f"best smoothing {best:.3f}, offline {recovered(factors):.3f}, causal {causal:.3f}"
        )


def analyse(file, flags):
    return main(["dynamics", str(Path(os.environ["CORTEDGE_DATA"]) / file), *shlex.split(flags)])


def step():
    """Five minutes of simulated raw ECoG, 62 channels at 1 kHz."""
    with tempfile.TemporaryDirectory() as folder:
        recording, run, bundle = (f"{folder}/{name}" for name in ("ecog.npz", "run", "lfads.cortedge"))
        simulate_fingers(300, channels=62, rate_hz=1000).save(recording)
        return (
            main(["train", recording, "--model", "lfads", "--out", run])
            or main(["export", run, "--out", bundle])
            or main(["bench", bundle])
        )


PARTS = {
    "latents": latents,
    "force": lambda: analyse(
        "gripforce-features.csv", "--signal 'ECOG*' --target MOV_RIGHT_CLEAN --rate 10 --force-states"
    ),
    "grip": lambda: analyse("grip-type-spikes.mat", "--signal D --target GRIP --rate 1000"),
    "step": step,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        started = time.monotonic()
        if code := PARTS[name]():
            sys.exit(code)
        print(
            f"{name}: {time.monotonic() - started:.0f} s, {time.process_time():.0f} s of CPU so far\n",
            flush=True,
        )
