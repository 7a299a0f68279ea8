"""Small simulated recordings, and one trained and exported decoder a model, made once for all workers."""

import fcntl
from dataclasses import dataclass, field
from functools import cache

from cortedge.export import export
from cortedge.recordings import simulate_fingers
from cortedge.train import train


@cache
def fingers(duration_s=80.0, channels=12, rate_hz=1000.0, seed=1):
    return simulate_fingers(duration_s, channels=channels, rate_hz=rate_hz, seed=seed)


@dataclass(frozen=True)
class Case:
    """How the shared model tests train a model: quickly, on data that it should be able to decode."""

    recording: object
    settings: dict = field(default_factory=dict)


_SMALL = {"max_features": 20, "screen": 200}
CASES = {
    "atrous-lstm": Case(fingers, _SMALL | {"epochs": 3}),
    "lars": Case(fingers, _SMALL),
    "ridge": Case(fingers),
}


@dataclass(frozen=True)
class Made:
    recording: object
    run: object
    bundle: object


def make(model, root):
    made = Made(root / f"{model}.npz", root / f"{model}-run", root / f"{model}.cortedge")
    with (root / f"{model}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not made.bundle.exists():
            recording = CASES[model].recording()
            recording.save(made.recording)
            train(recording, made.run, model=model, settings=CASES[model].settings, test_fraction=0.3)
            export(made.run, made.bundle)
    return made
