"""Covariance matrices, and their vectors in the tangent space (Barachant et al. 2012).

A row holds several square matrices one after another, each row by row.
"""

import math

import numpy as np
import torch
from torch import Tensor

from ...types import Floats
from .step import State, Step, assign

SHRINKAGE = 1e-3  # the share of a matrix's mean eigenvalue that is added to each
_FLOOR = 1e-6  # added too, so that a silent window has a logarithm; the reference's eigenvalues are 1


class Covariances(Step):
    """(batch, samples, groups × channels) to each group's mean product of channels over each stride."""

    def __init__(self, width: int, groups: int, stride: int) -> None:
        super().__init__(width=width, groups=groups, stride=stride)
        self.groups, self._stride = groups, stride

    @property
    def stride(self) -> int:
        return self._stride

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        samples = x.reshape(-1, self.stride, self.groups, x.shape[2] // self.groups).transpose(1, 2)
        products = samples.transpose(2, 3) @ samples
        return products.reshape(len(x), x.shape[1] // self.stride, -1) * (1 / self.stride), state


class EvokedCovariance(Step):
    """The covariance of a window's sources stacked under each class's mean response (Congedo et al. 2013).

    A row of input is a window of `length` steps of `sources`, oldest first, with zero mean over time.
    """

    prototypes: Tensor  # (length, responses), with zero mean over time

    def __init__(self, width: int, length: int, responses: int) -> None:
        super().__init__(width=width, length=length, responses=responses)
        self.length = length
        self.register_buffer("prototypes", torch.zeros(length, responses))

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        windows = x.reshape(-1, self.length, x.shape[2] // self.length)
        stacked = torch.cat([self.prototypes.expand(len(windows), -1, -1), windows], dim=2)
        return (stacked.transpose(1, 2) @ stacked).reshape(*x.shape[:2], -1) * (1 / self.length), state


def _logarithm_weights(least: float) -> Floats:
    """Weights w for log(x) ≈ w[0] + Σ w[k + 1] x_k, from `least` to 1/2.

    x_0 is x, and the next is x_k (2 - x_k).
    So x_k is 1 - (1 - x)^(2^k), a smooth step near x = 2^-k. Evenly spaced steps add up to a logarithm.
    """
    x = np.geomspace(0.9 * least, 0.5, 2000)
    steps = -np.expm1(np.outer(np.log1p(-x), 2.0 ** np.arange(math.ceil(math.log2(1 / least)) + 3)))
    design = np.column_stack([np.ones(len(x)), steps])
    # Each weight is drawn towards log 2, since large weights of both signs would magnify rounding.
    penalty = 1e-5 * np.eye(design.shape[1])[1:]
    wanted = np.concatenate([np.log(x), penalty.sum(axis=1) * math.log(2)])
    return np.asarray(np.linalg.lstsq(np.vstack([design, penalty]), wanted, rcond=None)[0])


class TangentSpace(Step):
    """Each of `count` matrices C becomes the upper triangle of log(W C W), where W whitens a reference.

    Entries off the diagonal count √2 times, so that distances are kept. ONNX has no eigendecomposition, so
    the logarithm is a weighted sum of matrices, each of which is one product away from the one before.
    """

    whitening: Tensor  # (count, size, size)

    def __init__(self, width: int, count: int) -> None:
        super().__init__(width=width, count=count)
        self.count, self.size = count, math.isqrt(width // count)
        self.register_buffer("whitening", torch.eye(self.size).repeat(count, 1, 1))
        self.weights = _logarithm_weights(SHRINKAGE / (1 + SHRINKAGE) / self.size / 2).tolist()
        rows, columns = np.triu_indices(self.size)
        places = np.arange(count)[:, None] * self.size**2 + rows * self.size + columns
        self.places = torch.tensor(places.ravel())
        self.gains = torch.tensor(np.tile(np.where(rows == columns, 1, math.sqrt(2)), count)).float()

    @classmethod
    def of(cls, whitening: Floats) -> "TangentSpace":
        layer = cls(whitening.size, len(whitening))
        assign(layer.whitening, whitening)
        return layer

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        identity = torch.eye(self.size)
        matrices = self.whitening @ x.reshape(-1, self.count, self.size, self.size) @ self.whitening
        trace = (matrices * identity).sum(dim=(2, 3), keepdim=True) + _FLOOR * self.size
        # Dividing by twice the trace puts every eigenvalue under 1/2.
        divisor = 2 * (1 + SHRINKAGE) * trace
        step = (matrices + (trace * (SHRINKAGE / self.size) + _FLOOR) * identity) / divisor
        logarithm = (torch.log(divisor) + self.weights[0]) * identity + self.weights[1] * step
        for weight in self.weights[2:]:
            step = step @ (2 * identity - step)
            logarithm = logarithm + weight * step
        rows = logarithm.reshape(len(x) * x.shape[1], -1)
        return (rows.gather(1, self.places.expand(len(rows), -1)) * self.gains).view(*x.shape[:2], -1), state
