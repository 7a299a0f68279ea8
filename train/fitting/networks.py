"""Fit a network on a front end's features: choose its inputs, meet the size budget, and train an ensemble."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import torch

from ...errors import InputError
from ...settings import setting
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..features.front_end import FrontEnd, FrontSettings
from ..layers.basic import Activation, Probabilities, TargetUnits
from ..layers.chains.apply import apply_layers
from ..layers.chains.cost import int8_bytes
from ..layers.rnn import Rnn, set_rnn_window
from ..layers.step import Branches, Chain, Step
from ..layers.window import select_columns
from .adam import fit_on_all
from .batches import Batches, batches_for
from .inputs import rank_inputs
from .losses import loss_for
from .result import Details, Fitted, NetworkSize
from .schedule import Schedule

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ensemble(Settings, Schedule):
    max_inputs: int = setting(
        4096, "the most features to feed the network; those that predict the target best are kept", 1, 100_000
    )
    units: int = setting(32, "the units in the hidden layer", 1, 1024)
    members: int = setting(1, "the number of networks that are trained apart and averaged", 1, 32)
    balance: bool = setting(False, "give every class the same weight in the loss")


@dataclass(frozen=True)
class NetworkSettings(FrontSettings, Ensemble):
    """The settings of an ensemble behind one of the usual front ends."""


EnsembleSettings = TypeVar("EnsembleSettings", bound=Ensemble)
Curriculum = Callable[[Dataset, int], Batches]  # from training data and a seed to their batches


def last_layer(data: Dataset) -> Step:
    """Make the layer that turns a network's outputs into probabilities, or into the targets' units."""
    if data.heads:
        return Probabilities(len(data.outputs), [len(head.classes) for head in data.heads])
    return TargetUnits.of(data.targets)


def input_dropout(inputs: int, share: float | None) -> Step:
    """Make the dropout on a network's inputs.

    By default its share grows from 0.1 at 16 inputs to 0.6 at 512, as many inputs repeat each other.
    """
    if share is None:
        share = min(0.6, 0.1 * max(1, math.log2(inputs / 8)))
    return Activation(inputs, "none", share)


def supervised(data: Dataset, network: Chain) -> Dataset:
    """A recurrent network learns a trial's label all through the window's second half."""
    recurrent = any(isinstance(layer, Rnn) for layer in network.modules())
    return data.labelled_throughout(0.5) if recurrent else data


def validation_part(data: Dataset, fraction: float, member: int = 0) -> tuple[Dataset, Dataset | None]:
    """Each member of an ensemble validates on another part, the first on the last."""
    if not fraction:
        return data, None
    place = member % max(1, math.floor(1 / fraction + 1e-9))
    training, validation = data.part(max(0, 1 - (place + 1) * fraction), 1 - place * fraction)
    if validation.labelled_rows() < 2 or training.labelled_rows() < 2:
        log.warning("too little data to spare some for validation: every epoch runs, and the last is kept.")
        return data, None
    return training, validation


def _within_budget(
    settings: EnsembleSettings, inputs: int, size: Callable[[int, EnsembleSettings], int]
) -> tuple[int, EnsembleSettings]:
    """Shrink inputs and units together, and drop members once those are down to half."""
    start = settings.units
    while settings.max_kb is not None and (needed := size(inputs, settings)) > settings.max_kb * 1000:
        if settings.members > 1 and settings.units <= start / 2:
            settings = replace(settings, members=settings.members - 1)
        elif inputs > 1 or settings.units > 1:
            inputs = max(1, int(inputs * 0.9))
            settings = replace(settings, units=max(1, int(settings.units * 0.9)))
        else:
            raise InputError(
                f"even one input and one unit need {needed / 1000:.1f} kB, over the budget of "
                f"{settings.max_kb:g} kB. Raise --max-kb."
            )
    return inputs, settings


def fit_network(
    front: FrontEnd,
    settings: EnsembleSettings,
    seed: int,
    body: Callable[[int, EnsembleSettings], list[Step]],
    memory: int,
    curriculum: Curriculum | None = None,
    pretrain: Callable[[Chain, Dataset], None] | None = None,
) -> Fitted:
    """Fit an ensemble on the best of the front end's features.

    `body(inputs, settings)` makes a member's layers, all but the last. They warm up in `memory` strides.
    """
    front = front.settled()
    data, ranking = front.data, rank_inputs(front.data, settings.max_inputs)
    last = last_layer(data)

    def members_for(inputs: int, settings: EnsembleSettings) -> list[Chain]:
        return [Chain([*body(inputs, settings), last]) for _ in range(settings.members)]

    def assembled(inputs: int, members: list[Chain]) -> Chain:
        ensemble = Branches.of([list(member) for member in members], average=True)
        network = Chain([*front.cut(np.sort(ranking[:inputs])), *ensemble])
        if data.window:
            set_rnn_window(network, None, data.longest_strides)
        return network

    def bytes_needed(inputs: int, settings: EnsembleSettings) -> int:
        return int8_bytes(assembled(inputs, members_for(inputs, settings)))

    with torch.random.fork_rng(devices=[]):  # networks that are only measured must not use up random draws
        inputs, settings = _within_budget(settings, len(ranking), bytes_needed)
    chosen = select_columns(data.width, np.sort(ranking[:inputs]).tolist())
    kept = apply_layers(data, *chosen)

    def batches(member: Chain, training: Dataset, seed: int) -> Batches:
        if curriculum:
            return curriculum(training, seed)
        return batches_for(supervised(training, member), settings, memory, seed)

    members, histories, loss = members_for(inputs, settings), [], loss_for(kept, settings.balance)
    for number, member in enumerate(members):
        training, validation = validation_part(kept, settings.validation_fraction, number)
        if pretrain:
            pretrain(member, training)
        batches_of = partial(batches, member, seed=seed + number)
        histories.append(fit_on_all(member, batches_of, (training, validation, kept), loss, settings))
    size = NetworkSize(inputs, data.width, settings.units, settings.members)
    details = replace(Details.of(front), history=histories[0], inputs=size)
    warmup = max(data.longest_strides, front.warmup_steps) if data.window else front.warmup_steps + memory
    return Fitted(assembled(inputs, members), warmup, details=details)
