"""Trace one stride of a network to ONNX, with its state as explicit inputs and outputs."""

import logging
import warnings

import onnx
import onnxscript.optimizer
import torch
from torch import Tensor, nn

from ..recordings.input_limits import FEATURE_MEMORY
from ..train.layers.chains.split import split_at_features
from ..train.layers.chains.streamline import streamlined
from ..train.layers.step import Chain, State, Step
from .simplify import simplify

OPSET, IR_VERSION = 18, 8  # ONNX Runtime has read both since 1.14; boards carry old runtimes
_FOLD_LIMIT = 1 << 26  # elements in the largest constant that the optimiser may work out


class _OneStride(nn.Module):
    """The network with its state as separate arguments and results, which become the graph's ports."""

    def __init__(self, network: Step) -> None:
        super().__init__()
        self.network = network

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        outputs, state = self.network(inputs[0], list(inputs[1:]))
        return outputs, *state


class _ShowingFeatures(Step):
    """A network for one stride, whose last state is the running mean of its features, for the input guard."""

    def __init__(self, front: Chain, rest: Chain) -> None:
        super().__init__()
        self.feature_count = int(list(front)[-1].layout["width"])
        self.front, self.rest = streamlined(front), streamlined(rest)

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [*self.front.state_shapes(), *self.rest.state_shapes(), (1, self.feature_count)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        split = len(self.front.state_shapes())
        features, front_state = self.front(x, state[:split])
        outputs, rest_state = self.rest(features, state[split:-1])
        mean = FEATURE_MEMORY * state[-1] + (1 - FEATURE_MEMORY) * features
        return outputs, [*front_state, *rest_state, mean]


def trace(network: Chain, show_features: bool = False) -> onnx.ModelProto:
    """The simplified ONNX graph from (samples, state_0, …) to (outputs, new_state_0, …)."""
    parts = split_at_features(network) if show_features else None
    step = _ShowingFeatures(*parts) if parts else streamlined(network)
    state = step.initial_state()
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # PyTorch's notes on its own internals
        program = torch.onnx.export(
            _OneStride(step).eval(),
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
