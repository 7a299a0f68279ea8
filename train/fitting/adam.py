"""Fit a network with Adam, and keep its best validation state, the starting one included."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import nn

from ...progress import progress
from ..data.dataset import Dataset
from ..layers.step import Chain
from .batches import Batches
from .losses import Loss
from .schedule import Schedule

_LEAST_GAIN = 5e-4  # of the starting loss: less over the patience counts as no progress


@dataclass(frozen=True)
class History:
    validation_loss: list[float]  # before the first epoch, then after each; empty without validation
    best_epoch: int


def validation_loss(network: Chain, data: Dataset, loss: Loss) -> float:
    return float(loss(torch.tensor(data.decoded(network)), torch.tensor(data.targets)))


@contextmanager
def no_denormals() -> Iterator[None]:
    """Gradients that fade through time become denormal, which slows some processors tenfold."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def _rate_factor(schedule: Schedule, epoch: int) -> float:
    """The share of the starting learning rate that is left after `epoch` epochs."""
    drops = epoch // schedule.drop_every if schedule.drop_every else 0
    return 0.1**drops / (1 + schedule.decay * epoch)


def fit_adam(
    network: Chain,
    batches: Batches,
    validation: Dataset | None,
    loss: Loss,
    schedule: Schedule,
    rates: Mapping[nn.Parameter, float] | None = None,
) -> History:
    """Change `network` in place. `rates` multiplies the learning rate of some parameters.

    Without validation data, every epoch runs and the last state is kept.
    """
    working = copy.deepcopy(network).train()  # `network` follows it as a running average
    pairs, groups = [], dict[float, list[nn.Parameter]]()
    for averaged, parameter in zip(network.parameters(), working.parameters(), strict=True):
        rate = schedule.learning_rate * (rates or {}).get(averaged, 1.0)
        parameter.requires_grad_(rate > 0)
        if rate > 0:
            groups.setdefault(rate, []).append(parameter)
            pairs.append((averaged, parameter))
    optimiser = torch.optim.AdamW(
        [{"params": group, "lr": rate} for rate, group in groups.items()],
        weight_decay=schedule.weight_decay,
        fused=True,
    )

    losses = [validation_loss(network, validation, loss)] if validation else []
    best_epoch, best_state = 0, copy.deepcopy(network.state_dict())
    with progress("Adam", schedule.epochs) as bar, no_denormals():
        for epoch in range(1, schedule.epochs + 1):
            for group, rate in zip(optimiser.param_groups, groups, strict=True):
                group["lr"] = rate * _rate_factor(schedule, epoch - 1)
            for signal, target in batches(epoch):
                labelled = target.isfinite().any(dim=2)
                if not labelled.any():
                    continue
                outputs, _ = working(signal, working.initial_state(len(signal)))
                optimiser.zero_grad()
                torch.autograd.backward(loss(outputs[labelled], target[labelled]))
                if nn.utils.clip_grad_norm_([parameter for _, parameter in pairs], 1.0).isfinite():
                    optimiser.step()
                with torch.no_grad():
                    for averaged, parameter in pairs:
                        averaged.lerp_(parameter, 1 - schedule.averaging)
            for kept, statistic in zip(network.buffers(), working.buffers(), strict=True):
                kept.copy_(statistic.detach())  # such as those of batch normalisation
            bar.update()
            if validation is None:
                continue
            losses.append(validation_loss(network, validation, loss))
            if losses[-1] < losses[best_epoch]:
                best_epoch, best_state = epoch, copy.deepcopy(network.state_dict())
            bar.set_postfix_str(f"validation loss {losses[best_epoch]:.3f}", refresh=False)
            before_patience = losses[: -schedule.patience]
            if (
                before_patience
                and not losses[best_epoch] < np.nanmin(before_patience) - _LEAST_GAIN * losses[0]
            ):
                bar.total = epoch
                break
    if validation is None:
        return History([], schedule.epochs)
    network.load_state_dict(best_state)
    return History(losses, best_epoch)


def continue_adam(
    network: Chain,
    batches: Batches,
    history: History,
    loss: Loss,
    schedule: Schedule,
    rates: Mapping[nn.Parameter, float] | None = None,
) -> None:
    """Go on from the state that `fit_adam` kept, on `batches` that now include the validation part.

    It makes about as many updates as led to that state, so training takes at most twice as long.
    """
    if not (history.validation_loss and history.best_epoch):
        return
    rest = replace(
        schedule,
        epochs=math.ceil(history.best_epoch * (1 - schedule.validation_fraction)),
        learning_rate=schedule.learning_rate * _rate_factor(schedule, history.best_epoch - 1),
        decay=0.0,
        drop_every=0,
    )
    fit_adam(network, lambda epoch: batches(history.best_epoch + epoch), None, loss, rest, rates)


def fit_on_all(
    network: Chain,
    batches_of: Callable[[Dataset], Batches],
    parts: tuple[Dataset, Dataset | None, Dataset],
    loss: Loss,
    schedule: Schedule,
    rates: Mapping[nn.Parameter, float] | None = None,
) -> History:
    """Find the best epoch on a validation part, and then also learn from that part.

    `parts` are the training part, the validation part and the whole. A classifier goes on from its best
    state: its log loss rises once it grows too sure, while its choices still improve. A regression would
    overfit by going on, so it is fitted anew for the same number of epochs.
    """
    training, validation, whole = parts
    start = copy.deepcopy(network.state_dict())
    history = fit_adam(network, batches_of(training), validation, loss, schedule, rates)
    if whole.heads:
        continue_adam(network, batches_of(whole), history, loss, schedule, rates)
    elif validation:
        network.load_state_dict(start)
        fit_adam(network, batches_of(whole), None, loss, replace(schedule, epochs=history.best_epoch), rates)
    return history
