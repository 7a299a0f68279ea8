"""`atrous-lstm` (Xie, ch. 2): an LSTM that starts at the `lars` solution and is fine-tuned end to end."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import nn

from ...settings import setting
from ..data.dataset import Dataset
from ..data.task import any_task
from ..fitting.adam import History, fit_adam
from ..fitting.batches import batches_for
from ..fitting.lasso import SparseDecoder
from ..fitting.losses import best_softening, judged_by, loss_for, one_minus_r, softened_cross_entropy
from ..fitting.result import Fitted
from ..fitting.schedule import Schedule
from ..layers.atrous import AtrousPower
from ..layers.basic import Linear
from ..layers.chains.apply import apply_layers
from ..layers.recurrent import IdentityLstm
from ..layers.step import Chain, Step
from . import lars
from .model import Model
from .space import DROPOUT_RANGE, Range, Space

log = logging.getLogger(__name__)
MIN_VALIDATION_S = 5.0  # less holds a movement or none, and cannot tell a better state from a worse
MIN_VALIDATION_TRIALS = 20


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
    refit: bool = setting(
        True, "once validation has chosen the number of epochs, fit again on the whole training part"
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
    "refit": False,
}


def _read_out(sparse: SparseDecoder, settings: AtrousLstmSettings, memory: bool) -> list[Step]:
    inputs, outputs = sparse.weight.shape
    lstm = IdentityLstm(inputs, outputs + settings.free_units, settings.dropout, memory)
    lstm.start_at(sparse.weight, sparse.bias, settings.gate_bias)
    return [lstm, Linear.of(np.eye(lstm.units, outputs), np.zeros(outputs))]


def _can_validate(training: Dataset, validation: Dataset) -> bool:
    least = MIN_VALIDATION_TRIALS if validation.window else MIN_VALIDATION_S / validation.step_s
    if validation.labelled_rows() < least or not training.labelled_rows():
        return False
    return bool(np.ptp(training.targets, axis=0).all())  # a constant's float32 spread need not be 0


def _rates(network: Chain, settings: AtrousLstmSettings) -> dict[nn.Parameter, float]:
    """The multiples of the learning rate, for the layers that follow the conditioning."""
    spatial, *temporal, lstm, _, _ = network
    assert isinstance(spatial, Linear) and isinstance(lstm, IdentityLstm)
    between = Chain(temporal)
    rates = dict.fromkeys(between.parameters(), 0.0)  # what deals the filters out to two branches is fixed
    rates |= {
        layer.taps: settings.temporal_rate for layer in between.modules() if isinstance(layer, AtrousPower)
    }
    # Adam's steps are absolute, and the spatial weights have any size.
    rates[spatial.weight] = settings.spatial_rate * float(spatial.weight.detach().std(correction=0))
    return rates | {lstm.U_c: settings.feedback_rate}


def _fine_tune(
    start: Fitted,
    ground: lars.Groundwork,
    training: Dataset,
    validation: Dataset | None,
    settings: AtrousLstmSettings,
) -> History:
    """Change the network of `start` in place. Both parts are conditioned already.

    The epoch is chosen by a figure that ignores the outputs' size. A validation part holds few movements, and
    one that is overshot, or one confident mistake, would outweigh the gain on all the others.
    """
    network = _without_conditioning(start, ground)
    loss = judged_by(loss_for(training), softened_cross_entropy if training.heads else one_minus_r)
    batches = batches_for(training, settings, start.warmup_steps, ground.seed)
    return fit_adam(network, batches, validation, loss, settings, _rates(network, settings))


def _without_conditioning(fitted: Fitted, ground: lars.Groundwork) -> Chain:
    return Chain(list(fitted.network)[len(ground.conditioning) :])


def _soften(network: Chain, factor: float) -> None:
    """Multiply a classifier's logits by `factor`."""
    *_, logits, _ = network
    with torch.no_grad():
        for parameter in logits.parameters():
            parameter.mul_(factor)


def fit(data: Dataset, settings: AtrousLstmSettings, seed: int) -> Fitted:
    # A trial's row may read only its window, so there the LSTM carries nothing from one row to the next.
    read_out = partial(_read_out, settings=settings, memory=data.window is None)
    ground, whole = lars.lay_groundwork(data, settings, seed)
    parts = data.split(settings.validation_fraction)
    if not settings.epochs or not _can_validate(*parts):
        if settings.epochs:
            log.warning(
                "too little data to spare some for validation: the network stays at its LassoLars start."
            )
        return lars.lasso_start(ground, whole, settings, read_out)

    del whole  # as large as the recording, and quick to make again: hold either it or its parts
    training, validation = (apply_layers(part, *ground.conditioning) for part in parts)
    fitted = lars.lasso_start(ground, training, settings, read_out, warn=not settings.refit)
    history = _fine_tune(fitted, ground, training, validation, settings)
    softening = 1.0
    if data.heads and history.best_epoch:  # fine-tuning makes a classifier too sure; its start is not
        probabilities = validation.decoded(_without_conditioning(fitted, ground))
        softening = best_softening(torch.tensor(probabilities), torch.tensor(validation.targets))
    if settings.refit:
        del training, validation
        whole = apply_layers(data, *ground.conditioning)
        fitted = lars.lasso_start(ground, whole, settings, read_out)
        _fine_tune(fitted, ground, whole, None, replace(settings, epochs=history.best_epoch))
    if softening < 1:
        _soften(fitted.network, softening)
    return replace(fitted, details=replace(fitted.details, history=history))


SPACE: Space = {
    **lars.SPACE,
    "free_units": Range(0, 24, 3),
    "dropout": DROPOUT_RANGE,
    "learning_rate": Range(1e-4, 1e-2, log=True),
}
MODEL = Model(AtrousLstmSettings, fit, any_task, {"paper": PAPER}, baselines=("ridge", "lars"), space=SPACE)
