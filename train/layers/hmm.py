"""The forward algorithm of one hidden Markov model a class, over a sliding window."""

import torch
from torch import Tensor

from .recurrent import rows_of
from .step import State, Step


class HmmForward(Step):
    """From log emission densities to each class's log likelihood of the last `window` rows, up to a constant.

    An input row has `width` values, laid out as (classes × states). As in `Rnn`, the state has one entry for
    each window that has begun: the log probability of its rows and the next hidden state. `log_start` is
    subtracted from it, so that a state of zeros is a fresh start.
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
            windows = torch.cat([*state, torch.zeros(batch, 1, self.width)], dim=1)  # the oldest first
            log_joint = windows + (self.log_start + densities)[:, None]
            log_joint = log_joint - log_joint.amax(dim=2, keepdim=True)
            log_joint = log_joint.reshape(batch * self.window, -1, self.states)
            # Both sums over hidden states take out each class's peak first, so that they cannot underflow.
            peak = log_joint.amax(dim=2, keepdim=True)
            joint = torch.exp(log_joint - peak)
            log_likelihood = peak + torch.log(joint.sum(dim=2, keepdim=True))
            outputs.append(log_likelihood.reshape(batch, self.window, -1)[:, 0])
            predicted = peak + torch.log((joint[..., None] * self.transition).sum(dim=2) + 1e-30)
            state = [predicted.reshape(batch, self.window, -1)[:, 1:] - self.log_start] if state else []
        return torch.stack(outputs, dim=1), state
