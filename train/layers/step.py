"""The step function: `outputs, state = layer(samples, state)`, causal, for any whole number of strides.

Tensors are (batch, time, channels). State is a flat list of float32 tensors, each with the batch first,
and all zeros at the start of a stream. Training calls a layer on long stretches and export traces it on
one stride, so a layer must give the same outputs however its input is cut.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import torch
from torch import Tensor, nn

from ...types import Bools, Floats

State: TypeAlias = list[Tensor]
_BLOCK_SAMPLES = 4000  # stretches this short keep a wide layer's activations in the cache


class Step(nn.Module):
    """A layer. `layout` holds the constructor's arguments, the input's width first, as JSON values."""

    opaque = False  # an opaque layer runs outside PyTorch: it has no gradient, and ends its chain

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
        whole_strides = [signal[: len(signal) // stride * stride] for signal in signals]
        block, batches = _block_and_batches(whole_strides, stride)
        return [rows for batch in batches for rows in self._stream_batch(whole_strides[batch], block)]

    def stream_into(self, outputs: Sequence[Floats], signals: Sequence[Floats], stride: int) -> None:
        """Write `streams` of signals of whole strides into `outputs`, which may be the signals themselves."""
        block, batches = _block_and_batches(signals, stride)
        for batch in batches:
            start = 0
            for y in self._blocks(signals[batch], block):
                for output, rows in zip(outputs[batch], y, strict=True):
                    room = output[start : start + len(rows)]
                    room[:] = rows[: len(room)]
                start += y.shape[1]

    def rows_at(
        self, signals: Sequence[Floats], wanted: Sequence[Bools], stride: int | None = None
    ) -> list[Floats]:
        """Only the `wanted` rows of `streams`. A layer without state can spare itself the others."""
        return [
            rows[is_wanted] for rows, is_wanted in zip(self.streams(signals, stride), wanted, strict=True)
        ]

    def _stream_batch(self, signals: Sequence[Floats], block: int) -> list[Floats]:
        """Run signals side by side, and cut each one's outputs to its own length."""
        longest, blocks = max(map(len, signals)), self._blocks(signals, block)
        first = next(blocks)
        block_rows = first.shape[1]
        rows = longest * block_rows // min(block, longest)
        padded = np.empty_like(first, shape=(len(signals), rows, first.shape[2]))
        for number, y in enumerate(itertools.chain([first], blocks)):
            padded[:, number * block_rows : (number + 1) * block_rows] = y
        return [padded[item, : len(signal) * rows // longest] for item, signal in enumerate(signals)]

    def _blocks(self, signals: Sequence[Floats], block: int) -> Iterator[Floats]:
        """The outputs (signals, rows, outputs) for each `block` samples of signals that run side by side."""
        longest, channels = max(map(len, signals)), signals[0].shape[1]
        state = self.initial_state(len(signals))
        for start in range(0, longest, block):
            x = np.zeros((len(signals), min(block, longest - start), channels), np.float32)
            for item, signal in enumerate(signals):
                samples = signal[start : start + block]
                x[item, : len(samples)] = samples
            with torch.no_grad():
                y, state = self(torch.from_numpy(x), state)
            yield y.numpy()


def _block_and_batches(signals: Sequence[Floats], stride: int) -> tuple[int, list[slice]]:
    """The samples to run in one call, and which signals to run side by side."""
    block = stride * max(1, _BLOCK_SAMPLES // stride)
    batch = max(1, 4 * block // max(map(len, signals)))
    return block, [slice(first, first + batch) for first in range(0, len(signals), batch)]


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
        self.opaque = any(layer.opaque for layer in layers)
        self.eval()

    def __iter__(self) -> Iterator[Step]:
        return cast(Iterator[Step], iter(self.layers))

    @property
    def stride(self) -> int:
        return int(np.prod([layer.stride for layer in self]))

    @property
    def channels(self) -> int:
        """The input's width, which each layer's layout gives first."""
        first_layer = next(iter(self))
        return int(next(iter(first_layer.layout.values())))

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [shape for layer in self for shape in layer.state_shapes()]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        new_state: State = []
        for layer in self:
            start, count = len(new_state), len(layer.state_shapes())
            x, layer_state = layer(x, state[start : start + count])
            new_state += layer_state
        return x, new_state

    def streams(self, signals: Sequence[Floats], stride: int | None = None) -> list[Floats]:
        if not self.opaque:
            return super().streams(signals, stride)
        return list(self)[-1].streams(self.reaching_last_layer(signals))

    def rows_at(
        self, signals: Sequence[Floats], wanted: Sequence[Bools], stride: int | None = None
    ) -> list[Floats]:
        if not self.opaque:
            return super().rows_at(signals, wanted, stride)
        return list(self)[-1].rows_at(self.reaching_last_layer(signals), wanted)

    def reaching_last_layer(self, signals: Sequence[Floats]) -> Sequence[Floats]:
        front = list(self)[:-1]
        return Chain(front).streams(signals, self.stride) if front else signals


class Branches(Step):
    """Chains that read the same input of `width` columns.

    With `average`, their outputs are averaged, as an ensemble's are. Otherwise they are concatenated.
    """

    def __init__(self, width: int, branches: Sequence[Chain], average: bool) -> None:
        super().__init__(width=width, average=average)
        self.average, self.chains = average, list(branches)
        self.branches = nn.ModuleList(branches)

    @classmethod
    def of(cls, branches: Sequence[Sequence[Step]], *, average: bool) -> list[Step]:
        """The layers that run these branches. A single branch is returned as its own layers."""
        chains = [Chain(branch) for branch in branches]
        return [cls(chains[0].channels, chains, average)] if len(chains) > 1 else list(chains[0])

    @property
    def stride(self) -> int:
        return self.chains[0].stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [shape for chain in self.chains for shape in chain.state_shapes()]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        outputs, new_state = [], list[Tensor]()
        for chain in self.chains:
            start, count = len(new_state), len(chain.state_shapes())
            y, chain_state = chain(x, state[start : start + count])
            outputs.append(y)
            new_state += chain_state
        if self.average:
            return sum(outputs[1:], outputs[0]) * (1 / len(outputs)), new_state
        return torch.cat(outputs, dim=2), new_state


def with_history(x: Tensor, history: Tensor) -> tuple[Tensor, Tensor]:
    """Put `history` before `x` in time. Returns the joined rows, and the history for the next call."""
    joined = torch.cat([history, x], dim=1)
    return joined, joined[:, x.shape[1] :]


def assign(tensor: Tensor, values: Any) -> None:
    """Set a parameter or buffer from an array."""
    with torch.no_grad():
        tensor.copy_(torch.as_tensor(np.array(values)))
