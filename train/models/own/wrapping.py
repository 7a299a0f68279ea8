"""Hold a user's network in the forms that fitting and tracing need."""

import copy

import numpy as np
import torch
from torch import Tensor, nn

from ....errors import InputError
from ....types import Floats
from ...layers.step import Chain, State, Step


class WholeWindow(Step):
    """The user's network as a layer that takes a whole window as its stride."""

    def __init__(self, channels: int, samples: int, outputs: int, network: nn.Module) -> None:
        super().__init__(channels=channels)
        self.samples, self.outputs, self.network = samples, outputs, network

    @property
    def stride(self) -> int:
        return self.samples

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        rows = self.network(x.transpose(1, 2).contiguous())
        if not isinstance(rows, Tensor) or rows.shape != (len(x), self.outputs):
            given = f"the shape {tuple(rows.shape)}" if isinstance(rows, Tensor) else type(rows).__name__
            raise InputError(
                f"the network gives {given} for {len(x)} window(s), but this task needs "
                f"({len(x)}, {self.outputs}): one column for each class or target. Change its last layer."
            )
        return rows[:, None], state


class ChannelsFirst(nn.Module):
    """A chain of one stride in the form that is traced: (1, channels, samples) to (1, outputs)."""

    def __init__(self, chain: Chain) -> None:
        super().__init__()
        self.chain = chain

    def forward(self, window: Tensor) -> Tensor:
        rows: Tensor = self.chain(window.transpose(1, 2), [])[0]
        return rows[:, 0]


def copy_on_cpu(network: nn.Module) -> nn.Module:
    """`nn.utils.weight_norm` leaves a computed weight on its layer, which PyTorch copies only if detached."""
    held = [value for layer in network.modules() for value in vars(layer).values()]
    computed = {id(t): t.detach().clone() for t in held if isinstance(t, Tensor) and not t.is_leaf}
    return copy.deepcopy(network, computed).cpu()


def check_fits(network: Chain, examples: list[Floats]) -> None:
    """Tracing tries one window in eval mode. This tries a batch in training mode, on a copy."""
    from ...layers.chains.tracing import first_line

    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise InputError("the network has no parameter to fit. Bring a trained one in with import_model.")
    batch = torch.tensor(np.concatenate(examples))
    try:
        with torch.random.fork_rng(devices=[]):
            copy_on_cpu(ChannelsFirst(network)).train()(batch).sum().backward()
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(
            f"the network cannot be fitted on a batch of shape {tuple(batch.shape)} ({first_line(error)}). "
            "Make it take any number of windows, and let gradients reach its parameters."
        ) from error
