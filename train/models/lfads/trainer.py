"""Train the autoencoder, with coordinated dropout and held-out samples (Keshtkaran and Pandarinath 2019).

An epoch's random draws follow from the seed and its number alone. So the same hyperparameters, epoch by
epoch, give the same weights, whether training runs straight through or is saved and taken up elsewhere.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ....errors import InputError
from ....progress import progress
from ....types import Floats
from ...data.dataset import Dataset
from ...features.front_end import FrontEnd, fit_front_end, is_counts
from ...fitting.adam import History, no_denormals
from ...layers.chains.apply import apply_layers
from .autoencoder import Autoencoder
from .segments import Segments
from .settings import Hyperparameters, LfadsSettings

UPDATES, BATCH = 20, 16  # an epoch, and segments an update
_WARM_UP = 0.25  # the share of the epochs over which the penalties rise from 0
_MOST_VALIDATED = 256  # segments
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


@dataclass(frozen=True)
class Observations:
    features: list[Floats]  # standardised, for the encoder
    counts: list[Floats] | None  # for Poisson emissions; Gaussian ones explain the features themselves


def observe(data: Dataset, settings: LfadsSettings) -> tuple[FrontEnd, Observations]:
    """Fit the front end, and give what the autoencoder reads and what it must explain."""
    front = fit_front_end(data, settings)
    countable = not front.raw and not any(
        (stretch.signal < 0).any() or (stretch.signal % 1).any() for stretch in data.stretches
    )
    if settings.emissions == "poisson" and not countable:
        raise InputError(
            "Poisson emissions need counts: whole numbers, none negative, with front_end='features'. "
            "Set emissions='gaussian'."
        )
    counts = None
    if settings.emissions == "poisson" or (settings.emissions == "auto" and countable and is_counts(data)):
        unscaled = front.layers[:-1]
        mean_counts = apply_layers(data, *unscaled)
        counts = [stretch.signal * data.stride for stretch in mean_counts.stretches]
    return front, Observations([stretch.signal for stretch in front.data.stretches], counts)


class Trainer:
    """An autoencoder with its optimiser and data, trained one epoch at a time.

    The masks `fitted` and `held` divide the real values, not the padding, between training and validation.
    """

    def __init__(self, observations: Observations, settings: LfadsSettings, seed: int) -> None:
        self.seed, self.epochs = seed, settings.ae_epochs
        rows = [len(features) for features in observations.features]
        self.segments = Segments(rows, min(max(rows), settings.segment_steps))
        self.features = self.segments.joined(observations.features)
        self.observed = self.segments.joined(observations.counts) if observations.counts else self.features
        real = self.segments.joined([np.ones((count, 1)) for count in rows]) > 0
        self.fitted_share = 1 - settings.held_out_samples
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            chosen = torch.rand(self.features.shape) < self.fitted_share
            self.fitted, self.held = real & chosen, real & ~chosen
            means = (self.observed * self.fitted).sum(dim=0) / self.fitted.sum(dim=0).clamp(min=1)
            self.network = Autoencoder(means, bool(observations.counts), settings)
        self.optimiser = torch.optim.Adam(self.network.parameters(), fused=True)
        self.starts = self.segments.starts(1)
        self.losses = [self._validate()]  # before the first epoch, then after each

    @property
    def epoch(self) -> int:
        return len(self.losses) - 1

    @property
    def best_epoch(self) -> int:
        return int(np.argmin(self.losses))

    def _validate(self) -> float:
        """The mean negative log likelihood of the held-out samples, given the others."""
        starts = self.segments.starts(self.segments.length)
        rows = self.segments.rows(starts[:: math.ceil(len(starts) / _MOST_VALIDATED)])
        with torch.no_grad():
            factors, _ = self.network.eval()(self.features[rows] * self.fitted[rows] / self.fitted_share)
            loss = float(
                self.network.negative_log_likelihood(factors, self.observed[rows])[self.held[rows]].mean()
            )
        return loss if math.isfinite(loss) else math.inf

    def _loss(self, rows: Tensor, hyperparameters: Hyperparameters, penalty_ramp: float) -> Tensor:
        """A sample is shown to the encoder or scored, never both, so copying it through gains nothing."""
        shown = scored = self.fitted[rows]
        if hyperparameters.coordinated_dropout:
            dropped = torch.rand(shown.shape) < hyperparameters.coordinated_dropout
            shown, scored = shown & ~dropped, scored & dropped
        gain = 1 / (self.fitted_share * (1 - hyperparameters.coordinated_dropout))
        factors, divergence = self.network(self.features[rows] * shown * gain, hyperparameters.ae_dropout)
        negative_log_likelihood = (
            self.network.negative_log_likelihood(factors, self.observed[rows]) * scored
        ).sum()
        penalty: Tensor = hyperparameters.kl_weight * divergence / shown.numel()
        penalty = penalty + hyperparameters.l2_weight * self.network.recurrent_square()
        return negative_log_likelihood / scored.sum().clamp(min=1) + penalty_ramp * penalty

    def train_epoch(self, hyperparameters: Hyperparameters) -> None:
        """One epoch. The learning rate falls along a cosine, to 0 after the last."""
        rng, share_done = np.random.default_rng([self.seed, self.epoch]), self.epoch / self.epochs
        self.optimiser.param_groups[0]["lr"] = (
            hyperparameters.ae_learning_rate * (1 + math.cos(math.pi * share_done)) / 2
        )
        self.network.train()
        with torch.random.fork_rng(devices=[]), no_denormals():
            torch.manual_seed(int(rng.integers(2**31)))
            for update in range(UPDATES):
                penalty_ramp = min(1.0, (share_done + update / UPDATES / self.epochs) / _WARM_UP)
                rows = self.segments.rows(rng.choice(self.starts, BATCH))
                self.optimiser.zero_grad()
                torch.autograd.backward(self._loss(rows, hyperparameters, penalty_ramp))
                if nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite():
                    self.optimiser.step()
        self.losses.append(self._validate())

    def arrays(self) -> dict[str, Floats]:
        """All that training has changed: the losses, the weights and Adam's moments."""
        arrays = {"losses": np.array(self.losses)}
        for name, parameter in self.network.named_parameters():
            tensors = {"value": parameter.detach(), **self.optimiser.state.get(parameter, {})}
            arrays |= {f"{name}.{part}": tensor.numpy().copy() for part, tensor in tensors.items()}
        return arrays

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        """Take up training from what `arrays` gave."""
        self.losses = arrays["losses"].tolist()
        self.optimiser.state.clear()
        for name, parameter in self.network.named_parameters():
            parameter.detach().copy_(torch.tensor(arrays[f"{name}.value"]))
            if f"{name}.step" in arrays:
                self.optimiser.state[parameter] = {
                    moment: torch.tensor(arrays[f"{name}.{moment}"]) for moment in _MOMENTS
                }


def fit_autoencoder(trainer: Trainer, settings: LfadsSettings) -> History:
    """Run every epoch, and leave the network at the one with the lowest validation loss."""
    best = copy.deepcopy(trainer.network.state_dict())
    with progress("autoencoder", settings.ae_epochs) as bar:
        for epoch in range(settings.ae_epochs):
            trainer.train_epoch(settings.hyperparameters_after(epoch))
            if trainer.best_epoch == trainer.epoch:
                best = copy.deepcopy(trainer.network.state_dict())
            bar.set_postfix_str(f"validation loss {min(trainer.losses):.4f}", refresh=False)
            bar.update()
    trainer.network.load_state_dict(best)
    return History(trainer.losses, trainer.best_epoch)
