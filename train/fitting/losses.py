"""Losses of (outputs, targets) at labelled rows."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ...recordings.classes import head_columns
from ..data.dataset import Dataset

Loss = Callable[[Tensor, Tensor], Tensor]


def scaled_error(spread: Tensor) -> Loss:
    """Mean square error with each output in units of its spread."""
    return lambda outputs, targets: ((outputs - targets) / spread).square().mean()


def judged_by(loss: Loss, criterion: Loss) -> Loss:
    """The gradient of `loss`, which trains, with the value of `criterion`, which chooses the epoch."""

    def combined(outputs: Tensor, targets: Tensor) -> Tensor:
        value = loss(outputs, targets)
        return value - value.detach() + criterion(outputs.detach(), targets)

    return combined


def one_minus_r(outputs: Tensor, targets: Tensor) -> Tensor:
    """One less the mean correlation over the outputs. A constant output or target correlates by zero."""
    x, y = (columns.double() - columns.double().mean(dim=0) for columns in (outputs, targets))
    spreads = (x.square().sum(dim=0) * y.square().sum(dim=0)).sqrt()
    return (1 - ((x * y).sum(dim=0) / spreads.clamp(min=1e-300)).mean()).float()


def best_softening(probabilities: Tensor, targets: Tensor) -> tuple[float, Tensor]:
    """The factor of up to 1 on one head's logits that gives the least cross-entropy, and that entropy."""
    factors = torch.linspace(1, 0.1, 19)
    softened = (factors[:, None, None] * (probabilities + 1e-12).log()).log_softmax(dim=2)
    entropies = -(targets * softened).sum(dim=2).mean(dim=1)
    return float(factors[entropies.argmin()]), entropies.min()


def softened_cross_entropy(probabilities: Tensor, targets: Tensor) -> Tensor:
    return best_softening(probabilities, targets)[1]


def cross_entropy(data: Dataset, balance: bool) -> Loss:
    """Summed over the heads, each on the rows that label it. `balance` gives every class equal weight.

    An ordered head also pays the squared earth mover's distance, so a near miss costs less than a far one.
    """
    counts = np.nansum(data.targets, axis=0).clip(1)
    class_weights = torch.tensor(1 / counts if balance else np.ones_like(counts))
    heads = head_columns(data.heads)

    def loss(outputs: Tensor, targets: Tensor) -> Tensor:
        total = outputs[:0].sum()  # a zero that gradients can pass through
        for head, columns in heads:
            known = targets[:, columns.start].isfinite()
            predicted, true = outputs[known, columns], targets[known, columns]
            row_losses = -(true * (predicted + 1e-12).log()).sum(dim=1)
            if head.ordered:
                row_losses = row_losses + (predicted - true).cumsum(dim=1).square().sum(dim=1)
            row_weights = true @ class_weights[columns]
            total = total + (row_losses * row_weights).sum() / row_weights.sum().clamp(min=1e-30)
        return total

    return loss


def loss_for(data: Dataset, balance: bool = False) -> Loss:
    if data.heads:
        return cross_entropy(data, balance)
    spread = data.targets.std(axis=0, dtype=np.float64)
    return scaled_error(torch.tensor(np.where(spread > 0, spread, 1), dtype=torch.float32))
