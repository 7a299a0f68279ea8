"""Xie's temporal layers and L2 pooling (ch. 2, layers C and D), for new samples only.

Each layer splits every signal into a low and a high band with 17 taps, dilated by 1, 2, 4, …, and applies
the scaled tanh. A *path* is a spatial filter and its turns through that tree, as the number
`filter * 2**depth + turns`. Only the nodes on the kept paths are computed or stored.
"""

from collections.abc import Sequence

import pywt
import torch
from torch import Tensor, nn

from .polyphase import TAPS, PrunedTree, WholeTree
from .step import State, Step

TANH_GAIN, TANH_SLOPE = 1.7156, 2 / 3


class AtrousPower(Step):
    """(batch, samples, filters) to (batch, strides, paths): log(1 + L2 norm) of each path in each stride.

    `filters` is the number of spatial filters, `depth` the number of band splits, `stride` the samples pooled
    into one row, and `paths` the paths to keep, in rising order.
    """

    def __init__(self, filters: int, depth: int, stride: int, paths: Sequence[int]) -> None:
        super().__init__(filters=filters, depth=depth, stride=stride, paths=list(paths))
        self._stride = stride
        whole = len(paths) == filters * 2**depth
        self.tree = WholeTree(filters, depth, stride) if whole else PrunedTree(filters, depth, stride, paths)
        wavelet = pywt.Wavelet("bior6.8")  # PyWavelets pads both filters to 18 taps with a leading zero
        taps = torch.tensor([wavelet.dec_lo[1:], wavelet.dec_hi[1:]])
        self.taps = nn.Parameter(taps.repeat(depth, 1, 1))  # (depth, low and high, 17)

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return self.tree.state_shapes

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        # Each tanh's slope, and the gain of the one before it, are folded into the taps.
        taps = [
            level_taps * TANH_SLOPE * (TANH_GAIN if level else 1)
            for level, level_taps in enumerate(self.taps)
        ]
        energy, histories = self.tree.energy(x, state, taps)
        return torch.log(1 + TANH_GAIN * torch.sqrt(energy + 1e-12)), histories


def band_of(path: int, depth: int) -> int:
    """A path's band, counted from 0 Hz. A high-pass turn mirrors the bands below it: a Gray code."""
    band, turns = 0, path % 2**depth
    while turns:
        band, turns = band ^ turns, turns >> 1
    return band


def receptive_field(depth: int) -> int:
    """How many past samples the deepest layer sees."""
    return int((TAPS - 1) * (2**depth - 1))
