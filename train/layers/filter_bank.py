"""Band-pass filters with a finite memory, and the classic measures of what passes them."""

import torch
from torch import Tensor, nn

from ...types import Floats
from .step import State, Step, assign, with_history

_SOFTNESS = 1e-3  # of a change of sign, in the square of the signal's spread: rounding then flips none


class FilterBank(Step):
    """(batch, samples, channels) to (batch, samples, bands × channels), by FIR filters of `length` taps."""

    taps: Tensor  # (bands, 1, length), the oldest sample's first

    def __init__(self, channels: int, bands: int, length: int) -> None:
        super().__init__(channels=channels, bands=bands, length=length)
        self.channels, self.bands, self.length = channels, bands, length
        self.register_buffer("taps", torch.zeros(bands, 1, length))

    @classmethod
    def of(cls, channels: int, taps: Floats) -> "FilterBank":
        """`taps` has each band's impulse response in a row."""
        layer = cls(channels, *taps.shape)
        assign(layer.taps, taps[:, None, ::-1])
        return layer

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.length - 1, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        joined, history = with_history(x, state[0])
        passed = nn.functional.conv1d(joined.transpose(1, 2).reshape(-1, 1, joined.shape[1]), self.taps)
        passed = passed.view(len(x), self.channels, self.bands, -1).permute(0, 3, 2, 1)
        return passed.reshape(len(x), x.shape[1], -1), [history]


class TimeDomain(Step):
    """Hudgins's four measures of EMG (Hudgins et al. 1993), as each channel's means over each stride.

    They are the absolute value, the waveform length, zero crossings and changes of the slope's sign.
    """

    def __init__(self, channels: int, stride: int) -> None:
        super().__init__(channels=channels, stride=stride)
        self.channels, self._stride = channels, stride

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(2, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        joined, history = with_history(x, state[0])
        slopes = joined[:, 1:] - joined[:, :-1]
        products = torch.cat([x * joined[:, 1:-1], slopes[:, 1:] * slopes[:, :-1]], dim=2)
        sign_changes = 0.5 - 0.5 * products / (products.abs() + _SOFTNESS)
        measures = torch.cat([x.abs(), slopes[:, 1:].abs(), sign_changes], dim=2)
        return measures.reshape(len(x), -1, self.stride, 4 * self.channels).mean(dim=2), [history]


class Logarithm(Step):
    """`log(x + floor)`, of values that are never negative."""

    def __init__(self, width: int, floor: float) -> None:
        super().__init__(width=width, floor=floor)
        self.floor = floor

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        return torch.log(x + self.floor), state
