"""`atrous-lstm` (Xie, ch. 2): an LSTM that starts at the `lars` solution and is fine-tuned end to end."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...settings import setting
from ..data.dataset import Dataset
from ..data.task import continuous_dataset
from ..fitting.adam import fit_adam
from ..fitting.batches import batches_for
from ..fitting.lasso import SparseDecoder
from ..fitting.losses import scaled_error
from ..fitting.result import Fitted
from ..fitting.schedule import Schedule
from ..layers.basic import Linear, TargetUnits
from ..layers.chains.apply import apply_layers
from ..layers.recurrent import IdentityLstm
from ..layers.step import Chain, Step
from . import lars
from .model import Model
from .space import DROPOUT_RANGE, Range, Space

log = logging.getLogger(__name__)
MIN_VALIDATION_S = 5.0  # less holds a movement or none, and cannot tell a better state from a worse


@dataclass(frozen=True)
class AtrousLstmSettings(lars.LarsSettings, Schedule):
    free_units: int = setting(9, "LSTM units beside the one linear unit that each output starts from", 0, 512)
    gate_bias: float = setting(
        1.0, "how far the gates of the linear units start open or shut, in logits", 0, 10
    )
    dropout: float = setting(0.2, "the share of the LSTM's inputs dropped in training", 0, 0.9)
    spatial_rate: float = setting(
        1.0, "the spatial filters' learning rate, as a multiple of learning_rate times their spread", 0, 100
    )
    temporal_rate: float = setting(
        0.1, "the wavelet filters' learning rate, as a multiple of learning_rate", 0, 100
    )
    feedback_rate: float = setting(
        0.0,
        "the learning rate of the cell's feedback, as a multiple of learning_rate; above 0 it can diverge",
        0,
        100,
    )


PAPER = lars.PAPER | {
    "gate_bias": 3.0,
    "dropout": 0.0,
    "temporal_rate": 1.0,
    "feedback_rate": 1.0,
    "validation_fraction": 1 / 3,
    "epochs": 100,
    "patience": 100,
    "learning_rate": 1e-5,
    "decay": 0.005,
    "averaging": 0.0,
}


def _read_out(sparse: SparseDecoder, settings: AtrousLstmSettings) -> list[Step]:
    inputs, outputs = sparse.weight.shape
    lstm = IdentityLstm(inputs, outputs + settings.free_units, settings.dropout)
    lstm.start_at(sparse.weight, sparse.bias, settings.gate_bias)
    return [lstm, Linear.of(np.eye(lstm.units, outputs), np.zeros(outputs))]


def fit(data: Dataset, settings: AtrousLstmSettings, seed: int) -> Fitted:
    read_out = partial(_read_out, settings=settings)
    training, validation = data.split(settings.validation_fraction)
    too_short = validation.labelled_rows() * data.step_s < MIN_VALIDATION_S
    if too_short or not settings.epochs or not training.targets.std(axis=0).all():
        if settings.epochs:
            log.warning(
                "too little data to spare some for validation: the network stays at its LassoLars start."
            )
        return lars.lasso_start(data, settings, seed, read_out)[0]

    start, conditioning = lars.lasso_start(training, settings, seed, read_out)
    layers = list(start.network)[len(conditioning.layers) :]
    spatial, temporal, *_, lstm, _, target_units = layers
    assert isinstance(lstm, IdentityLstm) and isinstance(target_units, TargetUnits)
    rates = dict.fromkeys(temporal.parameters(), settings.temporal_rate) | {lstm.U_c: settings.feedback_rate}
    for weight in spatial.parameters():  # Adam's steps are absolute, and these weights have any size
        rates[weight] = settings.spatial_rate * float(weight.detach().std())
    history = fit_adam(
        Chain(layers),
        batches_for(conditioning.data, settings, start.warmup_steps, seed),
        apply_layers(validation, *conditioning.layers),
        scaled_error(target_units.spread),
        settings,
        rates,
    )
    return replace(start, details=replace(start.details, history=history))


SPACE: Space = {
    **lars.SPACE,
    "free_units": Range(0, 24, 3),
    "dropout": DROPOUT_RANGE,
    "learning_rate": Range(1e-4, 1e-2, log=True),
}
MODEL = Model(
    AtrousLstmSettings, fit, continuous_dataset, {"paper": PAPER}, baselines=("ridge", "lars"), space=SPACE
)
