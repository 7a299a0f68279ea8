"""Layers without memory."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ...types import Floats
from .step import State, Step, assign

_BLOCK_ROWS = 256  # few enough that their float64 temporaries stay in the cache
_ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "none": lambda x: x,
    "relu": torch.relu,
    "elu": nn.functional.elu,
    "square": lambda x: x * x,
}


def affine(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """`x @ weight + bias`, on a matrix of rows: the form that runtimes do in one operation."""
    return (x.reshape(-1, len(weight)) @ weight + bias).view(*x.shape[:-1], -1)


class Scale(Step):
    """`(x - centre) * gain` for each of `width` channels, clipped to ±`limit` if one is given."""

    centre: Tensor
    gain: Tensor

    def __init__(self, width: int, limit: float | None = None) -> None:
        super().__init__(width=width, limit=limit)
        self.limit = limit
        self.register_buffer("centre", torch.zeros(width))
        self.register_buffer("gain", torch.ones(width))

    @classmethod
    def of(cls, centre: Floats, gain: Floats, limit: float | None = None) -> "Scale":
        layer = cls(len(centre), limit)
        assign(layer.centre, centre)
        assign(layer.gain, gain)
        return layer

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        x = (x - self.centre) * self.gain
        return (x if self.limit is None else x.clamp(-self.limit, self.limit)), state


def means_and_spreads(signals: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation over all these signals, without a copy of them."""
    blocks = [
        signal[start : start + _BLOCK_ROWS]
        for signal in signals
        for start in range(0, len(signal), _BLOCK_ROWS)
    ]
    rows = sum(map(len, blocks))
    mean = sum(block.sum(axis=0, dtype=np.float64) for block in blocks) / rows
    return np.asarray(mean), np.sqrt(sum(np.square(block - mean).sum(axis=0) for block in blocks) / rows)


def standardising(signals: list[Floats]) -> Scale:
    """The layer that gives each channel of these signals the mean 0 and the spread 1. A flat one gives 0."""
    centre, spread = means_and_spreads(signals)
    return Scale.of(centre, (spread > 0) / np.where(spread > 0, spread, 1))


class Linear(Step):
    """`x @ weight + bias`, with `weight` (inputs, outputs): a spatial filter, a projection or a read-out."""

    def __init__(self, inputs: int, outputs: int, bias: bool = True) -> None:
        super().__init__(inputs=inputs, outputs=outputs, bias=bias)
        self.weight = nn.Parameter((2 * torch.rand(inputs, outputs) - 1) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs)) if bias else None

    @classmethod
    def of(cls, weight: Floats, bias: Floats | None = None) -> "Linear":
        layer = cls(weight.shape[0], weight.shape[1], bias is not None)
        assign(layer.weight, weight)
        if layer.bias is not None:
            assign(layer.bias, bias)
        return layer

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        return (x @ self.weight if self.bias is None else affine(x, self.weight, self.bias)), state


class TargetUnits(Step):
    """From `width` z-scores to the targets' own units, with a ReLU on targets that are never negative."""

    mean: Tensor
    spread: Tensor
    floor: Tensor
    NO_FLOOR = -3e38

    def __init__(self, width: int) -> None:
        super().__init__(width=width)
        for name in ("mean", "spread", "floor"):
            self.register_buffer(name, torch.ones(width))

    @classmethod
    def of(cls, target: Floats) -> "TargetUnits":
        """The layer for these training targets (rows, outputs)."""
        layer = cls(target.shape[1])
        assign(layer.mean, target.mean(axis=0, dtype="float64"))
        assign(layer.spread, target.std(axis=0, dtype="float64"))
        assign(layer.floor, (target.min(axis=0) < 0) * cls.NO_FLOOR)
        return layer

    def standardise(self, target: Floats) -> Floats:
        scores: Floats = (target - self.mean.numpy()) / self.spread.numpy()
        return scores

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        x = x * self.spread + self.mean
        rectified = torch.maximum(x, self.floor)
        # In training the gradient passes through the ReLU, so that an output stuck at zero can recover.
        return (x + (rectified - x).detach() if self.training else rectified), state


class Activation(Step):
    """A non-linearity on `width` columns: `kind` is none, relu, elu or square.

    In training, the share `dropout` of its outputs is then dropped.
    """

    def __init__(self, width: int, kind: str, dropout: float = 0.0) -> None:
        super().__init__(width=width, kind=kind, dropout=dropout)
        self.function, self.dropout = _ACTIVATIONS[kind], dropout

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        x = self.function(x)
        return (nn.functional.dropout(x, self.dropout) if self.training else x), state


class Probabilities(Step):
    """A softmax for each head. `sizes` gives their numbers of classes, which add up to `width`."""

    def __init__(self, width: int, sizes: Sequence[int]) -> None:
        super().__init__(width=width, sizes=list(sizes))
        self.sizes = list(sizes)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        heads = torch.split(x, self.sizes, dim=2) if len(self.sizes) > 1 else [x]
        return torch.cat([head.softmax(dim=2) for head in heads], dim=2), state
