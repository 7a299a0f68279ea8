"""Losses of (outputs, targets) at labelled rows."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ...recordings.classes import head_columns
from ..data.dataset import Dataset

Loss = Callable[[Tensor, Tensor], Tensor]
_SOFTENINGS = torch.linspace(1, 0.1, 19)
_SOFTENING_SPREAD = 0.2  # of the factor's logarithm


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


def _softened_entropies(probabilities: Tensor, targets: Tensor) -> Tensor:
    """One head's cross-entropy, with its logits multiplied by each of the softening factors."""
    softened = (_SOFTENINGS[:, None, None] * (probabilities + 1e-12).log()).log_softmax(dim=2)
    return -(targets * softened).sum(dim=2).mean(dim=1)


def softened_cross_entropy(probabilities: Tensor, targets: Tensor) -> Tensor:
    """The cross-entropy that is left once a classifier is no longer too sure."""
    return _softened_entropies(probabilities, targets).min()


def best_softening(probabilities: Tensor, targets: Tensor) -> float:
    """The most probable factor on the logits. A prior keeps a few unlucky examples from moving it far."""
    log_prior = -(_SOFTENINGS.log() / _SOFTENING_SPREAD).square() / 2
    log_likelihood = -len(targets) * _softened_entropies(probabilities, targets)
    return float(_SOFTENINGS[(log_prior + log_likelihood).argmax()])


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
