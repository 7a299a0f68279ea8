"""Xie's temporal layers and L2 pooling (ch. 2, layers C and D), for new samples only.

Each layer splits every signal into a low and a high band with 17 taps, dilated by 1, 2, 4, …, and applies
the scaled tanh. A *path* is a spatial filter and its turns through that tree, as the number
`filter * 2**depth + turns`. Only the nodes on the kept paths are computed or stored.

A convolution dilated by d is d plain ones, on every dth sample. So each node is held as rows, one a phase,
and a layer is one product of all rows with a small Toeplitz matrix, whose columns also deal the result
into the next layer's phases. Runtimes on every board are fast at that product, and slow at thin
convolutions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pywt
import torch
from torch import Tensor, nn

from .step import State, Step

TAPS = 17
TANH_GAIN, TANH_SLOPE = 1.7156, 2 / 3


@dataclass(frozen=True)
class _Level:
    rows: int  # nodes × phases
    block: int  # new samples a row and stride
    history: int  # past samples that a row keeps
    split: int  # phases dealt out of each row
    toeplitz: Tensor  # (history + block, 2 * block): positions in [low taps, high taps, 0]
    keep: Tensor | None  # which of the product's rows go on; None for all


def _toeplitz(block: int, dilation: int, split: int) -> Tensor:
    history = (TAPS - 1) * dilation
    positions = np.full((history + block, 2, block), 2 * TAPS)
    for column, sample in enumerate(np.arange(block).reshape(-1, split).T.ravel()):
        positions[history + sample - dilation * np.arange(TAPS), :, column] = (
            np.arange(2 * TAPS).reshape(2, -1).T
        )
    return torch.tensor(positions.reshape(history + block, -1))


def _plan(filters: int, depth: int, stride: int, paths: Sequence[int]) -> tuple[list[_Level], Tensor | None]:
    """The levels, and the order that groups the last one's rows by path, unless its `keep` does so.

    All rows of a level meet the same matrix, so their order is free, and a level that keeps all moves none.
    """
    levels, nodes, phases = [], list(range(filters)), 1  # `nodes` gives each row's
    for level in range(depth):
        block, dilation = stride // phases, 2**level // phases
        split = 2 if level < depth - 1 and block % 2 == 0 else 1
        wanted = {path >> (depth - 1 - level) for path in paths}
        children = [2 * node + turn for node in nodes for turn in (0, 1) for _ in range(split)]
        keep = [row for row, child in enumerate(children) if child in wanted]
        whole = len(keep) == len(children)
        if level == depth - 1:
            keep.sort(key=children.__getitem__)
        toeplitz = _toeplitz(block, dilation, split)
        levels.append(
            _Level(
                len(nodes),
                block,
                len(toeplitz) - block,
                split,
                toeplitz,
                None if whole else torch.tensor(keep),
            )
        )
        nodes, phases = [children[row] for row in keep], phases * split
    return levels, torch.tensor(keep) if whole else None


class AtrousPower(Step):
    """(batch, samples, filters) to (batch, strides, paths): log(1 + L2 norm) of each path in each stride."""

    def __init__(self, filters: int, depth: int, stride: int, paths: Sequence[int]) -> None:
        super().__init__(filters=filters, depth=depth, stride=stride, paths=list(paths))
        self._stride, self.paths = stride, len(paths)
        self.levels, self.order = _plan(filters, depth, stride, paths)
        wavelet = pywt.Wavelet("bior6.8")  # PyWavelets pads both filters to 18 taps with a leading zero
        taps = torch.tensor([wavelet.dec_lo[1:], wavelet.dec_hi[1:]])
        self.taps = nn.Parameter(taps.repeat(depth, 1, 1))  # (depth, low and high, 17)

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(level.rows, level.history) for level in self.levels]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, strides = len(x), x.shape[1] // self.stride
        rows, histories = x.transpose(1, 2), []
        for index, level in enumerate(self.levels):
            joined = torch.cat([state[index], rows], dim=2)
            histories.append(joined[:, :, -level.history :])
            # This tanh's slope and the last one's gain are folded into the taps.
            taps = self.taps[index].flatten() * TANH_SLOPE * (TANH_GAIN if index else 1)
            matrix = torch.cat([taps, torch.zeros(1)])[level.toeplitz]
            if strides == 1:  # the same product, without the copies that many strides need
                bands = joined @ matrix
            else:
                bands = joined.unfold(2, len(matrix), level.block) @ matrix
                bands = bands.view(batch, level.rows, strides, 2 * level.split, -1).transpose(2, 3)
            bands = bands.reshape(batch, level.rows * 2 * level.split, -1)
            rows = torch.tanh(bands if level.keep is None else bands.index_select(1, level.keep))
        energy = rows * rows
        if self.order is not None or strides > 1:
            energy = energy.reshape(batch, rows.shape[1], strides, -1).sum(dim=3)
        if self.order is not None:
            energy = energy.index_select(1, self.order)
        if strides == 1:
            energy = energy.reshape(batch, 1, self.paths, -1).sum(dim=3)
        else:
            energy = energy.view(batch, self.paths, -1, strides).sum(dim=2).transpose(1, 2)
        return torch.log(1 + TANH_GAIN * torch.sqrt(energy + 1e-12)), histories


def band_of(path: int, depth: int) -> int:
    """A path's band, counted from 0 Hz. A high-pass turn mirrors the bands below it: a Gray code."""
    band, turns = 0, path % 2**depth
    while turns:
        band, turns = band ^ turns, turns >> 1
    return band


def reach(depth: int) -> int:
    """How many past samples the deepest layer sees."""
    return int((TAPS - 1) * (2**depth - 1))
