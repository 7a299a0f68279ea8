"""The connectivity model: unmixing, a GRU, and a read-out of MVAR coefficients at each sample."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ....types import Floats
from ...layers.basic import Linear
from ...layers.mvar import MvarGru, lagged_samples
from .fixed import Pieces

_BLOCK_SAMPLES = 1000


class Network(nn.Module):
    """Rotates whitened channels into sources, tracks them with a GRU, and reads out MVAR coefficients."""

    def __init__(self, unmixing: Floats, tracker: MvarGru, read_out: Linear) -> None:
        super().__init__()
        self.unmixing = nn.Parameter(torch.tensor(unmixing, dtype=torch.float32))  # (whitened, sources)
        self.tracker, self.read_out = tracker, read_out
        self.shape = (tracker.sources, tracker.order, tracker.sources)  # to, lag, from

    def coefficients(self, states: Tensor) -> Tensor:
        """(…, units) to (…, to, lag, from)."""
        return torch.as_tensor(self.read_out(states, [])[0].unflatten(-1, self.shape))

    def forward(self, whitened: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Predict each sample of `whitened` (batch, order + time, sources) from earlier samples alone.

        Returns the prediction errors, the coefficients that were used, and the GRU's last state.
        """
        joined, order = whitened @ self.unmixing, self.tracker.order
        after, (_, last) = self.tracker(joined[:, order:], [joined[:, :order], state])
        coefficients = self.coefficients(torch.cat([state[:, None], after[:, :-1]], dim=1))
        return _errors(joined, coefficients), coefficients, last

    def sources(self, whitened: Pieces) -> list[Floats]:
        return [piece @ self.unmixing.detach().numpy() for piece in whitened]

    def states(self, whitened: Pieces) -> list[Floats]:
        """The GRU's state before each sample, from a fresh start in each piece."""
        after_each_sample = self.tracker.streams(self.sources(whitened))
        return [np.pad(states[:-1], ((1, 0), (0, 0))) for states in after_each_sample]

    @torch.no_grad()
    def errors(self, sources: Floats, states: Floats) -> Floats:
        """The prediction errors of one piece, from its first sample with a whole past."""
        order, blocks = self.tracker.order, [np.zeros_like(sources[:0])]
        for start in range(order, len(sources), _BLOCK_SAMPLES):
            stop = start + _BLOCK_SAMPLES
            coefficients = self.coefficients(torch.tensor(states[None, start:stop]))
            blocks.append(_errors(torch.tensor(sources[None, start - order : stop]), coefficients)[0].numpy())
        return np.concatenate(blocks)

    def moments(self, states: Floats) -> tuple[Floats, Floats]:
        """Each coefficient's mean and standard deviation (to, lag, from) over these states."""
        weight = self.read_out.weight.detach().numpy()
        mean = self.coefficients(torch.tensor(states.mean(axis=0, dtype=np.float64)).float()).detach().numpy()
        variance = (np.cov(states.T) @ weight * weight).sum(axis=0)
        return mean, np.sqrt(variance.clip(0)).reshape(self.shape)


def _errors(joined: Tensor, coefficients: Tensor) -> Tensor:
    order = coefficients.shape[3]
    return joined[:, order:] - (coefficients.flatten(3) * lagged_samples(joined, order)[:, :, None]).sum(
        dim=3
    )


@dataclass(frozen=True, eq=False)
class Connectivity:
    whitening: Floats  # (channels, sources): principal components, scaled so that their residuals are white
    network: Network
    validation: dict[int, float]  # the penalised loss after so many updates; the lowest is the one kept

    @property
    def filters(self) -> Floats:
        """(channels, sources)."""
        return np.asarray(self.whitening @ self.network.unmixing.detach().numpy())
