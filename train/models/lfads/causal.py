"""The forward student of the offline model, and the read-out of factors."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from torch import nn

from ...data.dataset import Dataset
from ...fitting.adam import fit_adam
from ...fitting.batches import batches_for
from ...fitting.losses import Loss, loss_for
from ...fitting.networks import last_layer, validation_part
from ...layers.basic import Activation, Linear
from ...layers.chains.apply import apply_layers
from ...layers.rnn import Rnn
from ...layers.step import Chain
from .offline import with_signals
from .settings import LfadsSettings

_MEMORY_S, _MAX_MEMORY_STEPS = 1.0, 24
_READ_OUT_UNITS = 32
_FINE_TUNING_RATE = 0.3


def memory_steps(data: Dataset) -> int:
    """The strides that the student's state is given to settle."""
    return min(math.ceil(_MEMORY_S / data.step_s), _MAX_MEMORY_STEPS)


def with_trial_means(factors: Dataset) -> Dataset:
    """On trials, also each factor's mean so far: the class is read at the end, but may show only earlier."""
    if not factors.window:
        return factors
    signals = []
    for trial in factors.stretches:
        running_mean = trial.signal.cumsum(axis=0) / np.arange(1, len(trial.signal) + 1)[:, None]
        signals.append(np.hstack([trial.signal, running_mean], dtype=np.float32))
    return with_signals(factors, signals)


def new_student(inputs: int, factors: int, settings: LfadsSettings) -> Chain:
    width = min(inputs, math.ceil(settings.units / 2))
    return Chain(
        [
            Activation(inputs, "none", settings.input_dropout),
            Linear(inputs, width, bias=False),
            Rnn(width, settings.units, "lstm"),
            Linear(settings.units, factors),
        ]
    )


def new_read_out(factors: int, data: Dataset) -> Chain:
    hidden = [Linear(factors, _READ_OUT_UNITS), Activation(_READ_OUT_UNITS, "relu", 0.1)]
    return Chain([*hidden, Linear(_READ_OUT_UNITS, len(data.outputs)), last_layer(data)])


def _fit(
    network: Chain,
    data: Dataset,
    loss: Loss,
    settings: LfadsSettings,
    seed: int,
    rates: Mapping[nn.Parameter, float] | None = None,
) -> None:
    training, validation = validation_part(data, settings.validation_fraction)
    training = training.labelled_throughout(0.5) if data.heads else training
    batches = batches_for(training, settings, memory_steps(data), seed)
    fit_adam(network, batches, validation, loss, settings, rates)


def fit_student(features: Dataset, factors: Dataset, settings: LfadsSettings, seed: int) -> Chain:
    """A network that tells the offline `factors` from past `features` alone. It is shown no label."""
    pairs = zip(features.stretches, factors.stretches, strict=True)
    distillation = replace(
        features,
        stretches=tuple(replace(stretch, target=teacher.signal) for stretch, teacher in pairs),
        outputs=tuple(map(str, range(factors.width))),
        heads=(),
    )
    student = new_student(features.width, factors.width, settings)
    _fit(student, distillation, nn.functional.mse_loss, settings, seed)
    return student


def fit_read_out(factors: Dataset, settings: LfadsSettings, seed: int) -> Chain:
    read_out = new_read_out(factors.width, factors)
    _fit(read_out, factors, loss_for(factors, settings.balance), settings, seed)
    return read_out


def fit_decoder(student: Chain, features: Dataset, settings: LfadsSettings, seed: int) -> Chain:
    """The student and a read-out. Fine-tuning changes `student`, unless that is no gain in validation."""
    decoder = Chain([*student, *fit_read_out(apply_layers(features, student), settings, seed)])
    if settings.fine_tune:
        rates = dict.fromkeys(decoder.parameters(), _FINE_TUNING_RATE)
        _fit(decoder, features, loss_for(features, settings.balance), settings, seed, rates)
    return decoder
