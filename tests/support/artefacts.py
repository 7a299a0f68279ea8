"""Simulated artefacts for a signal at 1 kHz in µV, and the poses that a decoder commands through them."""

import numpy as np

from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.device.outputs.steering import steering

RATE_HZ = 1000


def amplified(gain, duration_s=None, channels=None):
    """On all channels, or on that many, drawn at random."""

    def spoil(signal, onset, rng):
        spoilt, stop = signal.copy(), None if duration_s is None else onset + round(duration_s * RATE_HZ)
        columns = slice(None) if channels is None else rng.permutation(signal.shape[1])[:channels]
        spoilt[onset:stop, columns] *= gain
        return spoilt

    return spoil


def hum(amplitude_uv, hz=50):
    """Each electrode picks it up with a phase of its own."""

    def spoil(signal, onset, rng):
        phases = rng.uniform(0, 2 * np.pi, signal.shape[1])
        radians = 2 * np.pi * hz * np.arange(len(signal) - onset) / RATE_HZ
        spoilt = signal.copy()
        spoilt[onset:] += amplitude_uv * np.sin(radians[:, None] + phases)
        return spoilt

    return spoil


def pulses(amplitude_uv, hz):
    """Biphasic, a sample each way."""

    def spoil(signal, onset, rng):
        spoilt, pickup = signal.copy(), amplitude_uv * rng.uniform(0.5, 1.5, signal.shape[1])
        spoilt[onset :: RATE_HZ // hz] += pickup
        spoilt[onset + 1 :: RATE_HZ // hz] -= pickup
        return spoilt

    return spoil


def repeated(samples):
    def spoil(signal, onset, rng):
        again = signal[onset - samples : onset].take(range(len(signal) - onset), axis=0, mode="wrap")
        return np.concatenate([signal[:onset], again])

    return spoil


ARTEFACTS = {
    "electrode ×100": amplified(100, 0.2, channels=1),
    "all ×20 for 1 s": amplified(20, 1.0),
    "gain ×5": amplified(5),
    "gain ×24": amplified(24),
    "units ×1000": amplified(1000),
    "units ÷1000": amplified(0.001),
    "50 Hz, 100 µV": hum(100),
    "50 Hz, 30 µV": hum(30),
    "pulses, 125 Hz": pulses(100, 125),
    "pulses, 20 Hz": pulses(300, 20),
    "buffer of 32": repeated(32),
    "buffer of 500": repeated(500),
}


def commanded(decoder, signal, guarded=True):
    """The joints' positions at each stride: at rest during the warm-up, and unchanged where a row is held."""
    decoder.reset()
    rows, mapper = decoder.push(signal), steering(decoder.manifest, ArmProfile())
    poses = [mapper([output.low for output in decoder.manifest.outputs])]
    for step, (row, verdict) in enumerate(zip(rows, decoder.verdicts, strict=True), 1):
        still = step < decoder.manifest.warmup_steps or (guarded and verdict.held)
        poses.append(poses[-1] if still else mapper(row))
    return np.array(poses[1:])
