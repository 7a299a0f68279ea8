"""The loss and the four penalties of Xie, section 3.2.

Coefficients are (batch, time, to, lag, from). A lasso's group takes each coefficient's root mean square over
batch and time, so a link or a lag is dropped at all times or at none.
"""

import math

import torch
from torch import Tensor

_TINY = 1e-12  # keeps a norm's slope finite at zero


def log_cosh(error: Tensor) -> Tensor:
    """log(cosh(error)) of each element, in a form that cannot overflow."""
    return error + torch.nn.functional.softplus(-2 * error) - math.log(2)


def orthonormality(unmixing: Tensor) -> Tensor:
    """The Frobenius norm of W Wᵀ - I."""
    return ((unmixing @ unmixing.T - torch.eye(len(unmixing))).square().sum() + _TINY).sqrt()


def smoothness(coefficients: Tensor) -> Tensor:
    """The mean squared change from one sample to the next."""
    return coefficients.diff(dim=1).square().mean()


def group_lasso(power: Tensor) -> Tensor:
    """The sum over pairs of different sources of the norm over all lags. `power` (to, lag, from) holds
    mean squares."""
    return ((power.sum(dim=1) + _TINY).sqrt() * (1 - torch.eye(len(power)))).sum()


def hierarchical_group_lasso(power: Tensor) -> Tensor:
    """The sum over lags p of the norm of lags p and later, so that a later lag lies in more groups."""
    return (power.sum(dim=(0, 2)).flip(0).cumsum(0) + _TINY).sqrt().sum()
