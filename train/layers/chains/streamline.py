"""Rearrange a network's layers into ones that give the same outputs for less work a stride."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..basic import Linear, Scale, TargetUnits
from ..filters import HumCanceller
from ..recurrent import IdentityLstm, rows_of
from ..step import Chain, State, Step
from ..window import Lags

_WIDE = 64  # features; with fewer, a window is cheap to keep and `_LaggedSum`'s extra int8 scales would show


class _LaggedSum(Step):
    """A window of rows times `weight`, as a transposed FIR filter.

    Each new row adds its share to all the outputs whose window it will lie in. So the state is those
    partial sums, and not the far wider window.
    """

    def __init__(self, width: int, weight: Tensor) -> None:
        super().__init__(width=width)
        self.outputs = weight.shape[1]
        # (width, lags × outputs), with the newest row's weights first
        self.shares = weight.detach().view(-1, width, self.outputs).flip(0).transpose(0, 1).flatten(1)

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.shares.shape[1] - self.outputs,)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        partial_sums, outputs = state[0], []
        for row in rows_of(x):
            sums = row @ self.shares + torch.cat([partial_sums, torch.zeros(len(x), self.outputs)], dim=1)
            complete, partial_sums = sums[:, : self.outputs], sums[:, self.outputs :]
            outputs.append(complete)
        return torch.stack(outputs, dim=1), [partial_sums]


def _lags_as_partial_sums(lags: Step, layer: Step) -> Sequence[Step] | None:
    """Replace a wide `Lags` and the product that follows it by a `_LaggedSum`, whose state is smaller."""
    if not (isinstance(lags, Lags) and isinstance(layer, Linear | IdentityLstm)):
        return None
    weight = layer.weight if isinstance(layer, Linear) else layer.W
    outputs = weight.shape[1]
    if not lags.everything or lags.length == 1 or lags.width < max(_WIDE, 2 * outputs):
        return None
    if isinstance(layer, Linear):
        bias = np.zeros(outputs) if layer.bias is None else layer.bias.detach().numpy()
        return _LaggedSum(lags.width, weight), Scale.of(-bias, np.ones(outputs))
    rest = copy.deepcopy(layer)
    rest.W = torch.nn.Parameter(torch.eye(outputs))  # a product that export drops
    return _LaggedSum(lags.width, weight), rest


def _mix_before_notches(hum: Step, mix: Step) -> Sequence[Step] | None:
    """The notches treat all channels alike, so they may as well follow a mix into fewer."""
    if not (isinstance(hum, HumCanceller) and isinstance(mix, Linear)):
        return None
    if mix.bias is not None or mix.weight.shape[1] >= hum.channels:
        return None
    narrow = HumCanceller(**hum.layout | {"channels": mix.weight.shape[1]})
    narrow.load_state_dict(hum.state_dict())
    return mix, narrow


def _units_in_read_out(read_out: Step, units: Step) -> Sequence[Step] | None:
    """Move the targets' mean and spread into the read-out's weights, leaving only the floor."""
    if not (isinstance(read_out, Linear) and isinstance(units, TargetUnits)) or read_out.bias is None:
        return None
    weight, bias = read_out.weight * units.spread, read_out.bias * units.spread + units.mean
    floor_only = copy.deepcopy(units)
    floor_only.mean.zero_()
    floor_only.spread.fill_(1)
    return Linear.of(weight.detach().numpy(), bias.detach().numpy()), floor_only


def streamlined(network: Chain) -> Chain:
    """An equivalent network. Each rule gives two layers in place of two neighbours, or None."""
    layers = list(network)
    for rule in (_mix_before_notches, _units_in_read_out, _lags_as_partial_sums):
        for place in range(len(layers) - 1):
            pair = layers[place : place + 2]
            layers[place : place + 2] = rule(*pair) or pair
    return Chain(layers)
