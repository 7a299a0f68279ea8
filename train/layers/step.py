"""The step function: `outputs, state = layer(samples, state)`, causal, for any whole number of strides.

Tensors are (batch, time, channels). State is a flat list of float32 tensors, each with the batch first,
and all zeros at the start of a stream. Training calls a layer on long stretches and export traces it on
one stride, so a layer must give the same outputs however its input is cut.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import torch
from torch import Tensor, nn

from ...types import Floats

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
        return self.streams([signal], stride)[0]

    def streams(self, signals: Sequence[Floats], stride: int | None = None) -> list[Floats]:
        """`stream` for each signal. Short ones run side by side, padded with zeros that no output sees."""
        stride = stride or self.stride
        block = stride * max(1, _BLOCK_SAMPLES // stride)
        lengths = [len(signal) // stride * stride for signal in signals]
        batch, results = max(1, 4 * block // max(lengths)), []
        for first in range(0, len(signals), batch):
            group = list(zip(signals[first : first + batch], lengths[first : first + batch], strict=True))
            longest = max(length for _, length in group)
            state, rows = self.initial_state(len(group)), []
            for start in range(0, longest, block):
                x = np.zeros((len(group), min(block, longest - start), signals[0].shape[1]), np.float32)
                for own, (signal, length) in zip(x, group, strict=True):
                    part = signal[start : min(start + block, length)]
                    own[: len(part)] = part
                with torch.no_grad():
                    y, state = self(torch.from_numpy(x), state)
                rows.append(y.numpy())
            outputs = np.concatenate(rows, axis=1)
            results += [own[: n * len(own) // longest] for own, (_, n) in zip(outputs, group, strict=True)]
        return results


class Chain(Step):
    """Layers that run one after another, with their states in one flat list. Every decoder is a chain."""

    def __init__(self, layers: Sequence[Step]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        for number, layer in enumerate(self.layers, 1):
            if not isinstance(layer, Step):
                raise TypeError(
                    f"layer {number} of the chain is a {type(layer).__name__}, not a Step. Subclass Step, "
                    "with a forward(x, state) that returns the outputs and the new state."
                )
        self.eval()

    def __iter__(self) -> Iterator[Step]:
        return cast(Iterator[Step], iter(self.layers))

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


class Branches(Step):
    """Chains that read the same input. Their outputs stand side by side, or are averaged as an ensemble's."""

    def __init__(self, width: int, branches: Sequence[Chain], average: bool) -> None:
        super().__init__(width=width, average=average)
        self.average, self.chains = average, list(branches)
        self.branches = nn.ModuleList(branches)

    @classmethod
    def of(cls, branches: Sequence[Sequence[Step]], *, average: bool) -> list[Step]:
        """The layers that run these branches. A single one needs no frame."""
        chains = [Chain(branch) for branch in branches]
        return [cls(chains[0].channels, chains, average)] if len(chains) > 1 else list(chains[0])

    @property
    def stride(self) -> int:
        return self.chains[0].stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [shape for chain in self.chains for shape in chain.state_shapes()]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        outputs, new = [], list[Tensor]()
        for chain in self.chains:
            y, own = chain(x, state[len(new) : len(new) + len(chain.state_shapes())])
            outputs.append(y)
            new += own
        if self.average:
            return sum(outputs[1:], outputs[0]) * (1 / len(outputs)), new
        return torch.cat(outputs, dim=2), new


def with_history(x: Tensor, history: Tensor) -> tuple[Tensor, Tensor]:
    """`x` behind its history, and the history for the next call."""
    joined = torch.cat([history, x], dim=1)
    return joined, joined[:, x.shape[1] :]


def assign(tensor: Tensor, values: Any) -> None:
    """Set a parameter or buffer from an array."""
    with torch.no_grad():
        tensor.copy_(torch.as_tensor(np.array(values)))
