"""Convolution and pooling along the units of one row."""

import torch
from torch import Tensor, nn

from .step import State, Step


class UnitConv(Step):
    """A convolution across recorded units, not time: rows of (planes × units) to (places × filters).

    A row has `width` values, in `planes` input channels such as time bins. Each of the `filters` kernels
    spans `size` units and moves by `step` units. Zeros pad the units so that none is left out.
    """

    def __init__(self, width: int, planes: int, filters: int, size: int, step: int) -> None:
        super().__init__(width=width, planes=planes, filters=filters, size=size, step=step)
        self.planes, self.padding = planes, (size - width // planes) % step
        self.places = (width // planes + self.padding - size) // step + 1
        self.conv = nn.Conv1d(planes, filters, size, step)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        rows = x.reshape(x.shape[0] * x.shape[1], self.planes, -1)
        if self.padding:
            rows = torch.cat([rows, torch.zeros(len(rows), self.planes, self.padding)], dim=2)
        return self.conv(rows).transpose(1, 2).reshape(len(x), x.shape[1], -1), state


class Pool(Step):
    """Pool rows of `width` values, laid out as (places × inner), over groups of `size` places.

    `kind` is max or mean. If the places do not divide into groups, the first few pass unchanged.
    """

    def __init__(self, width: int, inner: int, size: int, kind: str) -> None:
        super().__init__(width=width, inner=inner, size=size, kind=kind)
        self.inner, self.size, self.kind = inner, size, kind
        self.spare = width % (inner * size)
        self.outputs = self.spare + (width - self.spare) // size

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        if self.spare == x.shape[2]:
            return x, state
        groups = x[:, :, self.spare :].reshape(-1, self.size, self.inner)
        pooled = (groups.amax(dim=1) if self.kind == "max" else groups.mean(dim=1)).reshape(*x.shape[:2], -1)
        return (torch.cat([x[:, :, : self.spare], pooled], dim=2) if self.spare else pooled), state
