"""Layers that look back over a trailing window."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .step import State, Step, assign, with_history


class Lags(Step):
    """The last `length` rows of `width` features, side by side as one row, oldest first.

    `picks` keeps only some of those columns, each numbered `row * width + feature`.
    """

    def __init__(self, width: int, length: int, picks: Sequence[int] | None = None) -> None:
        super().__init__(width=width, length=length, picks=None if picks is None else list(picks))
        self.width, self.length, self.picks = width, length, torch.tensor(picks or [])
        self.everything = picks is None

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.length - 1, self.width)] if self.length > 1 else []

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, rows = x.shape[:2]
        if state:
            x, history = with_history(x, state[0])
            state = [history]
        if self.everything:
            lagged = x if rows == 1 else x.unfold(1, self.length, 1).transpose(2, 3)
            return lagged.reshape(batch, rows, -1), state
        places = (torch.arange(rows)[:, None] * self.width + self.picks).flatten()
        # ONNX Runtime picks single values several times faster by `gather` than by `index_select`.
        return x.reshape(batch, -1).gather(1, places.expand(batch, -1)).view(batch, rows, -1), state


class BandPower(Step):
    """(batch, samples, channels) to (batch, strides, channels × bands): log power in a trailing window.

    Every `stride` samples, the last `window` samples are projected on `bins` frequencies, whose power is
    averaged into `bands` bands.
    """

    fourier: Tensor  # (window, 2 * bins): tapered cosines and sines
    pool: Tensor  # (2 * bins, bands)

    def __init__(self, channels: int, stride: int, window: int, bins: int, bands: int) -> None:
        super().__init__(channels=channels, stride=stride, window=window, bins=bins, bands=bands)
        self.channels, self._stride, self.window = channels, stride, window
        self.register_buffer("fourier", torch.zeros(window, 2 * bins))
        self.register_buffer("pool", torch.zeros(2 * bins, bands))

    @classmethod
    def of(
        cls,
        channels: int,
        stride: int,
        window: int,
        bands_hz: Sequence[tuple[float, float]],
        rate_hz: float,
        longest: int | None = None,
    ) -> "BandPower":
        """Bands that hold no frequency bin at this rate and window are left out.

        The window is made longer than a stride, but never longer than `longest` samples.
        """
        window = max(window, stride + 1)
        window = min(window, longest or window)
        bins_hz = np.fft.rfftfreq(window, 1 / rate_hz)
        in_band = np.array([(low <= bins_hz) & (bins_hz < high) for low, high in bands_hz]).T
        in_band = in_band[:, in_band.any(axis=0)]
        used = in_band.any(axis=1)
        angles = 2 * np.pi * np.outer(np.arange(window) / rate_hz, bins_hz[used])
        taper = np.hanning(window + 2)[1:-1, None]
        waves = np.hstack([np.cos(angles), np.sin(angles)]) * taper / np.linalg.norm(taper)
        unread = max(0, stride + 1 - window)
        layer = cls(channels, stride, unread + window, int(used.sum()), in_band.shape[1])
        assign(layer.fourier, np.pad(waves, ((unread, 0), (0, 0))))
        assign(layer.pool, np.tile(in_band[used] / in_band.sum(axis=0), (2, 1)))
        return layer

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.channels, self.window - self.stride)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, strides = len(x), x.shape[1] // self.stride
        joined = torch.cat([state[0], x.transpose(1, 2)], dim=2)
        frames = joined if strides == 1 else joined.unfold(2, self.window, self.stride).transpose(1, 2)
        spectrum = frames @ self.fourier
        power = (spectrum * spectrum) @ self.pool
        return torch.log(power + 1e-6).reshape(batch, strides, -1), [joined[:, :, x.shape[1] :]]


class Bins(Step):
    """Each channel's mean over a stride: a spike count, up to a factor."""

    def __init__(self, channels: int, stride: int) -> None:
        super().__init__(channels=channels, stride=stride)
        self._stride = stride

    @property
    def stride(self) -> int:
        return self._stride

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        return x.reshape(len(x), -1, self.stride, x.shape[2]).mean(dim=2), state


class MovingMean(Step):
    """The mean of the last `length` rows, for each of `width` columns."""

    def __init__(self, width: int, length: int) -> None:
        super().__init__(width=width, length=length)
        self.width, self.length = width, length

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.length - 1, self.width)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        joined, history = with_history(x, state[0])
        if x.shape[1] == 1:
            return joined.mean(dim=1, keepdim=True), [history]
        return joined.unfold(1, self.length, 1).mean(dim=3), [history]


def select_columns(width: int, picks: Sequence[int]) -> list[Step]:
    """The layer that keeps these columns, or none if that changes nothing."""
    return [] if list(picks) == list(range(width)) else [Lags(width, 1, [int(pick) for pick in picks])]
