"""The classic measures of a raw signal. Each has a finite memory, so that it can stay inside a trial."""

import torch
from torch import Tensor, nn

from ...types import Floats
from .step import State, Step, assign, with_history

_LEAST_POWER = 1e-6  # where the usual is 1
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


class DetrendedWindow(Step):
    """Every `stride` samples, the last `length` means of `bin` samples, less each channel's straight line.

    A row has the oldest bin's channels first. With `unit_power`, it is scaled to a mean square of 1.
    """

    def __init__(self, channels: int, stride: int, bin: int, length: int, unit_power: bool) -> None:
        super().__init__(channels=channels, stride=stride, bin=bin, length=length, unit_power=unit_power)
        self.channels, self._stride, self.bin = channels, stride, bin
        self.length, self.unit_power = length, unit_power
        self.lines = torch.linalg.qr(torch.linspace(-1, 1, length)[:, None] ** torch.arange(2))[0]

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.length - self.stride // self.bin, self.channels)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        strides = x.shape[1] // self.stride
        joined, history = with_history(x.reshape(len(x), -1, self.bin, self.channels).mean(dim=2), state[0])
        if strides > 1:
            joined = joined.unfold(1, self.length, self.stride // self.bin).transpose(2, 3)
        rows = (joined - self.lines @ (self.lines.T @ joined)).reshape(len(x), strides, -1)
        if self.unit_power:
            rows = rows / torch.sqrt((rows * rows).mean(dim=2, keepdim=True) + _LEAST_POWER)
        return rows, [history]


class LinePower(Step):
    """Every `stride` samples, the log power of the last `window` samples at each of `lines` frequencies.

    The channels come in `groups` of equal size. Each group has its own frequencies, and is averaged.
    """

    waves: Tensor  # (groups, window, 2 * lines): tapered cosines, then sines

    def __init__(self, channels: int, stride: int, window: int, groups: int, lines: int) -> None:
        super().__init__(channels=channels, stride=stride, window=window, groups=groups, lines=lines)
        self.channels, self._stride, self.window, self.groups, self.lines = (
            channels,
            stride,
            window,
            groups,
            lines,
        )
        self.register_buffer("waves", torch.zeros(groups, window, 2 * lines))

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.channels, self.window - self.stride)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        strides = x.shape[1] // self.stride
        joined = torch.cat([state[0], x.transpose(1, 2)], dim=2)
        frames = joined if strides == 1 else joined.unfold(2, self.window, self.stride).transpose(1, 2)
        frames = frames.reshape(-1, self.groups, self.channels // self.groups, self.window)
        spectrum = (frames - frames.mean(dim=3, keepdim=True)) @ self.waves
        power = (spectrum * spectrum).reshape(len(frames), self.groups, -1, self.lines).mean(dim=2)
        return torch.log(power + _LEAST_POWER).reshape(len(x), strides, -1), [joined[:, :, x.shape[1] :]]
