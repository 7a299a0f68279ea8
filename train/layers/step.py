"""The step function: `outputs, state = layer(samples, state)`, causal, for any whole number of strides.

Tensors are (batch, time, channels). State is a flat list of float32 tensors, each with the batch first,
and all zeros at the start of a stream. Training calls a layer on long stretches and export traces it on
one stride, so a layer must give the same outputs however its input is cut.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor, nn

from ...recordings.common.types import Floats

State: TypeAlias = list[Tensor]
_BLOCK_SAMPLES = 4000  # stretches this short keep a wide layer's activations in the cache


class Step(nn.Module):
    """A layer. `layout` holds the constructor's arguments, the input's width first, as JSON values."""

    def __init__(self, **layout: Any) -> None:
        super().__init__()
        self.layout = layout

    @property
    def stride(self) -> int:
        """Input rows consumed for each output row."""
        return 1

    def state_shapes(self) -> list[tuple[int, ...]]:
        """The shape of each state tensor, without the batch."""
        return []

    def initial_state(self, batch: int = 1) -> State:
        return [torch.zeros(batch, *shape) for shape in self.state_shapes()]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        raise NotImplementedError

    def stream(self, signal: Floats, stride: int | None = None) -> Floats:
        """Outputs (rows, outputs) for a whole signal (samples, channels), from a fresh state.

        Give the decoder's `stride` when running only its first layers.
        """
        stride = stride or self.stride
        block = stride * max(1, _BLOCK_SAMPLES // stride)
        whole = len(signal) // stride * stride
        state, rows = self.initial_state(), []
        with torch.no_grad():
            for start in range(0, whole, block):
                x = torch.tensor(signal[start : min(start + block, whole)], dtype=torch.float32)
                y, state = self(x[None], state)
                rows.append(y[0].numpy())
        return np.concatenate(rows)


class Chain(Step):
    """Layers in a row. Every decoder is one."""

    def __init__(self, layers: Sequence[Step]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        self.eval()

    def __iter__(self) -> Iterator[Step]:
        return (layer for layer in self.layers if isinstance(layer, Step))

    @property
    def stride(self) -> int:
        return int(np.prod([layer.stride for layer in self]))

    @property
    def channels(self) -> int:
        """The input's width, which each layer's layout gives first."""
        return int(next(iter(next(iter(self)).layout.values())))

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [shape for layer in self for shape in layer.state_shapes()]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        new: State = []
        for layer in self:
            x, own = layer(x, state[len(new) : len(new) + len(layer.state_shapes())])
            new += own
        return x, new


def with_history(x: Tensor, history: Tensor) -> tuple[Tensor, Tensor]:
    """`x` behind its history, and the history for the next call."""
    joined = torch.cat([history, x], dim=1)
    return joined, joined[:, x.shape[1] :]


def assign(tensor: Tensor, values: Any) -> None:
    """Set a parameter or buffer from an array."""
    with torch.no_grad():
        tensor.copy_(torch.as_tensor(np.array(values)))
