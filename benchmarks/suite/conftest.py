"""Bundles for the benchmarks, cached under build/bench, and the tables that the run ends with."""

import csv
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import torch

from cortedge.export import export
from cortedge.recordings import Recording, simulate_fingers
from cortedge.train import train
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import continuous_dataset
from cortedge.train.fitting.result import Fitted
from cortedge.train.outcome import Outcome, write_run

OUT = Path(__file__).parents[2] / "build" / "bench"
TABLES = defaultdict(list)
torch.set_num_threads(1)


def cached(name, make_run):
    """The bundle of the run folder that `make_run(folder)` writes. A change to the source outdates it."""
    tree = subprocess.run(
        ["git", "rev-parse", "HEAD:train", "HEAD:export"], capture_output=True, text=True
    ).stdout
    bundle = OUT / "-".join(line[:8] for line in tree.split()) / f"{name}.cortedge"
    if not bundle.exists():
        bundle.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            make_run(Path(folder))
            export(folder, Path(folder) / "x.cortedge")
            shutil.move(Path(folder) / "x.cortedge", bundle)
    return bundle


@pytest.fixture(scope="session")
def trained():
    """`trained(name, recording, **options)`: a bundle that `train` made."""
    return lambda name, recording, **options: cached(
        name, lambda folder: train(recording(), folder, **options)
    )


@pytest.fixture(scope="session")
def untrained():
    """`untrained(name, network)`: a bundle of a network as it stands."""

    def bundle(name, network):
        signal = np.random.default_rng(0).normal(size=(60 * network.stride, network.channels))
        target = np.repeat(network.stream(signal), network.stride, axis=0)
        data = continuous_dataset([Recording(signal, 1000, target=target)], Settings())
        outcome = Outcome(
            name, {}, Fitted(network, 28), data, None, {}, provenance={"recordings": [], "seed": 0}
        )
        return cached(name, lambda folder: write_run(outcome, folder, folder))

    return bundle


@pytest.fixture(scope="session")
def fingers():
    return simulate_fingers(600)


@pytest.fixture(scope="session")
def default_bundle(trained, fingers):
    return trained("default", lambda: fingers, test_fraction=1 / 3)


@pytest.fixture(scope="session")
def record():
    """`record(table, **cells)` adds a row."""
    return lambda table, **cells: TABLES[table].append(cells)


def pytest_terminal_summary(terminalreporter):
    for name, rows in TABLES.items():
        rows = [
            {key: f"{v:.4g}" if isinstance(v, float) else str(v) for key, v in row.items()} for row in rows
        ]
        OUT.mkdir(parents=True, exist_ok=True)
        with (OUT / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        terminalreporter.section(f"{name}.csv")
        terminalreporter.write((OUT / f"{name}.csv").read_text())
