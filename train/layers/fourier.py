"""A trailing window's real Fourier coefficients, and their estimators (Angjelichinoski et al., II-B)."""

import numpy as np
import torch
from torch import Tensor

from ...types import Floats
from .step import State, Step


def fourier_basis(samples: int, count: int) -> Floats:
    """Eq. 4 at t / T, as (T, count): 1, then √2 cos and √2 sin of each frequency. `y = Y @ basis / T`."""
    index = np.arange(1, count + 1)
    angles = 2 * np.pi * np.outer(np.arange(samples) / samples, index // 2)
    return np.where(index == 1, 1.0, 2**0.5 * np.where(index % 2, np.sin(angles), np.cos(angles)))


def pinsker_weights(alpha: float, mu: float, most: int) -> Floats:
    """Eq. 3's non-zero `c_l = 1 - a_l / mu`, with `a_1 = 0` and `a_2m = a_2m+1 = (2m)^alpha`."""
    weights = 1 - (2.0 * (np.arange(1, most + 1) // 2)) ** alpha / mu
    return np.asarray(weights[weights > 0])


class Fourier(Step):
    """(batch, samples, channels) to (batch, strides, channels × count): the paper's coefficients `y_l`.

    Every `stride` samples, it gives the first `count` coefficients of the last `window` samples. Each
    window's first sample is taken off before the product, so that an electrode's offset costs no precision.
    It comes back in `y_1` only with `keep_level`.
    """

    basis: Tensor

    def __init__(self, channels: int, stride: int, window: int, count: int, keep_level: bool) -> None:
        super().__init__(channels=channels, stride=stride, window=window, count=count, keep_level=keep_level)
        self.channels, self._stride, self.window, self.keep_level = channels, stride, window, keep_level
        basis = torch.tensor(fourier_basis(window, count) / window, dtype=torch.float32)
        self.register_buffer("basis", basis, persistent=False)

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.channels, max(1, self.window - self.stride))]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, strides = len(x), x.shape[1] // self.stride
        joined = torch.cat([state[0], x.transpose(1, 2)], dim=2)
        first_window_end = state[0].shape[2] + self.stride
        frames = joined[:, :, first_window_end - self.window :]
        if strides > 1:
            frames = frames.unfold(2, self.window, self.stride).transpose(1, 2)
        level = frames[..., :1]
        y = (frames - level) @ self.basis
        if self.keep_level:
            y = y + level * torch.eye(1, self.basis.shape[1])[0]
        return y.reshape(batch, strides, -1), [joined[:, :, x.shape[1] :]]


class JamesStein(Step):
    """Blockwise James-Stein shrinkage (eq. 6) of rows of `width` values, laid out as (channels × count).

    Block j holds `y_l` for l from 2^j to 2^(j+1) - 1, and the last may be cut short by the window. Blocks up
    to `L` stay as they are, and each later one shrinks by eq. 5.
    """

    noise: Tensor  # (channels, 1): ε²
    members: Tensor  # (count, blocks): 1 where a coefficient lies in a block
    excess: Tensor  # (blocks,): n - 2, or 0 for a block that stays

    def __init__(self, width: int, count: int, L: int) -> None:
        super().__init__(width=width, count=count, L=L)
        members = np.eye(count.bit_length())[np.log2(np.arange(1, count + 1)).astype(int)]
        excess = (members.sum(axis=0) - 2).clip(0) * (np.arange(members.shape[1]) > L)
        self.register_buffer("noise", torch.zeros(width // count, 1))
        self.register_buffer("members", torch.tensor(members, dtype=torch.float32), persistent=False)
        self.register_buffer("excess", torch.tensor(excess, dtype=torch.float32), persistent=False)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        y = x.reshape(-1, len(self.noise), len(self.members))
        floor = self.excess * self.noise
        shrink = 1 - floor / torch.maximum((y * y) @ self.members, floor + 1e-12)
        return (y * (shrink @ self.members.T)).reshape(x.shape), state


class Magnitudes(Step):
    """Rows of (channels × count) real coefficients to the logarithm of each complex one's absolute value."""

    pairs: Tensor  # (count, frequencies): adds the squares of each frequency's cosine and sine

    def __init__(self, width: int, count: int) -> None:
        super().__init__(width=width, count=count)
        pairs = np.eye(count // 2 + 1)[np.arange(1, count + 1) // 2]
        self.register_buffer("pairs", torch.tensor(pairs, dtype=torch.float32), persistent=False)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        power = (x * x).reshape(-1, len(self.pairs)) @ self.pairs
        return 0.5 * torch.log(power + 1e-6).reshape(*x.shape[:2], -1), state
