"""`cortedge demo`: a recording, trained, pruned, exported and streamed to the simulated arm."""

import argparse
import logging
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..device import Decoder
from ..device.daemon.config import Config
from ..device.daemon.run import run
from ..device.manifest import Manifest
from ..device.predict import predict
from ..export import export, require_export
from ..recordings import Recording, read, simulate_fingers, simulate_grasp
from ..recordings.datasets import fetch_gripforce
from ..train import require_train, train
from ..types import Floats, Json
from . import export as export_command
from . import run as run_command
from . import train as train_command

log = logging.getLogger(__name__)
EXAMPLE = "cortedge demo --dataset gripforce --out grip-demo"


@dataclass(frozen=True)
class _Demo:
    about: str
    load: Callable[[], Recording]
    test_fraction: float
    stream_s: float | None = None  # by default, all of the held-out part
    model: str = "atrous-lstm"


_DEMOS = {
    "fingers": _Demo("simulated ECoG, 62 channels and five fingers", lambda: simulate_fingers(300), 0.2, 15),
    "gripforce": _Demo(
        "real ECoG and grip force (Merk et al. 2022); the held-out part has a single grip",
        lambda: read(fetch_gripforce(), signal="ECOG*", target="MOV_RIGHT"),
        0.4,
    ),
    "grasp": _Demo(
        "simulated spike counts of 552 units, grasping six shapes in six sizes",
        lambda: simulate_grasp(10),
        0.2,
        22,
        "grasp",
    ),
}


class _Collected:
    """Keeps the streamed rows, to score them."""

    def begin(self, manifest: Manifest) -> None:
        self.rows = list[Floats]()

    def push(self, rows: Floats) -> None:
        self.rows.append(rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dataset",
        choices=_DEMOS,
        default="fingers",
        help="fingers (the default) and grasp are simulated; gripforce is a real clip, downloaded once",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("demo-output"), metavar="DIR", help="default: demo-output"
    )


def execute(args: argparse.Namespace) -> Json:
    require_train()
    require_export()
    from ..train.evaluation.scores import score_stream
    from ..train.models.table import find_model, settings_for

    demo, out = _DEMOS[args.dataset], args.out
    log.info("1/4 loading %s", demo.about)
    recording = demo.load()
    log.info("2/4 training and pruning")
    trained = train(
        recording, out / "run", model=demo.model, test_fraction=demo.test_fraction, sources=[demo.about]
    )
    log.info("3/4 exporting and verifying")
    exported = export(out / "run", out / f"{args.dataset}.cortedge")
    held_out = recording.crop(trained["training_samples"][0], len(recording.signal))
    recording.save(out / "recording.npz")
    held_out.save(out / "held-out.npz")
    log.info("4/4 streaming held-out signal through the int8 bundle to the simulated arm, in real time")
    config = Config(exported["bundle"], str(out / "held-out.npz"), "sim://", duration_s=demo.stream_s)
    collected = _Collected()
    streamed = run(config, enable=True, sink=collected, controlled=False)
    rows = np.concatenate(collected.rows)
    at_the_desk = predict(Decoder.open(exported["bundle"]), held_out).output[: len(rows)]
    labelled = find_model(demo.model).labels([held_out], settings_for(demo.model, {}))
    return {
        "dataset": args.dataset,
        "about": demo.about,
        "bundle": exported["bundle"],
        "held_out": str(out / "held-out.npz"),
        "train": trained,
        "export": exported,
        "run": streamed,
        "score": score_stream(rows, labelled),
        "difference_from_predict": float(np.abs(rows - at_the_desk).max()),
    }


def describe(result: Json) -> str:
    from ..train.evaluation.scores import headline

    name, value = headline(result["score"])  # not R², which one resting finger ruins in so short a part
    again = [
        "cortedge",
        "run",
        result["bundle"],
        "--source",
        result["held_out"],
        "--arm",
        "sim://",
        "--enable",
    ]
    return "\n\n".join(
        [
            f"\nData: {result['about']}.",
            train_command.describe(result["train"]),
            export_command.describe(result["export"]),
            f"The streamed part scores {name} {value:.3f}. Its outputs differ from those of "
            f"'cortedge predict' by at most {result['difference_from_predict']:.2g}.",
            f"To the simulated arm: {run_command.describe(result['run'])}",
            f"Stream it again: {shlex.join(again)}",
        ]
    )
