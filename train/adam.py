"""Fit a network with Adam, and keep its best validation state, the starting one included."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from .dataset import Dataset
from .layers.step import Chain
from .progress import progress
from .settings import Schedule

Loss = Callable[[Tensor, Tensor], Tensor]  # of labelled rows: (outputs, targets) to a scalar


@dataclass(frozen=True)
class History:
    validation_loss: list[float]  # before the first epoch, then after each
    best_epoch: int


def scaled_error(spread: Tensor) -> Loss:
    """Mean square error with each output in units of its spread."""
    return lambda outputs, targets: ((outputs - targets) / spread).square().mean()


def validation_loss(network: Chain, data: Dataset, loss: Loss) -> float:
    return float(loss(torch.tensor(data.outputs_of(network.stream)), torch.tensor(data.targets)))


class _Crops:
    """Batches of sequences from random places. Each begins with a burn-in that the loss leaves out."""

    def __init__(self, data: Dataset, steps: int, burn_in: int, rng: np.random.Generator) -> None:
        self.data, self.burn_in, self.rng = data, burn_in, rng
        self.rows = np.array([len(stretch.target) for stretch in data.stretches])
        self.length = min(steps + burn_in, int(self.rows.max()))

    def draw(self, count: int) -> tuple[Tensor, Tensor]:
        signal = np.zeros((count, self.length * self.data.stride, self.data.width), np.float32)
        target = np.full((count, self.length, len(self.data.outputs)), np.nan, np.float32)
        for item, index in enumerate(self.rng.choice(len(self.rows), count, p=self.rows / self.rows.sum())):
            start = int(self.rng.integers(max(0, self.rows[index] - self.length) + 1))
            crop = self.data.stretches[index].cut(start, start + self.length)
            signal[item, : len(crop.signal)] = crop.signal
            skip = self.burn_in if start else 0
            target[item, skip : len(crop.target)] = crop.target[skip:]
        return torch.from_numpy(signal), torch.from_numpy(target)


def fit_adam(
    network: Chain,
    training: Dataset,
    validation: Dataset,
    loss: Loss,
    schedule: Schedule,
    *,
    burn_in: int,
    seed: int,
    rates: Mapping[nn.Parameter, float] | None = None,
) -> History:
    """Change `network` in place. `rates` multiplies the learning rate of some parameters."""
    working = copy.deepcopy(network).train()  # `network` follows it as a running average
    pairs = list(zip(network.parameters(), working.parameters(), strict=True))
    groups = []
    for averaged, parameter in pairs:
        rate = schedule.learning_rate * (rates or {}).get(averaged, 1.0)
        if parameter.requires_grad_(rate > 0).requires_grad:
            groups.append({"params": [parameter], "lr": rate})
    optimiser = torch.optim.AdamW(groups, weight_decay=schedule.weight_decay)
    slowing = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda epoch: 1 / (1 + schedule.decay * epoch))
    crops = _Crops(training, schedule.sequence_steps, burn_in, np.random.default_rng(seed))
    updates = math.ceil(crops.rows.sum() / (schedule.batch * min(schedule.sequence_steps, crops.length)))

    losses = [validation_loss(network, validation, loss)]
    best_epoch, best_state = 0, copy.deepcopy(network.state_dict())
    with progress("Adam", schedule.epochs) as bar:
        for epoch in range(1, schedule.epochs + 1):
            for _ in range(updates):
                signal, target = crops.draw(schedule.batch)
                labelled = target.isfinite().all(dim=2)
                if not labelled.any():
                    continue
                outputs, _ = working(signal, working.initial_state(len(signal)))
                optimiser.zero_grad()
                torch.autograd.backward(loss(outputs[labelled], target[labelled]))
                if nn.utils.clip_grad_norm_(working.parameters(), 1.0).isfinite():
                    optimiser.step()
                with torch.no_grad():
                    for averaged, parameter in pairs:
                        averaged.lerp_(parameter, 1 - schedule.averaging)
            slowing.step()
            losses.append(validation_loss(network, validation, loss))
            if losses[-1] < losses[best_epoch]:
                best_epoch, best_state = epoch, copy.deepcopy(network.state_dict())
            bar.set_postfix_str(f"validation loss {losses[best_epoch]:.3f}", refresh=False)
            bar.update()
            if epoch - best_epoch >= schedule.patience:
                bar.total = epoch
                break
    network.load_state_dict(best_state)
    return History(losses, best_epoch)
