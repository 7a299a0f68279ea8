"""Following drift: what it gains on later days, and what it costs without drift and through a long rest.

Usage: python benchmarks/drift.py FOLDER [SET ...], where SET is one of those at the end of this file. The
recordings are in $CORTEDGE_DATA. Decoders are trained with default settings, and kept in FOLDER.
"""

import logging
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from real_sets import SETS

from cortedge import Decoder
from cortedge.export import export
from cortedge.train import train

sys.path.append(str(Path(__file__).parent.parent / "tests/support"))
from drifts import r_squared, rest_errors

SETTLING_S = 0.3  # after each change of gesture, which is not scored


def bundle_of(folder, name, split):
    path = folder / f"{name}.cortedge"
    if not path.exists():
        fraction = split.test_fraction if name == "wrist-force" else 0
        recording = split.read(split.train)
        train(recording, folder / name, model=split.model, settings=split.settings, test_fraction=fraction)
        export(folder / name, path)
    return path


def both_ways(bundle, signal):
    """The frozen and the following decoder, each with its rows."""
    decoders = Decoder.open(bundle), Decoder.open(bundle, follow_drift=True)
    return [(decoder, decoder.push(signal)) for decoder in decoders]


def report(label, results, score):
    (_, frozen), (decoder, followed) = results
    held = [100 * np.mean([verdict.held for verdict in each.verdicts]) for each, _ in results]
    drift = decoder.drift
    print(
        f"{label:44} frozen {score(frozen):.3f}, followed {score(followed):.3f}; "
        f"held {held[0]:.1f}%, {held[1]:.1f}%; gain {drift.gain:.2f}, offset {drift.offset:.2f}, "
        f"misfit {drift.misfit or np.nan:.1f}{', recalibrate' if drift.recalibrate else ''}",
        flush=True,
    )


def wrist_force(folder):
    (split,) = SETS["wrist-force"]
    bundle = bundle_of(folder, "wrist-force", split)
    first, later = split.read(split.train), split.read(split.tests[0])
    held_out = first.crop(round((1 - split.test_fraction) * len(first.signal)), len(first.signal))
    for label, day, from_s in (("later day, R² after 120 s", later, 120), ("same day, R²", held_out, 0)):
        start = round(from_s * day.rate_hz)
        report(
            f"wrist-force {label}",
            both_ways(bundle, day.signal),
            lambda rows, day=day, start=start: r_squared(rows[start:], day.target[start:]),
        )
    for follow_drift in (False, True):
        before, after = rest_errors(partial(Decoder.open, bundle, follow_drift=follow_drift), later)
        print(
            f"wrist-force error at rest, {'followed' if follow_drift else 'frozen'}: {before:.0f}, and "
            f"{after:.0f} after 5 min of rest ({after / before - 1:+.1%})"
        )
    for follow_drift in (False, True):
        decoder, times_s = Decoder.open(bundle, follow_drift=follow_drift), []
        for sample in later.signal[:6000]:
            start_s = time.thread_time()
            decoder.push(sample[None])
            times_s.append(time.thread_time() - start_s)
        print(
            f"wrist-force step, {'followed' if follow_drift else 'frozen'}: "
            f"median {1e6 * np.median(times_s):.0f} µs, longest {1e3 * max(times_s[1:]):.1f} ms"
        )


def accuracy(rows, manifest, recording):
    ends = np.arange(1, len(rows) + 1) * manifest.stride - 1
    event = np.searchsorted(recording.event_samples, ends, "right") - 1
    scored = (event >= 0) & (ends - recording.event_samples[event] >= SETTLING_S * recording.rate_hz)
    decoded = np.array(manifest.heads[0].classes)[rows.argmax(axis=1)]
    return np.mean((decoded == np.array(recording.event_labels)[event])[scored])


def gestures(folder, name, split, with_gains=False):
    """Each test file is a stream of its own. `with_gains` plays it again with simulated changes of gain."""
    bundle = bundle_of(folder, name, split)
    manifest = Decoder.open(bundle).manifest
    for test in split.tests:
        recording = split.read(test)
        streams = {test: recording.signal}
        if with_gains:
            gains = 2 ** np.random.default_rng(0).permutation(np.linspace(-1, 1, manifest.channel_count))
            ramp = np.linspace(0, 1, len(recording.signal))[:, None]
            streams["  with gains of ½ to 2 from the start"] = recording.signal * gains
            streams["  with those gains reached slowly"] = recording.signal * gains**ramp
        for label, signal in streams.items():
            report(label, both_ways(bundle, signal), lambda rows, r=recording: accuracy(rows, manifest, r))


BENCHMARKS = {
    "wrist-force": wrist_force,
    "emg-days": lambda folder: gestures(folder, "emg-days", SETS["emg-days"][0]),
    "emg-myo": lambda folder: gestures(folder, "emg-myo", SETS["emg-myo"][0], with_gains=True),
}
logging.getLogger("cortedge").setLevel(logging.ERROR)
for chosen in sys.argv[2:] or BENCHMARKS:
    BENCHMARKS[chosen](Path(sys.argv[1]))
