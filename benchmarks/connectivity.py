"""The figures in docs/connectivity.md, all on simulated data."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from cortedge import Decoder
from cortedge.export import export
from cortedge.recordings.simulate.sources import simulate_coupling, simulate_mvar
from cortedge.settings import from_table, parse_assignment
from cortedge.train import train
from cortedge.train.features.connectivity.settings import ConnectivitySettings
from cortedge.train.run import Run
from cortedge.workflows.connectivity.analysis import analyse
from cortedge.workflows.connectivity.recovery import recovery


def recover(args):
    settings = from_table(ConnectivitySettings, dict(map(parse_assignment, args.set)), "connectivity")
    print("| seed | amplitude | norm of lag 4 | order | AUC | r | log-cosh | fixed MVAR | holds | CPU (s) |")
    for seed in args.seeds:
        truth, started = simulate_mvar(seed=seed), time.process_time()
        found = analyse(truth.recording, settings)
        score, loss = recovery(found, truth), [scores["log_cosh"] for scores in found.held_out.values()]
        print(
            f"| {seed} | {abs(truth.coefficients[truth.modulated]):.2f} "
            f"| {np.linalg.norm(truth.coefficients[:, 3]):.3f} | {score['order']} | {score['auc']:.3f} "
            f"| {score['r']:.3f} | {loss[0]:.4f} | {loss[1]:.4f} | {found.changes_hold} "
            f"| {time.process_time() - started:.0f} |",
            flush=True,
        )


def decode(args):
    recording = simulate_coupling(240, seed=args.seeds[0])
    with tempfile.TemporaryDirectory() as scratch:
        for front_end in ("band-power", "connectivity"):
            run, bundle = Path(scratch, front_end), Path(scratch, "decoder.cortedge")
            train(recording, run, model="compact", settings={"front_end": front_end})
            info = Run.open(run).info
            scores = {"compact": info.score, **info.baselines}
            print(front_end, {name: round(score.r, 3) for name, score in scores.items()}, flush=True)
        started = time.process_time()
        export(run, bundle)
        print(f"export: {time.process_time() - started:.0f} s of CPU")
        for backend in ("onnx", "tflite"):
            decoder, started = Decoder.open(bundle, backend), time.process_time()
            steps = len(decoder.push(recording.signal))
            print(f"{backend}: {(time.process_time() - started) / steps * 1e6:.0f} µs of CPU a stride")


if __name__ == "__main__":
    PARTS = {"recovery": recover, "decoding": decode}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(100, 108)))
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for recovery")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)
