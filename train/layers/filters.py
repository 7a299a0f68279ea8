"""Causal filters that condition a raw signal."""

import numpy as np
import torch
from torch import Tensor, nn

from .step import State, Step, assign, with_history


class Difference(Step):
    """The first difference: removes offsets and flattens a 1/f² spectrum. A stream's first row gives 0."""

    def __init__(self, channels: int) -> None:
        super().__init__(channels=channels)
        self.channels = channels
        self.first = torch.tensor([0])  # the index of the first sample

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(1, self.channels), (1, 1)]  # the last sample; 1 once there has been one

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        last, started = state
        # At a stream's start, the first sample stands in for the one before it, without a branch to trace.
        joined = torch.cat([last + (1 - started) * x.index_select(1, self.first), x], dim=1)
        before, last = torch.split(joined, [x.shape[1], 1], dim=1)
        return x - before, [last, started.clamp(min=1)]


class Decimate(Step):
    """A windowed-sinc low-pass that keeps every `factor`th sample."""

    taps: Tensor
    TAPS_PER_OUTPUT = 12

    def __init__(self, channels: int, factor: int) -> None:
        super().__init__(channels=channels, factor=factor)
        self.channels, self.factor = channels, factor
        length = self.TAPS_PER_OUTPUT * factor
        taps = np.sinc(0.8 * (np.arange(length) - (length - 1) / 2) / factor) * np.hamming(length)
        self.register_buffer("taps", torch.tensor(taps / taps.sum(), dtype=torch.float32).view(1, 1, -1))

    @property
    def stride(self) -> int:
        return self.factor

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.taps.shape[-1] - self.factor, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        joined, history = with_history(x, state[0])
        rows = joined.transpose(1, 2).reshape(-1, 1, joined.shape[1])
        rows = nn.functional.conv1d(rows, self.taps, stride=self.factor)
        return rows.reshape(len(x), self.channels, -1).transpose(1, 2), [history]


class HumCanceller(Step):
    """Narrow notches at `lines` frequencies: the mains and its harmonics.

    It tracks the amplitudes of a sine and a cosine for each line and channel, and subtracts those waves.
    After every `block` samples it corrects the amplitudes from what is left (block LMS). Unlike a recursive
    notch, that is a few matrix products a stride.
    """

    basis: Tensor  # (block, 2 * lines): each line's cosine and sine
    correct: Tensor  # (2 * lines, block): from a block's samples to the next amplitudes
    carry: Tensor  # (2 * lines, 2 * lines): from a block's amplitudes to the next

    def __init__(self, channels: int, block: int, lines: int) -> None:
        super().__init__(channels=channels, block=block, lines=lines)
        self.channels, self.block, self.terms = channels, block, 2 * lines
        self.register_buffer("basis", torch.zeros(block, self.terms))
        self.register_buffer("correct", torch.zeros(self.terms, block))
        self.register_buffer("carry", torch.zeros(self.terms, self.terms))

    @classmethod
    def of(cls, channels: int, block: int, lines_hz: list[float], rate_hz: float) -> "HumCanceller":
        layer = cls(channels, block, len(lines_hz))
        radians = 2 * np.pi * np.array(lines_hz) / rate_hz
        angles = np.outer(np.arange(block), radians)
        basis = np.hstack([np.cos(angles), np.sin(angles)])
        cos, sin = np.diag(np.cos(block * radians)), np.diag(np.sin(block * radians))
        advance = np.block([[cos, sin], [-sin, cos]])
        time_constant_s = 0.2  # notches ±0.8 Hz wide: room for the mains to wander
        gain = min(0.5, block / rate_hz / time_constant_s)
        correct = gain * advance @ np.linalg.pinv(basis, 0.1)
        assign(layer.basis, basis)
        assign(layer.correct, correct)
        assign(layer.carry, advance - correct @ basis)
        return layer

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.terms, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        amplitudes, cleaned = state[0], []
        for start in range(0, x.shape[1], self.block):
            block = x[:, start : start + self.block]
            cleaned.append(block - self.basis @ amplitudes)
            amplitudes = self.carry @ amplitudes + self.correct @ block
        return torch.cat(cleaned, dim=1), [amplitudes]


class LowBand(Step):
    """From first differences to each stride's mean of the signed signal, less its slow drift.

    A leaky integrator undoes the difference: `level = leak * level + x` at each of the `stride` samples.
    """

    weights: Tensor  # (2, stride): each sample's share of the stride's mean, and of its last level

    def __init__(self, channels: int, stride: int, leak: float) -> None:
        super().__init__(channels=channels, stride=stride, leak=leak)
        self.channels, self._stride = channels, stride
        powers = leak ** np.arange(stride + 1)
        self.mean_share, self.last_share = float(powers[1:].mean()), float(powers[-1])
        weights = np.array([np.cumsum(powers[:-1])[::-1] / stride, powers[:-1][::-1]])
        self.register_buffer("weights", torch.tensor(weights, dtype=torch.float32), persistent=False)

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(1, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        level, means = state[0], []
        for start in range(0, x.shape[1], self.stride):
            shares = self.weights @ x[:, start : start + self.stride]
            means.append(self.mean_share * level + shares[:, :1])
            level = self.last_share * level + shares[:, 1:]
        return torch.cat(means, dim=1), [level]


class Deflection(Step):
    """From first differences to the signal's mean over its last `recent` samples, less that over the
    `baseline` samples before them. It gives a row every `stride` samples.

    Unlike `LowBand`, it forgets all that lies further back.
    """

    weights: Tensor  # (window, 1): each difference's share, the oldest first

    def __init__(self, channels: int, stride: int, recent: int, baseline: int) -> None:
        super().__init__(channels=channels, stride=stride, recent=recent, baseline=baseline)
        self.channels, self._stride = channels, stride
        shares = np.concatenate([np.arange(baseline) / baseline, np.arange(recent, 0, -1) / recent])
        weights = np.pad(shares, (max(0, stride + 1 - len(shares)), 0))[:, None]
        self.register_buffer("weights", torch.tensor(weights, dtype=torch.float32), persistent=False)

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.channels, len(self.weights) - self.stride)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, strides = len(x), x.shape[1] // self.stride
        joined = torch.cat([state[0], x.transpose(1, 2)], dim=2)
        frames = joined if strides == 1 else joined.unfold(2, len(self.weights), self.stride).transpose(1, 2)
        return (frames @ self.weights).reshape(batch, strides, -1), [joined[:, :, x.shape[1] :]]
