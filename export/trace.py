"""Trace one stride of a network to ONNX, with its state as explicit inputs and outputs."""

import onnx
import torch
from torch import Tensor, nn

from ..recordings.input_limits import FEATURE_MEMORY
from ..train.layers.chains.split import split_at_features
from ..train.layers.chains.streamline import streamlined
from ..train.layers.chains.tracing import trace_module
from ..train.layers.step import Chain, State, Step
from .simplify import simplify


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


def trace(network: Chain, show_features: bool = False, stride: int | None = None) -> onnx.ModelProto:
    """The simplified ONNX graph from (samples, state_0, …) to (outputs, new_state_0, …).

    Give the decoder's `stride` when tracing only its first layers.
    """
    parts = split_at_features(network) if show_features else None
    step = _ShowingFeatures(*parts) if parts else streamlined(network)
    state = step.initial_state()
    traced = trace_module(
        _OneStride(step),
        (torch.zeros(1, stride or network.stride, network.channels), *state),
        ["samples", *(f"state_{index}" for index in range(len(state)))],
        ["outputs", *(f"new_state_{index}" for index in range(len(state)))],
    )
    model = simplify(traced)
    onnx.checker.check_model(model, full_check=True)
    return model
