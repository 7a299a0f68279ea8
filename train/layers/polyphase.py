"""A tree of dilated convolutions and tanh, as one small matrix product a level.

A convolution dilated by d is d plain ones, on every dth sample. So each node is held as *lanes*, one a phase,
and all lanes of a level meet the same Toeplitz matrix, which also deals the result into the next level's
phases. Runtimes on every board are fast at that product, and slow at thin convolutions.

`energy` takes (batch, samples, filters), the lanes' histories and each level's (low and high, 17) taps. It
gives each path's sum of squares, (batch, strides, paths), and the new histories.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .step import State, with_history

TAPS = 17


@dataclass(frozen=True)
class _Level:
    block: int  # new samples a lane and stride
    history: int  # past samples that a lane keeps
    split: int  # phases dealt out of each lane

    def toeplitz(self) -> Tensor:
        """The level's Toeplitz matrices as indices into [low taps, high taps, 0].

        The shape is (history + block, block, low and high). Indices let the taps be trained.
        """
        positions = np.full((self.history + self.block, self.block, 2), 2 * TAPS)
        lags = self.history // (TAPS - 1) * np.arange(TAPS)
        for sample in range(self.block):
            positions[self.history + sample - lags, sample] = np.arange(2 * TAPS).reshape(2, -1).T
        return torch.tensor(positions)


def _levels(depth: int, stride: int) -> list[_Level]:
    """Each level's sizes. A lane splits into two phases for as long as its block has an even length."""
    levels, phases = [], 1
    for level in range(depth):
        block = stride // phases
        split = 2 if level < depth - 1 and block % 2 == 0 else 1
        levels.append(_Level(block, (TAPS - 1) * 2**level // phases, split))
        phases *= split
    return levels


def _matrix(taps: Tensor, positions: Tensor) -> Tensor:
    """Fill a Toeplitz matrix of indices with the current taps."""
    return torch.cat([taps.flatten(), torch.zeros(1)])[positions]


class WholeTree:
    """Computes every path. Lanes are columns, so that a history is contiguous and the products are wide."""

    def __init__(self, filters: int, depth: int, stride: int) -> None:
        self._levels, self._filters = _levels(depth, stride), filters
        self._toeplitz = [level.toeplitz().flatten(1).T for level in self._levels]
        self.state_shapes = list[tuple[int, ...]]()
        turns = [0]  # for each lane of one filter, its low (0) and high (1) turns so far, as bits
        for level in self._levels:
            self.state_shapes.append((level.history, len(turns) * filters))
            turns = [2 * earlier + turn for _ in range(level.split) for turn in (0, 1) for earlier in turns]
        # Products with these two sum the squares over a stride, and then over the lanes of each path.
        self._over_time = torch.ones(1, self._levels[-1].block)
        self._over_phases = torch.eye(2**depth)[turns]

    def energy(self, x: Tensor, state: State, taps: Sequence[Tensor]) -> tuple[Tensor, State]:
        batch, strides, histories = len(x), x.shape[1] // self._levels[0].block, []
        for level, toeplitz, level_taps, history in zip(
            self._levels, self._toeplitz, taps, state, strict=True
        ):
            x, history = with_history(x, history)
            histories.append(history)
            if strides > 1:
                x = x.unfold(1, toeplitz.shape[1], level.block).transpose(2, 3)
            bands = _matrix(level_taps, toeplitz) @ x
            x = torch.tanh(bands.reshape(batch, strides * level.block // level.split, -1))
        energy = self._over_time @ (x * x).reshape(batch * strides, self._levels[-1].block, -1)
        energy = energy.reshape(batch * strides, -1, self._filters).transpose(1, 2) @ self._over_phases
        return energy.reshape(batch, strides, -1), histories


class PrunedTree:
    """Computes only the nodes on `paths`. Lanes are rows, which can be picked as wholes."""

    def __init__(self, filters: int, depth: int, stride: int, paths: Sequence[int]) -> None:
        self._levels, self._paths = _levels(depth, stride), len(paths)
        self._toeplitz = [  # columns by turn, then phase, then time
            torch.unflatten(level.toeplitz(), 1, (-1, level.split)).transpose(1, 3).flatten(1)
            for level in self._levels
        ]
        self.state_shapes = list[tuple[int, ...]]()
        self._keep: list[Tensor | None] = []  # which of each product's rows go on; None for all
        nodes = list(range(filters))  # the tree node that each lane belongs to
        for levels_below, level in zip(reversed(range(depth)), self._levels, strict=True):
            self.state_shapes.append((len(nodes), level.history))
            wanted = {path >> levels_below for path in paths}
            children = [2 * node + turn for node in nodes for turn in (0, 1) for _ in range(level.split)]
            keep = [row for row, child in enumerate(children) if child in wanted]
            if not levels_below:
                keep.sort(key=children.__getitem__)
            self._keep.append(None if keep == list(range(len(children))) else torch.tensor(keep))
            nodes = [children[row] for row in keep]

    def energy(self, x: Tensor, state: State, taps: Sequence[Tensor]) -> tuple[Tensor, State]:
        batch, strides = len(x), x.shape[1] // self._levels[0].block
        rows, histories = x.transpose(1, 2), []
        for index, level in enumerate(self._levels):
            joined, keep = torch.cat([state[index], rows], dim=2), self._keep[index]
            histories.append(joined[:, :, -level.history :])
            matrix, lanes = _matrix(taps[index], self._toeplitz[index]), joined.shape[1]
            if strides == 1:  # the same product, without the copies that many strides need
                bands = joined @ matrix
            else:
                bands = joined.unfold(2, len(matrix), level.block) @ matrix
                bands = bands.view(batch, lanes, strides, 2 * level.split, -1).transpose(2, 3)
            bands = bands.reshape(batch, lanes * 2 * level.split, -1)
            rows = torch.tanh(bands if keep is None else bands.index_select(1, keep))
        squares = rows * rows
        if strides == 1:
            return squares.reshape(batch, 1, self._paths, -1).sum(dim=3), histories
        energy = squares.reshape(batch, rows.shape[1], strides, -1).sum(dim=3)
        return energy.view(batch, self._paths, -1, strides).sum(dim=2).transpose(1, 2), histories
