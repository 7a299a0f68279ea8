"""Fit a network on a front end's features: choose its inputs, meet the size budget, and train an ensemble."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import torch

from ...errors import InputError
from ...settings import setting
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..features.front_end import FrontEnd, FrontSettings
from ..layers.apply import apply_layers
from ..layers.basic import Activation, Probabilities, TargetUnits
from ..layers.cost import int8_bytes
from ..layers.rnn import Rnn, set_rnn_window
from ..layers.step import Branches, Chain, Step
from ..layers.window import picking
from .adam import fit_adam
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
    pass


S = TypeVar("S", bound=Ensemble)
Teach = Callable[[Chain, Dataset, int], Batches]  # (a member, its training data, seed)


def last_layer(data: Dataset) -> Step:
    """From a network's scores to probabilities, or to the targets' own units."""
    if data.heads:
        return Probabilities(len(data.outputs), [len(head.classes) for head in data.heads])
    return TargetUnits.of(data.targets)


def input_dropout(inputs: int, share: float | None) -> Step:
    """By default from 0.1 at 16 inputs to 0.6 at 512: the more there are, the more they repeat each other."""
    return Activation(
        inputs, "none", min(0.6, 0.1 * max(1, math.log2(inputs / 8))) if share is None else share
    )


def supervised(data: Dataset, network: Chain) -> Dataset:
    """A recurrent network learns a trial's label all through the window's second half."""
    return (
        data.labelled_throughout(0.5) if any(isinstance(layer, Rnn) for layer in network.modules()) else data
    )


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


def _within_budget(settings: S, inputs: int, size: Callable[[int, S], int]) -> tuple[int, S]:
    """Shrink inputs and units together, and drop members once those are down to half."""
    start = settings.units
    while settings.max_kb is not None and (needed := size(inputs, settings)) > settings.max_kb * 1000:
        if settings.members > 1 and settings.units <= start / 2:
            settings = replace(settings, members=settings.members - 1)
        elif inputs > 1 or settings.units > 1:
            inputs, settings = (
                max(1, int(inputs * 0.9)),
                replace(settings, units=max(1, int(settings.units * 0.9))),
            )
        else:
            raise InputError(
                f"even one input and one unit need {needed / 1000:.1f} kB, over the budget of "
                f"{settings.max_kb:g} kB. Raise --max-kb."
            )
    return inputs, settings


def fit_network(
    front: FrontEnd,
    settings: S,
    seed: int,
    body: Callable[[int, S], list[Step]],
    memory: int,
    teach: Teach | None = None,
) -> Fitted:
    """`body(inputs, settings)` makes a member's layers up to its scores. They warm up in `memory` strides."""
    data, ranking = front.data, rank_inputs(front.data, settings.max_inputs)
    last = last_layer(data)

    def members_for(inputs: int, settings: S) -> list[Chain]:
        return [Chain([*body(inputs, settings), last]) for _ in range(settings.members)]

    def whole(inputs: int, members: list[Chain]) -> Chain:
        ensemble = Branches.of([list(member) for member in members], average=True)
        network = Chain([*front.cut(np.sort(ranking[:inputs])), *ensemble])
        if data.window:
            set_rnn_window(network, None, data.longest)
        return network

    with torch.random.fork_rng(devices=[]):
        inputs, settings = _within_budget(
            settings, len(ranking), lambda n, s: int8_bytes(whole(n, members_for(n, s)))
        )
    chosen = picking(data.width, np.sort(ranking[:inputs]).tolist())
    kept = apply_layers(data, *chosen)
    members, histories = members_for(inputs, settings), []
    for number, member in enumerate(members):
        training, validation = validation_part(kept, settings.validation_fraction, number)
        if teach:
            batches = teach(member, training, seed + number)
        else:
            batches = batches_for(supervised(training, member), settings, memory, seed + number)
        histories.append(fit_adam(member, batches, validation, loss_for(kept, settings.balance), settings))
    size = NetworkSize(inputs, data.width, settings.units, settings.members)
    details = replace(Details.of(front), history=histories[0], inputs=size)
    warmup = max(data.longest, front.warmup_steps) if data.window else front.warmup_steps + memory
    return Fitted(whole(inputs, members), warmup, details=details)
