"""Electrode importance (Xie, appendix A.3)."""

import numpy as np
import torch

from ...types import Floats
from ..data.dataset import Dataset
from ..fitting.batches import stacked
from ..layers.step import Chain

_ROWS = 250


def electrode_importance(network: Chain, data: Dataset, levels: Floats) -> Floats:
    """(outputs, channels), each row summing to 1: the absolute derivative of an output by each channel's
    samples, in units of that channel's level."""
    data = data.calibration_subset(_ROWS)
    data = data.with_stretches(data.stretches[:: max(1, len(data.stretches) * data.longest // (4 * _ROWS))])
    signal, target = stacked(
        data.with_stretches(
            [stretch.cut(0, max(_ROWS, data.longest * bool(data.window))) for stretch in data.stretches]
        )
    )
    outputs = network(signal.requires_grad_(), network.initial_state(len(signal)))[0][
        target.isfinite().any(dim=2)
    ]
    # Random signs keep the derivatives of neighbouring rows from cancelling.
    signs = torch.tensor(np.random.default_rng(0).choice([-1.0, 1.0], len(outputs)))
    slopes = [
        torch.autograd.grad((output * signs).sum(), signal, retain_graph=True)[0]
        .abs()
        .sum(dim=(0, 1))
        .numpy()
        for output in outputs.T
    ]
    importance = np.array(slopes, np.float64) * levels
    return np.asarray(importance / importance.sum(axis=1, keepdims=True).clip(1e-300))
