"""What a decoder's input looked like in training, and the measures that the desk and the device share.

Training fits these limits, the manifest carries them, and the input guard holds each stride against them.
docs/guard.md explains each check.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..types import Floats, Ints

FEATURE_MEMORY = 0.5  # the share of a feature's running mean that is kept from one stride to the next
REPEAT_SEARCH_S = 2.0  # the longest buffer whose repeating is noticed
_CHANGES_IN_A_REPEAT = 64  # so many changes of value do not recur by chance
_MOST_SEARCHED_SAMPLES = 1 << 16
_BLOCK_STRIDES = 250  # measured at a time, so that a long signal is not copied whole


@dataclass(frozen=True)
class InputLimits:
    """A channel's *level* is the root mean square of its changes from sample to sample, over one stride."""

    loud_levels: tuple[float | None, ...]  # None for a channel that the decoder does not read
    quiet_levels: tuple[float, ...]  # 0 for a channel that may rest
    # The bounds on the running means of the standardised features. Empty where the graph shows none.
    feature_lows: tuple[float, ...]
    feature_highs: tuple[float, ...]
    repeat_samples: int  # this many samples in a row never recur in a sound stream; 0 if they may
    memory_steps: int  # strides until the decoder has forgotten an artefact
    restarts: bool = False  # it would not forget by itself, so its state is cleared when an artefact ends


def stride_levels(signal: Floats, stride: int) -> Floats:
    """Each channel's level in each whole stride of an unbroken signal, as (strides, channels)."""
    energies = np.empty((len(signal) // stride, signal.shape[1]))
    for first in range(0, len(energies), _BLOCK_STRIDES):
        start, stop = first * stride, min(first + _BLOCK_STRIDES, len(energies)) * stride
        changes = np.diff(signal[start:stop], axis=0, prepend=signal[None, max(0, start - 1)])
        changes = changes.reshape(-1, stride, signal.shape[1])
        energies[first : first + len(changes)] = np.einsum("rsc,rsc->rc", changes, changes, dtype=np.float64)
    return np.asarray(np.sqrt(energies / stride))


class RepeatFinder:
    """Notices when the newest `length` samples are, bit for bit, a copy of some shortly before."""

    def __init__(self, channels: int, length: int, rate_hz: float) -> None:
        # Each sample becomes one 32-bit key. Odd weights keep every channel's bits in it.
        self.weights: Ints = np.arange(1, 2 * channels, 2, dtype=np.uint32) ** 3 * np.uint32(0x9E3779B1)
        self._pattern_bytes = 4 * length
        searched = min(_MOST_SEARCHED_SAMPLES, max(4 * length, math.ceil(REPEAT_SEARCH_S * rate_hz)))
        self.length, self.kept_samples = length, searched + length
        self._most_bytes, self._zeros = 4 * self.kept_samples, bytes(4 * length)
        self._keys = bytearray()

    def reset(self) -> None:
        self._keys.clear()

    def repeats(self, samples: Floats) -> bool:
        """Take the next float32 samples. A run of zeros is silence, and no repeat."""
        bits = samples.view(np.uint32)
        # Small whole numbers differ only in their high bits, which are therefore folded into the low ones.
        self._keys += ((bits ^ (bits >> 16)) @ self.weights).tobytes()
        del self._keys[: -self._most_bytes]
        newest = self._keys[-self._pattern_bytes :]
        return newest != self._zeros and self._keys.rfind(newest, 0, len(self._keys) - 4) >= 0


def repeat_length(signals: list[Floats], stride: int, rate_hz: float) -> int:
    """The fewest samples that can be trusted not to recur, judging by `signals`, or else 0."""
    changes = sum(np.count_nonzero(np.diff(signal, axis=0)) for signal in signals)
    if not changes:
        return 0
    shortest = 1 + math.ceil(_CHANGES_IN_A_REPEAT * sum(map(len, signals)) / changes)
    for length in (shortest, 4 * shortest):  # features may be held for several samples, and counts may rest
        finder = RepeatFinder(signals[0].shape[1], length, rate_hz)
        if not any(_has_repeat(finder, signal, stride) for signal in signals):
            return length
    return 0


def _has_repeat(finder: RepeatFinder, signal: Floats, stride: int) -> bool:
    finder.reset()
    signal = np.asarray(signal, np.float32)
    return any(finder.repeats(signal[start : start + stride]) for start in range(0, len(signal), stride))
