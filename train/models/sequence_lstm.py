"""`sequence-lstm` (Elango, ch. 3): an LSTM that starts as an autoencoder and learns on growing sequences."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ...settings import setting
from ..data.dataset import Dataset
from ..features.front_end import fit_front_end
from ..fitting.batches import Batches, stack_stretches, whole_trials
from ..fitting.discriminants import projected
from ..fitting.networks import Ensemble, fit_network, input_dropout
from ..fitting.result import Fitted
from ..layers.basic import Linear
from ..layers.rnn import Rnn
from ..layers.step import Chain, Step
from .lda import PAPER_BINS, BinSettings, binned_trials
from .model import Model

SHORTEST = 3


@dataclass(frozen=True)
class SequenceSettings(BinSettings, Ensemble):
    units: int = setting(100, low=1, high=1024)
    recurrent_dropout: float = setting(
        0.3, "the share of the updates to the LSTM's cell that are dropped in training", 0, 0.9
    )
    input_dropout: float = setting(0.0, "the share of the inputs dropped in training", 0, 0.9)
    discriminants: int | None = setting(
        None,
        "the LDA directions to project the features on; by default the classes less one; 0 for none",
        0,
        1024,
    )
    noise: float = setting(
        1.5,
        "the multiple of another trial, less its class's mean, that is added to each training trial",
        0,
        10,
    )
    autoencoder_epochs: int = setting(
        20, "the epochs of pretraining as an autoencoder, without labels", 0, 100_000
    )
    random_share: float = setting(
        0.5,
        "the share of training sequences whose length is random and not the curriculum's (Elango's p)",
        0,
        1,
    )
    growth: float = setting(
        0.125,
        "the bins an epoch that training sequences grow by (Elango's r); scaled up for trials over 14",
        1e-3,
        1,
    )
    validation_fraction: float = setting(0.0, low=0, high=0.9)
    epochs: int = setting(110, low=0, high=100_000)
    learning_rate: float = setting(4e-3, low=1e-8, high=1)
    weight_decay: float = setting(3.0, low=0, high=100)
    averaging: float = setting(0.97, low=0, high=0.9999)
    batch: int = setting(32, low=1, high=4096)


def lengths_at(
    epoch: int, count: int, longest: int, settings: SequenceSettings, rng: np.random.Generator
) -> np.ndarray:
    """Draw sequence lengths (section 3.2.2): a share p from U{3, L}, the rest min(r × epoch + 3, L)."""
    rate = settings.growth * max(1, longest / PAPER_BINS)
    random = rng.integers(min(SHORTEST, longest), longest + 1, count)
    return np.where(
        rng.random(count) < settings.random_share, random, min(int(rate * epoch) + SHORTEST, longest)
    )


def _pretrain(encoder: Rnn, trials: Tensor, settings: SequenceSettings) -> float:
    """Section 3.2.1: a decoder with weights of its own unrolls the last state into the trial, backwards.

    Returns the last batch's mean square error.
    """
    error = trials.var()
    decoder, read_out = nn.LSTM(1, encoder.units, batch_first=True), nn.Linear(encoder.units, trials.shape[2])
    parameters = [*encoder.parameters(), *decoder.parameters(), *read_out.parameters()]
    optimiser = torch.optim.Adam(parameters, settings.learning_rate, fused=True)
    for _ in range(settings.autoencoder_epochs):
        for items in torch.randperm(len(trials)).chunk(math.ceil(len(trials) / settings.batch)):
            batch = trials[items]
            unrolled = decoder(torch.zeros(*batch.shape[:2], 1), encoder.core(batch)[1])[0]
            optimiser.zero_grad()
            error = (read_out(unrolled) - batch.flip(1)).square().mean()
            torch.autograd.backward(error)
            nn.utils.clip_grad_norm_(parameters, 1.0)
            optimiser.step()
    return float(error.detach())


def _curriculum(training: Dataset, seed: int, settings: SequenceSettings) -> Batches:
    """Return batches of noisy trials that grow longer by the epoch."""
    rng = np.random.default_rng(seed)
    batches = whole_trials(training.labelled_throughout(), settings, rng)

    residuals, classes = stack_stretches(training)[0], training.targets.argmax(axis=1)
    for label in np.unique(classes):
        residuals[classes == label] -= residuals[classes == label].mean(dim=0)

    def epoch_batches(epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        for signal, target in batches(epoch):
            noise = residuals[rng.integers(len(residuals), size=len(signal))]
            noise = noise.roll(int(rng.integers(training.longest_strides)), dims=1)
            signal += settings.noise * torch.randn(len(signal), 1, 1).sign() * noise
            lengths = torch.tensor(lengths_at(epoch, len(signal), training.longest_strides, settings, rng))
            target[torch.arange(training.longest_strides) >= lengths[:, None]] = torch.nan
            yield signal[:, : lengths.max()], target[:, : lengths.max()]

    return epoch_batches


def fit(data: Dataset, settings: SequenceSettings, seed: int) -> Fitted:
    def body(inputs: int, settings: SequenceSettings) -> list[Step]:
        lstm = Rnn(inputs, settings.units, "lstm", recurrent_dropout=settings.recurrent_dropout)
        return [
            input_dropout(inputs, settings.input_dropout),
            lstm,
            Linear(settings.units, len(data.outputs)),
        ]

    def pretrain(member: Chain, training: Dataset) -> None:
        lstm = next(layer for layer in member if isinstance(layer, Rnn))
        _pretrain(lstm, stack_stretches(training)[0], settings)

    front = projected(fit_front_end(data, settings), settings.discriminants)
    curriculum = partial(_curriculum, settings=settings)
    return fit_network(front, settings, seed, body, memory=0, curriculum=curriculum, pretrain=pretrain)


_PAPER = {
    "epochs": 75,
    "discriminants": 0,
    "noise": 0.0,
    "learning_rate": 1e-3,
    "weight_decay": 0.0,
    "averaging": 0.0,
}
MODEL = Model(SequenceSettings, fit, binned_trials, {"paper": _PAPER}, baselines=("lda", "hmm"))
