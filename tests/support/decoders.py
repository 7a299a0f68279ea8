"""Small simulated recordings, and one trained and exported decoder a model, made once for all workers."""

import fcntl
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from overheads import list_onnx_operators_once

from cortedge.export import export
from cortedge.recordings import Recording, simulate_fingers, simulate_grasp
from cortedge.train import train


@cache
def fingers(duration_s=80.0, channels=12, rate_hz=1000.0, seed=1):
    return simulate_fingers(duration_s, channels=channels, rate_hz=rate_hz, seed=seed)


@cache
def grasps():
    return simulate_grasp(2, units=120, seed=1)


@cache
def reaches(units=24, rows=3000, seed=0):
    """Simulated counts at 20 Hz, cosine-tuned to a smooth velocity."""
    rng = np.random.default_rng(seed)
    velocity = (
        np.stack([np.convolve(rng.normal(size=rows), np.hanning(21), "same") for _ in "xy"], axis=1) / 3
    )
    counts = rng.poisson(np.exp(velocity @ (0.4 * np.random.default_rng(0).normal(size=(2, units)))))
    return Recording(counts, 20, target=velocity, target_names=("vx", "vy"))


@cache
def spike_trials(count=120):
    """Simulated cut trials at 200 Hz, sorted by class. The classes differ only in the second half."""
    rng = np.random.default_rng(0)
    kinds = np.arange(count) * 3 // count
    rates = np.full((count, 100, 16), 0.2)
    rates[:, 50:] *= np.exp(0.6 * rng.normal(size=(3, 1, 16)))[kinds]
    labels = [("pinch", "power", "hook")[kind] for kind in kinds]
    starts = np.arange(count) * 100
    return Recording(
        rng.poisson(rates).reshape(-1, 16), 200, event_samples=starts, event_labels=labels, trial_samples=100
    )


@cache
def evoked(count=200, channels=4, seed=0):
    """A simulated raw signal at 250 Hz, on an offset, with one of two slow waves after each event."""
    rng = np.random.default_rng(seed)
    events, kinds = 100 + 200 * np.arange(count), rng.integers(2, size=count)
    signal = 5 * rng.normal(size=(200 * count + 200, channels)) + 300
    for event, kind in zip(events, kinds, strict=True):
        signal[event : event + 160] += np.outer(
            np.sin(np.linspace(0, (2 + 2 * kind) * np.pi, 160)), np.arange(channels)
        )
    return Recording(
        signal, 250, event_samples=events, event_labels=[("rare", "usual")[kind] for kind in kinds]
    )


@cache
def gestures(holds=45, channels=4, seed=0):
    """Simulated EMG at 200 Hz. Each of three gestures is held for 2 s, and mixes the muscles its own way."""
    rng = np.random.default_rng(seed)
    kinds = np.concatenate([rng.permutation(3) for _ in range(holds // 3)])
    mixes = np.eye(channels) + 0.25 * rng.normal(size=(3, channels, channels))
    signal = np.concatenate([rng.normal(size=(400, channels)) @ mixes[kind] for kind in kinds])
    labels = [("open", "close", "pinch")[kind] for kind in kinds]
    return Recording(10 * signal + 50, 200, event_samples=400 * np.arange(holds), event_labels=labels)


@cache
def flickers(count=150, channels=4, seed=0):
    """Simulated EEG at 128 Hz, with a response at 13 or 17 Hz for 1.5 s after each event."""
    rng = np.random.default_rng(seed)
    events, kinds = 64 + 256 * np.arange(count), rng.integers(2, size=count)
    signal = 5 * rng.normal(size=(256 * count + 128, channels))
    for event, kind in zip(events, kinds, strict=True):
        wave = np.sin(2 * np.pi * (13, 17)[kind] * np.arange(192) / 128 + rng.uniform(0, 7))
        signal[event : event + 192] += np.outer(wave, 0.4 * np.arange(channels))
    return Recording(signal, 128, event_samples=events, event_labels=[("left", "right")[k] for k in kinds])


@dataclass(frozen=True)
class Case:
    """How the shared model tests train a model: quickly, on data that it should be able to decode."""

    recording: object
    settings: dict = field(default_factory=dict)


_SMALL = {"max_features": 20, "screen": 200}
_BRIEF = {"epochs": 6, "units": 24}
CASES = {
    "atrous-lstm": Case(fingers, _SMALL | {"epochs": 3}),
    "lars": Case(fingers, _SMALL),
    "ridge": Case(fingers),
    "compact": Case(fingers, {"epochs": 6, "members": 2, "max_inputs": 72}),
    "kalman": Case(reaches),
    "lfads": Case(reaches, {"ae_epochs": 10, "segment_steps": 16, "epochs": 6, "units": 24}),
    "grasp": Case(grasps, {"epochs": 12, "units": 32, "learning_rate": 0.01}),
    "dense": Case(spike_trials, _BRIEF),
    "cnn": Case(spike_trials, _BRIEF | {"kernel_units": 12, "units": 16}),
    "pinsker": Case(evoked, _BRIEF | {"estimator": "pinsker", "discriminants": 0, "members": 1}),
    "james-stein": Case(evoked, _BRIEF | {"components": 40, "members": 2}),
    "pinsker-lda": Case(evoked),
    "psd-lda": Case(evoked, {"cutoff_hz": 10}),
    "sequence-lstm": Case(spike_trials, _BRIEF | {"epochs": 15, "autoencoder_epochs": 2, "stride_ms": 50}),
    "lda": Case(spike_trials, {"stride_ms": 50}),
    "variance-lda": Case(
        lambda: gestures(150), {"trial_s": [0, 1.0], "time_bins": 2, "bands_hz": [[10, 40], [40, 90]]}
    ),
    "emg-lda": Case(gestures, {"states": True}),
    "tangent-lda": Case(gestures, {"states": True}),
    "waveform-lda": Case(evoked, {"trial_s": [0, 0.65]}),
    "xdawn-lda": Case(evoked, {"trial_s": [0, 0.65]}),
    "flicker-lda": Case(flickers, {"trial_s": [0, 1.5]}),
    "auto": Case(gestures, {"states": True}),
    "hmm": Case(spike_trials, {"stride_ms": 50}),
    "rnn": Case(spike_trials, _BRIEF),
    "gru": Case(spike_trials, _BRIEF | {"buffer": 5}),
    "lstm": Case(
        evoked,
        _BRIEF | {"trial_s": [0, 0.64], "front_end": "low-frequency", "epochs": 15, "learning_rate": 0.02},
    ),
}


@dataclass(frozen=True)
class Made:
    recording: object
    run: object
    bundle: object


def _paths(model, root):
    return Made(root / f"{model}.npz", root / f"{model}-run", root / f"{model}.cortedge")


def _make_once(model, root, *, wait):
    """Whether the model has been made. Without `wait`, it is left to a worker that is already at it."""
    made = _paths(model, root)
    if made.bundle.exists():  # it is written last, and in one step
        return True
    with (root / f"{model}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        if not made.bundle.exists():
            recording = CASES[model].recording()
            recording.save(made.recording)
            train(recording, made.run, model=model, settings=CASES[model].settings, test_fraction=0.3)
            list_onnx_operators_once()  # one fixture may make every model
            export(made.run, made.bundle)
    return True


def make(model, root):
    """While another worker makes this model, make others in place of waiting."""
    for other in reversed(CASES):
        if _make_once(model, root, wait=False):
            break
        _make_once(other, root, wait=False)
    _make_once(model, root, wait=True)
    return _paths(model, root)
