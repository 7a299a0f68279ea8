"""Fold a linear layer into the layer that follows it, where the two come to one product."""

import copy
from collections.abc import Sequence

import torch

from ..basic import Activation, Linear
from ..rnn import Rnn
from ..step import Branches, Chain, Step


def fold(first: Linear, rest: Sequence[Step]) -> list[Step] | None:
    """Layers that do what `first` and then `rest` do, with `first` merged in. None if it cannot be merged."""
    weight, inputs = first.weight.detach().double(), len(first.weight)
    bias = torch.zeros(weight.shape[1]).double() if first.bias is None else first.bias.detach().double()
    layer, *later = rest
    if isinstance(layer, Linear):
        next_weight = layer.weight.detach().double()
        merged_bias = bias @ next_weight + (0 if layer.bias is None else layer.bias.detach())
        return [Linear.of((weight @ next_weight).numpy(), merged_bias.numpy()), *later]
    if isinstance(layer, Activation) and layer.layout["kind"] == "none" and later:
        folded = fold(first, later)
        return folded and [Activation(inputs, "none", layer.dropout), *folded]
    if isinstance(layer, Rnn):
        merged_rnn = Rnn(**layer.layout | {"inputs": inputs})
        input_weight = layer.weight("weight_ih").detach().double()
        changed = {
            "weight_ih_l0": input_weight @ weight.T,
            "bias_ih_l0": layer.weight("bias_ih").detach() + input_weight @ bias,
        }
        merged_rnn.core.load_state_dict(copy.deepcopy(layer.core.state_dict()) | changed)
        return [merged_rnn, *later]
    if isinstance(layer, Branches):
        branches = [folded_chain for chain in layer.chains if (folded_chain := fold(first, list(chain)))]
        if len(branches) == len(layer.chains):
            return [Branches(inputs, [Chain(branch) for branch in branches], layer.average), *later]
    return None


def append_linear(layers: Sequence[Step], last: Linear) -> list[Step]:
    """`layers` and `last`, as one product if they end in a linear layer."""
    merged = fold(layers[-1], [last]) if layers and isinstance(layers[-1], Linear) else None
    return [*layers[:-1], *merged] if merged else [*layers, last]
