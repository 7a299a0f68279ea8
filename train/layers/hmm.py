"""The forward algorithm of one hidden Markov model a class, over a sliding window."""

import torch
from torch import Tensor

from .recurrent import rows_of
from .step import State, Step


class HmmForward(Step):
    """From log emission densities (classes × states) to each class's log likelihood, up to a constant.

    As in `Rnn`, the state has one entry for each window that has begun: the log probability of its rows and
    the next hidden state, less `log_start`, so that zero is the start.
    """

    log_start: Tensor  # (classes × states)
    transition: Tensor  # (classes, from, to)

    def __init__(self, width: int, states: int, window: int) -> None:
        super().__init__(width=width, states=states, window=window)
        self.width, self.states, self.window = width, states, window
        self.register_buffer("log_start", torch.zeros(width))
        self.register_buffer("transition", torch.zeros(width // states, states, states))

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.window - 1, self.width)] if self.window > 1 else []

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        batch, outputs = len(x), []
        for densities in rows_of(x):
            joint = (
                torch.cat([*state, torch.zeros(batch, 1, self.width)], dim=1)
                + (self.log_start + densities)[:, None]
            )
            joint = (joint - joint.amax(dim=2, keepdim=True)).reshape(batch * self.window, -1, self.states)
            peak = joint.amax(dim=2, keepdim=True)
            shares = torch.exp(joint - peak)
            outputs.append(
                (peak + torch.log(shares.sum(dim=2, keepdim=True))).reshape(batch, self.window, -1)[:, 0]
            )
            ahead = peak + torch.log((shares[..., None] * self.transition).sum(dim=2) + 1e-30)
            state = [ahead.reshape(batch, self.window, -1)[:, 1:] - self.log_start] if state else []
        return torch.stack(outputs, dim=1), state
