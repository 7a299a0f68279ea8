"""The causal layers that may go before an imported model: a reference, a band-pass and scaling."""

import math

import numpy as np
import torch
from scipy.linalg import toeplitz
from scipy.signal import butter
from torch import Tensor

from ...errors import InputError
from ...recordings.contents import format_choices
from ...train.data.dataset import Dataset
from ...train.layers.basic import Scale, means_and_spreads, standardising
from ...train.layers.filters import Difference
from ...train.layers.step import Chain, State, Step
from ...types import Floats
from .settings import ImportSettings

_ORDER = 4
_SETTLING = 3.0  # time constants of the slowest pole, after which 5% of a disturbance is left
_MOST_SETTLING_S, _MOST_BLOCK = 120.0, 2048


class Reference(Step):
    """Subtracts a weighted sum of the channels from each of them."""

    def __init__(self, weights: Floats) -> None:
        super().__init__(channels=len(weights))
        self.weights = torch.tensor(weights, dtype=torch.float32)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        return x - (x * self.weights).sum(dim=2, keepdim=True), state


class BandPass(Step):
    """A Butterworth band-pass of the signal whose first differences it is given, `block` samples at a time.

    Taking differences first removes any offset exactly, and starts the filter as if the first sample had
    always stood. The filter is a sum of damped oscillations, one for each pole. In that form float32 is
    enough even for an edge far below the rate.
    """

    def __init__(self, channels: int, block: int, band_hz: tuple[float, float], rate_hz: float) -> None:
        super().__init__(channels=channels)
        self.channels, self.block = channels, block
        zeros, poles, gain = butter(_ORDER, band_hz, "bandpass", output="zpk", fs=rate_hz)
        zeros[np.argmax(zeros.real)] = 0  # the difference has supplied one of the zeros at z = 1
        residues = gain * np.array(
            [np.prod(pole - zeros) / np.prod(pole - np.delete(poles, i)) for i, pole in enumerate(poles)]
        )
        self.settling_samples = math.ceil(-_SETTLING / np.log(np.abs(poles).max()))
        # Of each conjugate pair, one pole is kept and counted twice.
        poles, residues = poles[poles.imag > 0], 2 * residues[poles.imag > 0]
        powers = poles ** np.arange(block + 1)[:, None]
        response = np.concatenate([[gain], (powers[: block - 1] @ residues).real])
        read, feed, turn = powers[:block] * residues, powers[:block][::-1].T, np.diag(powers[block])
        matrices = (
            toeplitz(response, np.zeros(block)),
            np.hstack([read.real, -read.imag]),
            np.vstack([feed.real, feed.imag]),
            np.block([[turn.real, -turn.imag], [turn.imag, turn.real]]),
        )
        self.direct, self.read, self.feed, self.turn = (torch.tensor(each).float() for each in matrices)

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(len(self.turn), self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        modes, filtered = state[0], []
        for start in range(0, x.shape[1], self.block):
            block = x[:, start : start + self.block]
            filtered.append(self.direct @ block + self.read @ modes)
            modes = self.turn @ modes + self.feed @ block
        return torch.cat(filtered, dim=1), [modes]


def _reference(names: tuple[str, ...], data: Dataset) -> Reference:
    channels = [data.channel_name(index) for index in range(data.width)]
    chosen = channels if names == ("average",) and "average" not in channels else names
    if unknown := [name for name in chosen if name not in channels]:
        raise InputError(
            f"there is no channel {unknown[0]!r:.60} to take as the reference. Give 'average', or some of: "
            f"{format_choices(channels)}."
        )
    is_chosen = np.isin(channels, chosen)
    return Reference(is_chosen / is_chosen.sum())


def _band_pass(band_hz: tuple[float, float], data: Dataset) -> BandPass:
    if not 0 < band_hz[0] < band_hz[1] < data.rate_hz / 2:
        raise InputError(
            f"the band from {band_hz[0]:g} to {band_hz[1]:g} Hz is impossible at {data.rate_hz:g} Hz. Give "
            f"--band LOW HIGH, both above 0 and below {data.rate_hz / 2:g}."
        )
    if data.stride > _MOST_BLOCK:
        raise InputError(f"a band-pass takes strides of up to {_MOST_BLOCK} samples. Lower --stride-ms.")
    layer = BandPass(data.width, data.stride, band_hz, data.rate_hz)
    if not 0 < layer.settling_samples <= _MOST_SETTLING_S * data.rate_hz:
        raise InputError(
            f"this band-pass takes over {_MOST_SETTLING_S:g} s to settle. Raise its lower edge, or widen it."
        )
    return layer


def preprocessing(settings: ImportSettings, data: Dataset) -> tuple[list[Step], int]:
    """The layers that the settings ask for, and the strides in which they settle. `data` fits the scaling.

    Offsets that a later step would remove are removed before the reference. The result is the same, but an
    amplifier's offsets can be so large that float32 rounds their mean by a noticeable share of the signal.
    """
    layers: list[Step] = [_reference(settings.reference, data)] if settings.reference else []
    settling_steps = 0
    if settings.band_hz:
        band_pass = _band_pass(settings.band_hz, data)
        layers = [Difference(data.width), *layers, band_pass]
        settling_steps = math.ceil(band_pass.settling_samples / data.stride)
    elif settings.reference and settings.standardise:
        offsets, _ = means_and_spreads(preprocessed([], data))
        layers.insert(0, Scale.of(offsets, np.ones(data.width)))
    if settings.standardise:
        layers.append(standardising(preprocessed(layers, data)))
    if settings.scale != 1:
        layers.append(Scale.of(np.zeros(data.width), np.full(data.width, settings.scale)))
    return layers, settling_steps


def preprocessed(layers: list[Step], data: Dataset) -> list[Floats]:
    signals = [stretch.signal for stretch in data.stretches]
    return Chain(layers).streams(signals, data.stride) if layers else signals
