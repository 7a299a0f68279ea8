"""The whole path in one go: a recording is trained on, exported, and streamed to the simulated arm."""

import logging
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

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    about: str
    load: Callable[[], Recording]
    test_fraction: float
    stream_s: float | None = None  # by default, all of the held-out part
    model: str = "atrous-lstm"


DEMOS = {
    "fingers": Demo("simulated ECoG, 62 channels and five fingers", lambda: simulate_fingers(300), 0.2, 15),
    "gripforce": Demo(
        "real ECoG and grip force (Merk et al. 2022); the held-out part has a single grip",
        lambda: read(fetch_gripforce(), signal="ECOG*", target="MOV_RIGHT"),
        0.4,
    ),
    "grasp": Demo(
        "simulated spike counts of 552 units, grasping six shapes in six sizes",
        lambda: simulate_grasp(10),
        0.2,
        22,
        "grasp",
    ),
}


class _RowCollector:
    """Keeps the streamed rows, to score them."""

    def begin(self, manifest: Manifest) -> None:
        self.rows = list[Floats]()

    def push(self, rows: Floats) -> None:
        self.rows.append(rows)


def run_demo(dataset: str, out: Path) -> Json:
    """Make everything in the folder `out`, and return each stage's summary."""
    require_train()
    require_export()
    from ..train.data.records import to_json
    from ..train.evaluation.intervals import score_stream
    from ..train.models.table import find_model, settings_for

    demo = DEMOS[dataset]
    log.info("1/4 loading %s", demo.about)
    recording = demo.load()
    log.info("2/4 training and pruning")
    trained = train(
        recording, out / "run", model=demo.model, test_fraction=demo.test_fraction, sources=[demo.about]
    )
    log.info("3/4 exporting and verifying")
    exported = export(out / "run", out / f"{dataset}.cortedge")
    held_out = recording.crop(trained["training_samples"][0], len(recording.signal))
    recording.save(out / "recording.npz")
    held_out.save(out / "held-out.npz")
    log.info("4/4 streaming held-out signal through the int8 bundle to the simulated arm, in real time")
    config = Config(exported["bundle"], str(out / "held-out.npz"), "sim://", duration_s=demo.stream_s)
    collected = _RowCollector()
    streamed = run(config, enable=True, sink=collected, controlled=False)
    rows = np.concatenate(collected.rows)
    at_the_desk = predict(Decoder.open(exported["bundle"]), held_out).output[: len(rows)]
    labelled = find_model(demo.model).labels([held_out], settings_for(demo.model, {}))
    return {
        "dataset": dataset,
        "about": demo.about,
        "bundle": exported["bundle"],
        "held_out": str(out / "held-out.npz"),
        "train": trained,
        "export": exported,
        "run": streamed,
        "score": to_json(score_stream(rows, labelled)),
        "difference_from_predict": float(np.abs(rows - at_the_desk).max()),
    }
