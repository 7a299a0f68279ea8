"""The whole path in one go: a recording is trained on, exported, and streamed to the simulated arm.

The live demo is a calibration of the simulated user instead.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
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
from .assess.attempts import Rules
from .calibrate.folder import write_profile
from .calibrate.mapping import fit_joint_rule
from .calibrate.request import Request
from .calibrate.sitting import calibrate
from .live.poses import Task, are_joints
from .live.screen import Display

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    about: str
    load: Callable[[], Recording]
    test_fraction: float
    stream_s: float | None = None  # by default, all of the held-out part
    model: str = "atrous-lstm"


DEMOS = {
    "fingers": Demo("simulated ECoG, 62 channels and five fingers", lambda: simulate_fingers(300), 0.2, 40),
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


_LIVE_SOURCE = "sim://emg?speed=2&drift=2"
_LIVE_TASK = Task("classes", ("rest", "open", "close", "pinch", "point"))
_LIVE_PATIENCE_S = 15.0
_QUICK_MOVEMENTS_LAG_COST = 1.0  # the recorded fingers flex twice a second, which smoothing would flatten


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
    trained_on = recording.crop(0, trained["training_samples"][0])
    profile = _write_fitted_profile(Decoder.open(exported["bundle"]), trained_on, out / "profile.toml")
    config = Config(
        exported["bundle"], str(out / "held-out.npz"), "sim://", profile, duration_s=demo.stream_s
    )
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
        "profile": profile,
        "train": trained,
        "export": exported,
        "run": streamed,
        "score": to_json(score_stream(rows, labelled)),
        "difference_from_predict": float(np.abs(rows - at_the_desk).max()),
    }


def _write_fitted_profile(decoder: Decoder, recording: Recording, path: Path) -> str | None:
    """Where the outputs are joints, fit each one's mapping, with its usual position as rest."""
    from ..train.data.continuous import stride_ends, target_at

    manifest = decoder.manifest
    if manifest.heads or not are_joints(manifest.output_names):
        return None
    decoded = decoder.push(recording.signal)
    moved = target_at(recording, stride_ends(0, len(recording.signal), manifest.stride))
    rest, flexed = np.percentile(moved, (50, 99), axis=0)
    rules = {
        name: fit_joint_rule(name, column, levels, manifest.step_s, _QUICK_MOVEMENTS_LAG_COST)
        for name, column, levels in zip(
            manifest.output_names, decoded.T, ((moved - rest) / (flexed - rest)).T, strict=True
        )
    }
    write_profile(path, Task("joints", manifest.output_names).profile(rules))
    return str(path)


def run_live_demo(out: Path, page: str) -> Json:
    """Calibrate and assess the simulated user on the page, which carries on by itself if left alone."""
    require_export()
    folder = next(path for number in count(1) if not (path := out / f"live-{number}").exists())
    display = Display(page, open_browser=True, patience_s=_LIVE_PATIENCE_S)
    return calibrate(
        Request(folder, _LIVE_SOURCE, _LIVE_TASK, rounds=5, follow_drift=True), display, Rules(targets=8)
    )
