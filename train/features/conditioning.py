"""Fit the first layers of a raw-signal decoder: offsets, rate, bad channels, scale and mains hum."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from ...errors import InputError
from ...types import Bools, Floats
from ..data.continuous import decimation
from ..data.dataset import Dataset
from ..layers.basic import Scale
from ..layers.chains.apply import apply_in_place, apply_layers
from ..layers.filters import Decimate, Difference, HumCanceller
from ..layers.step import Step

log = logging.getLogger(__name__)
CLIP_SPREADS = 12.0  # artefacts are cut off here, before they reach a filter's state
_MAX_HARMONICS = 6
_FEWEST_ACTIVE_BLOCKS = 8  # fewer may all hold one artefact


@dataclass(frozen=True)
class Conditioning:
    layers: list[Step]
    data: Dataset  # after those layers: unit spread, and zero in bad channels
    good: Bools
    bad_channels: dict[str, str]  # name: reason

    def reach(self, samples: int) -> int:
        """The raw samples that this many conditioned ones depend on, without the notches' endless memory."""
        for layer in reversed(self.layers):
            if isinstance(layer, Decimate):
                samples = (samples - 1 + layer.TAPS_PER_OUTPUT) * layer.factor
            elif isinstance(layer, Difference):
                samples += 1
        return samples


def fit_conditioning(data: Dataset, *, flatten: bool, cancel_hum: bool) -> Conditioning:
    width, layers = data.width, list[Step]()
    if flatten:
        layers.append(Difference(width))
    else:
        means = [stretch.signal.mean(axis=0, dtype=np.float64) for stretch in data.stretches]
        layers.append(Scale.of(np.mean(means, axis=0), np.ones(width)))
    if (factor := decimation(data.rate_hz)) > 1:
        layers.append(Decimate(width, factor))
    data = apply_layers(data, *layers)

    levels, targets = _blocks(data)
    active = _active_levels(levels, targets)
    marked = {index for index in range(width) if data.channel_name(index) in data.marked_bad}
    reasons = _bad_channels(levels, active, marked)
    good = np.array([index not in reasons for index in range(width)])
    if not good.any():
        raise InputError("every channel is flat or marked bad in the training part. Check --signal.")
    # A muscle at work is many times louder than at rest, and must stay clear of the clip.
    gain = good / np.where(good, np.maximum(np.median(levels, axis=0), active / 2), 1)
    later: list[Step] = [Scale.of(np.zeros(width), gain, CLIP_SPREADS)]
    if cancel_hum and (lines_hz := _hum_lines(data, gain)):
        later.append(HumCanceller.of(width, data.stride, lines_hz, data.rate_hz))
    data = apply_in_place(data, *later)
    bad_channels = {data.channel_name(index): reason for index, reason in reasons.items()}
    return Conditioning(layers + later, data, good, bad_channels)


def _blocks(data: Dataset) -> tuple[Floats, Floats]:
    """Return each quarter second's root mean square (blocks, channels) and its targets (blocks, outputs)."""
    block = max(8, round(data.rate_hz / 4))
    levels, targets = [], []
    for stretch in data.labelled_throughout().stretches:
        for start in range(0, max(1, len(stretch.signal) - block + 1), block):
            samples = stretch.signal[start : start + block]
            levels.append(np.sqrt(np.square(samples, dtype=np.float64).mean(axis=0)))
            targets.append(stretch.target[(start + len(samples) // 2) // data.stride])
    return np.array(levels), np.array(targets)


def _active_levels(levels: Floats, targets: Floats) -> Floats:
    """Return each channel's median level in its loudest class, or where an output is in its outer tenths.

    What is loud whenever the task asks for it is signal. An artefact comes at any time, and moves no median.
    """
    medians = [np.median(levels, axis=0)]
    for output in np.hstack([targets, -targets]).T:
        known = output[np.isfinite(output)]
        if len(known):
            extreme = (output >= np.quantile(known, 0.9)) & (output > known.min())
            if extreme.sum() >= _FEWEST_ACTIVE_BLOCKS:
                medians.append(np.median(levels[extreme], axis=0))
    return np.asarray(np.max(medians, axis=0))


def _bad_channels(levels: Floats, active: Floats, marked: set[int]) -> dict[int, str]:
    usual = np.median(levels, axis=0)
    unchanging = (np.ptp(levels, axis=0) <= 1e-6 * usual) & (len(levels) > 1)
    flat = (usual == 0) | unchanging
    reasons = {int(index): "flat" for index in np.flatnonzero(flat)}
    if (~flat).sum() >= 4:  # fewer give nothing to compare with
        bursts = np.quantile(levels, 0.995, axis=0) / np.where(flat, np.inf, active)
        for reason, suspect in (
            ("bursts of noise", bursts > max(5, 3 * np.median(bursts[~flat]))),
            ("far louder than the rest", usual > 8 * np.median(usual[~flat])),
        ):
            if suspect.mean() <= 0.25:  # more than that is another kind of electrode, not a fault
                reasons |= {int(index): reason for index in np.flatnonzero(suspect & ~flat)}
    return dict(sorted((reasons | dict.fromkeys(marked, "marked bad in the file")).items()))


def _hum_lines(data: Dataset, gain: Floats) -> list[float]:
    """Find the harmonics of 50 or 60 Hz that stand out of the training spectrum."""
    signal = max((stretch.signal for stretch in data.stretches), key=len)[: round(30 * data.rate_hz)]
    if data.rate_hz < 120 or len(signal) < 2 * data.rate_hz:
        return []
    hz, power = welch(signal * gain, data.rate_hz, nperseg=round(data.rate_hz), axis=0)
    power = power.mean(axis=1)

    def prominence(line_hz: float) -> float:
        distance = np.abs(hz - line_hz)
        return float(power[distance.argmin()] / np.median(power[(distance > 2) & (distance < 8)]))

    harmonics = [[mains * order for order in range(1, _MAX_HARMONICS + 1)] for mains in (50.0, 60.0)]
    found = [[line for line in lines if line < hz[-1] - 2 and prominence(line) > 2] for lines in harmonics]
    return max(found, key=lambda lines: sum(map(prominence, lines)))
