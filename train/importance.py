"""Electrode importance (Xie, appendix A.3)."""

import numpy as np
import torch

from ..recordings.common.types import Floats
from .dataset import Dataset
from .layers.step import Chain

_ROWS = 250


def electrode_importance(network: Chain, data: Dataset, levels: Floats) -> Floats:
    """(outputs, channels), each row summing to 1: the absolute derivative of an output by each channel's
    samples, in units of that channel's level."""
    stretch = data.head(_ROWS).stretches[0]
    signal = torch.tensor(stretch.signal[None], requires_grad=True)
    outputs, _ = network(signal, network.initial_state())
    # Random signs keep the derivatives of neighbouring rows from cancelling.
    signs = torch.tensor(np.random.default_rng(0).choice([-1.0, 1.0], outputs.shape[1]))
    slopes = [
        torch.autograd.grad((output * signs).sum(), signal, retain_graph=True)[0][0].abs().sum(dim=0).numpy()
        for output in outputs[0].T
    ]
    importance = np.array(slopes, np.float64) * levels
    return np.asarray(importance / importance.sum(axis=1, keepdims=True).clip(1e-300))
