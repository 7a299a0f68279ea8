"""What a network costs to store and to run, measured on one stride."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode
from torch.utils.flop_counter import FlopCounterMode

from ..step import Chain
from .streamline import streamlined

QUANTISE_FROM = 512  # smaller matrices stay float32: they save little, and cost accuracy


def multiply_adds(network: Chain) -> int:
    """The multiply-adds of one stride's matrix products and convolutions."""
    network = streamlined(network)
    with FlopCounterMode(display=False) as counter:
        network(torch.zeros(1, network.stride, network.channels), network.initial_state())
    return int(counter.get_total_flops()) // 2


class _Constants(TorchFunctionMode):
    """Adds up the bytes of the graph's constants: tensors that meet the signal without depending on it.

    The caller marks the signal with `requires_grad`, which PyTorch passes on to all that depends on it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.float32 = self.int8 = 0

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        tensors = [arg for arg in args if isinstance(arg, torch.Tensor)]
        result = func(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor) and any(tensor.requires_grad for tensor in tensors):
            is_product = func.__name__ in ("matmul", "conv1d")
            for constant in (tensor for tensor in tensors if not tensor.requires_grad):
                size = constant.numel()
                self.float32 += 4 * size
                if is_product and size >= QUANTISE_FROM:
                    output_channels = constant.shape[-2 if constant is args[0] else -1]
                    self.int8 += size + 8 * output_channels  # a byte a weight, and room for the scales
                else:
                    self.int8 += 4 * size
        return result


def weight_bytes(network: Chain) -> tuple[int, int]:
    """The bytes of weights and index tables that export will write, in float32 and in int8."""
    network = streamlined(network)
    trainable = [parameter for parameter in network.parameters() if parameter.requires_grad]
    network.requires_grad_(False)
    state = [tensor.requires_grad_() for tensor in network.initial_state()]
    with torch.enable_grad(), _Constants() as constants:
        network(torch.zeros(1, network.stride, network.channels, requires_grad=True), state)
    for parameter in trainable:
        parameter.requires_grad_()
    return constants.float32, constants.int8


def int8_bytes(network: Chain) -> int:
    return weight_bytes(network)[1]
