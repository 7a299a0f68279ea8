"""The sequential autoencoder of Pandarinath et al. (2018). Tensors are (segments, time, width).

All cells are LSTMs, and the controller is not fed the factors, so each runs as one fused kernel.
"""

import torch
from torch import Tensor, nn

from .settings import LfadsSettings

_START_LOG_VARIANCE = -4.0  # a posterior starts narrow, so that its noise does not drown the first gradients
_LEAST_LOG_VARIANCE, _MOST_LOG_GAIN = -4.0, 10.0


class Autoencoder(nn.Module):
    """An encoder infers the initial state `g0`, and a controller the inputs `u`, of a generator.

    The generator's states `g` are projected to the factors, and those to the parameters of the observations.
    """

    def __init__(self, means: Tensor, poisson: bool, settings: LfadsSettings) -> None:
        """`means` holds each channel's mean observation. Emissions are Poisson, or else Gaussian."""
        super().__init__()
        width, units, inputs = len(means), settings.encoder_units, settings.inferred_inputs
        self.poisson = poisson
        self.offset = means.clamp(min=1e-4).log() if poisson else means
        self.read_in = nn.Linear(width, units)
        self.encoder = nn.LSTM(units, units, batch_first=True, bidirectional=True)
        self.initial_posterior = nn.Linear(2 * units, 2 * settings.factors)
        self.initial_state = nn.Linear(settings.factors, 2 * settings.generator_units)
        self.controller = nn.LSTM(2 * units, units, batch_first=True) if inputs else None
        self.input_posterior = nn.Linear(units, 2 * max(1, inputs))
        self.generator = nn.LSTM(max(1, inputs), settings.generator_units, batch_first=True)
        self.to_factors = nn.Linear(settings.generator_units, settings.factors, bias=False)
        self.emission = nn.Linear(settings.factors, width)
        self.log_variance = nn.Parameter(torch.zeros(width))
        with torch.no_grad():
            for name, bias in self.named_parameters():
                if "bias_ih" in name:
                    bias.chunk(4)[1].fill_(1)  # the forget gate

    def _sample_posterior(self, posterior: Tensor) -> tuple[Tensor, Tensor]:
        """A sample in training and else the mean, and the summed KL divergence from a unit Gaussian."""
        mean, log_variance = posterior.chunk(2, dim=-1)
        log_variance = log_variance + _START_LOG_VARIANCE
        divergence = 0.5 * (mean.square() + log_variance.exp() - 1 - log_variance).sum()
        noise = torch.randn_like(mean) * (0.5 * log_variance).exp() if self.training else 0
        return mean + noise, divergence

    def forward(self, x: Tensor, dropout: float = 0.0) -> tuple[Tensor, Tensor]:
        """The factors, and the KL divergence of the initial state and the inferred inputs."""
        encoded, (final_states, _) = self.encoder(nn.functional.dropout(self.read_in(x), dropout))
        g0, divergence = self._sample_posterior(self.initial_posterior(torch.cat(list(final_states), dim=1)))
        u = x.new_zeros(*x.shape[:2], 1)
        if self.controller:
            u, input_divergence = self._sample_posterior(self.input_posterior(self.controller(encoded)[0]))
            divergence = divergence + input_divergence
        h, c = self.initial_state(g0)[None].chunk(2, dim=2)
        g, _ = self.generator(u, (h.tanh(), c.contiguous()))
        return self.to_factors(nn.functional.dropout(g, dropout)), divergence

    def _natural_parameter(self, factors: Tensor) -> Tensor:
        """The log rate of Poisson emissions, or the mean of Gaussian ones."""
        drive: Tensor = self.emission(factors)
        return self.offset + (drive.clamp(max=_MOST_LOG_GAIN) if self.poisson else drive)

    def expected(self, factors: Tensor) -> Tensor:
        """The denoised observations: each channel's rate or mean."""
        return self._natural_parameter(factors).exp() if self.poisson else self._natural_parameter(factors)

    def negative_log_likelihood(self, factors: Tensor, observed: Tensor) -> Tensor:
        """Each sample's negative log likelihood, less the terms that no parameter changes."""
        natural = self._natural_parameter(factors)
        if self.poisson:
            return natural.exp() - observed * natural
        log_variance = self.log_variance.clamp(min=_LEAST_LOG_VARIANCE)
        return 0.5 * ((observed - natural).square() * (-log_variance).exp() + log_variance)

    def recurrent_square(self) -> Tensor:
        """The L2 penalty: the mean square of the recurrent weights, summed over generator and controller."""
        cells = [cell for cell in (self.generator, self.controller) if cell]
        return torch.stack([cell.get_parameter("weight_hh_l0").square().mean() for cell in cells]).sum()
