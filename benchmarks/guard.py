"""The input guard: how often it holds sound signal, and how far artefacts move a joint.

Usage: python benchmarks/guard.py FOLDER [SET ...], where SET is `artefacts` or a real set in $CORTEDGE_DATA.
Decoders are trained with default settings, and kept in FOLDER for the next time.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from real_sets import SETS

from cortedge import Decoder
from cortedge.device.bundle import Bundle
from cortedge.export import export
from cortedge.recordings import simulate_fingers
from cortedge.train import train
from cortedge.train.run import Run

sys.path.append(str(Path(__file__).parent.parent / "tests/support"))
from artefacts import ARTEFACTS, commanded


def decoders(path, recording, **options):
    """A decoder with its limits, and one without, as from a bundle of format 1."""
    if not path.with_suffix(".cortedge").exists():
        train(recording, path, **options)
        export(path, path.with_suffix(".cortedge"))
    bundle = Bundle.open(path.with_suffix(".cortedge"))
    return Decoder(bundle), Decoder(replace(bundle, manifest=replace(bundle.manifest, input_limits=None)))


def held_percent(decoder, signal):
    decoder.reset()
    decoder.push(signal)
    return 100 * np.mean([verdict.held for verdict in decoder.verdicts])


def false_alarms(folder, name):
    """Each held-out file or part is streamed whole, as `run` plays it: across joins and between trials."""
    results = []
    for number, split in enumerate(SETS[name]):
        recording, path = split.read(split.train), folder / f"{name}-{number}"
        fraction = 0 if split.tests else split.test_fraction
        both = decoders(path, recording, model=split.model, settings=split.settings, test_fraction=fraction)
        if split.tests:
            tests = [split.read(test).signal for test in split.tests]
        elif recording.trial_samples:
            tests = [np.concatenate([stretch.signal for stretch in Run.open(path).test.stretches])]
        else:
            tests = [recording.signal[round((1 - fraction) * len(recording.signal)) :]]
        results += [[held_percent(decoder, signal) for decoder in both] for signal in tests]
    fitted, estimated = (
        ", ".join(f"{share:.1f}" for share in shares) for shares in zip(*results, strict=True)
    )
    print(f"{name:20} held (%): {fitted}; format 1: {estimated}", flush=True)


def artefacts(folder):
    """On the demo's simulated ECoG, each artefact begins in each of several rests of the held-out part."""
    recording = simulate_fingers(300)
    fitted, estimated = decoders(folder / "demo-0", recording)
    held_out = recording.crop(round(0.8 * len(recording.signal)), len(recording.signal))
    rate = round(held_out.rate_hz)
    moving = np.interp(
        np.arange(len(held_out.signal)) / rate,
        np.arange(len(held_out.target)) / held_out.target_rate_hz,
        held_out.target.max(axis=1),
    )
    resting = np.convolve(moving > 0.05, np.ones(rate // 2))[: len(moving)] == 0
    starts = np.flatnonzero(resting[1:] & ~resting[:-1])
    rests = [(start, start + int(np.argmin(resting[start + 1 :]))) for start in starts if start > 4 * rate]
    rests = [(start, stop) for start, stop in rests if stop - start > 0.8 * rate]
    print(
        f"over {len(rests)} rests: the largest distance from the clean run (and from the pose at the onset)"
    )
    for name, spoil in {"none": lambda signal, *_: signal, **ARTEFACTS}.items():
        line = f"{name:20}"
        for label, decoder, guarded in (
            ("warn", fitted, False),
            ("hold", fitted, True),
            ("format 1", estimated, True),
        ):
            from_clean = from_onset = 0.0
            for number, (start, stop) in enumerate(rests):
                clean, onset = held_out.signal[start - 4 * rate : stop], 4 * rate + 7 * number
                expected = commanded(decoder, clean, guarded)
                poses = commanded(decoder, spoil(clean, onset, np.random.default_rng(number)), guarded)
                before = onset // decoder.manifest.stride - 1
                from_clean = max(from_clean, np.abs(poses - expected).max())
                from_onset = max(from_onset, np.abs(poses[before:] - poses[before]).max())
            line += f"  {label} {from_clean:.2f} ({from_onset:.2f})"
        print(line, flush=True)


logging.getLogger("cortedge").setLevel(logging.ERROR)
for chosen in sys.argv[2:] or ["artefacts", *SETS]:
    if chosen == "artefacts":
        artefacts(Path(sys.argv[1]))
    else:
        false_alarms(Path(sys.argv[1]), chosen)
