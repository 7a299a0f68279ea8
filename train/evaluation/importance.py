"""Electrode importance (Xie, appendix A.3)."""

import numpy as np
import torch

from ...types import Floats
from ..data.dataset import Dataset
from ..fitting.batches import stack_stretches
from ..layers.step import Chain

_ROWS = 250


def electrode_importance(network: Chain, data: Dataset, levels: Floats) -> Floats:
    """Return each channel's share in each output, as (outputs, channels) with rows that sum to 1.

    A share is the absolute derivative of the output by the channel's samples, times the channel's level.
    """
    data = data.calibration_subset(_ROWS)
    every = max(1, len(data.stretches) * data.longest_strides // (4 * _ROWS))
    data = data.with_stretches(data.stretches[::every])
    rows = max(_ROWS, data.longest_strides) if data.window else _ROWS  # a trial's label is at its last row
    signal, target = stack_stretches(
        data.with_stretches([stretch.cut(0, rows) for stretch in data.stretches])
    )
    outputs, _ = network(signal.requires_grad_(), network.initial_state(len(signal)))
    outputs = outputs[target.isfinite().any(dim=2)]
    # Random signs keep the derivatives of neighbouring rows from cancelling.
    signs = torch.tensor(np.random.default_rng(0).choice([-1.0, 1.0], len(outputs)))
    slopes = []
    for output in outputs.T:
        (gradient,) = torch.autograd.grad((output * signs).sum(), signal, retain_graph=True)
        slopes.append(gradient.abs().sum(dim=(0, 1)).numpy())
    importance = np.array(slopes, np.float64) * levels
    return np.asarray(importance / importance.sum(axis=1, keepdims=True).clip(1e-300))
