"""Electrode importance (Xie, appendix A.3)."""

import numpy as np
import torch

from ...types import Floats
from ..data.dataset import Dataset
from ..fitting.batches import stack_stretches
from ..layers.step import Chain

_ROWS = 250
_NUDGED_ROWS, _NUDGE = 16, 0.1


def electrode_importance(network: Chain, data: Dataset, levels: Floats) -> Floats:
    """Return each channel's share in each output, as (outputs, channels) with rows that sum to 1.

    A share is the absolute derivative of the output by the channel's samples, times the channel's level.
    """
    by_channel = _by_nudging(network, data, levels) if network.opaque else _slopes(network, data) * levels
    return np.asarray(by_channel / by_channel.sum(axis=1, keepdims=True).clip(1e-300))


def _by_nudging(network: Chain, data: Dataset, levels: Floats) -> Floats:
    """Without a derivative: how far each output moves when a little noise is added to one channel."""
    if data.window:
        signals = [trial.signal for trial in data.stretches[:: len(data.stretches) // _NUDGED_ROWS + 1]]
        wanted = [data.stretches[0].labelled] * len(signals)
    else:
        longest = max(data.stretches, key=lambda stretch: len(stretch.target))
        rows = len(longest.target)
        signals, wanted = [longest.signal], [np.arange(rows)[::-1] % (rows // _NUDGED_ROWS + 1) == 0]
    plain, rng, moves = np.concatenate(network.rows_at(signals, wanted)), np.random.default_rng(0), []
    nudged = [signal.copy() for signal in signals]
    for channel, level in enumerate(levels):
        for signal in nudged:
            signal[:, channel] += _NUDGE * level * rng.normal(size=len(signal))
        moves.append(np.abs(np.concatenate(network.rows_at(nudged, wanted)) - plain).sum(axis=0))
        for signal, original in zip(nudged, signals, strict=True):
            signal[:, channel] = original[:, channel]
    return np.array(moves, np.float64).T


def _slopes(network: Chain, data: Dataset) -> Floats:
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
    return np.array(slopes, np.float64)
