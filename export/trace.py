"""Trace one stride of a network to ONNX, with its state as explicit inputs and outputs."""

import logging
import warnings

import onnx
import onnxscript.optimizer
import torch
from torch import Tensor, nn

from ..train.layers.chains.streamline import streamlined
from ..train.layers.step import Chain
from .simplify import simplify

OPSET, IR_VERSION = 18, 8  # ONNX Runtime has read both since 1.14; boards carry old runtimes
_FOLD_LIMIT = 1 << 26  # elements in the largest constant that the optimiser may work out


class _OneStride(nn.Module):
    """The network with its state as separate arguments and results, which become the graph's ports."""

    def __init__(self, network: Chain) -> None:
        super().__init__()
        self.network = network

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        outputs, state = self.network(inputs[0], list(inputs[1:]))
        return outputs, *state


def trace(network: Chain) -> onnx.ModelProto:
    """The simplified ONNX graph from (samples, state_0, …) to (outputs, new_state_0, …)."""
    network = streamlined(network)
    state = network.initial_state()
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # PyTorch's notes on its own internals
        program = torch.onnx.export(
            _OneStride(network).eval(),
            (torch.zeros(1, network.stride, network.channels), *state),
            input_names=["samples", *(f"state_{index}" for index in range(len(state)))],
            output_names=["outputs", *(f"new_state_{index}" for index in range(len(state)))],
            dynamo=True,
            opset_version=OPSET,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    # Whatever depends on weights alone, such as a Toeplitz matrix, is worked out here and not on the board.
    onnxscript.optimizer.optimize(program.model, input_size_limit=_FOLD_LIMIT, output_size_limit=_FOLD_LIMIT)
    model = simplify(program.model_proto)
    model.ir_version = IR_VERSION
    onnx.checker.check_model(model, full_check=True)
    return model
