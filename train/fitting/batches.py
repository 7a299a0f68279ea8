"""Training batches: random crops of long stretches, or whole trials."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from ..data.dataset import Dataset
from .schedule import Schedule


class Batches(Protocol):
    def __call__(self, epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        """One epoch of (signal, target), counting epochs from 1."""


def _padded(data: Dataset, count: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for `count` sequences of `rows` strides: a signal of zeros, and targets of NaN."""
    signal = np.zeros((count, rows * data.stride, data.width), np.float32)
    return signal, np.full((count, rows, len(data.outputs)), np.nan, np.float32)


def crops(data: Dataset, schedule: Schedule, burn_in: int, rng: np.random.Generator) -> Batches:
    """Sequences from random places. The loss leaves out their first `burn_in` strides, while the state
    settles.

    A sequence from a stretch's very start is scored throughout, as a stream also starts there from a fresh
    state.
    """
    rows = np.array([len(stretch.target) for stretch in data.stretches])
    length = min(schedule.sequence_steps + burn_in, data.longest_strides)
    updates = math.ceil(rows.sum() / (schedule.batch * min(schedule.sequence_steps, length)))

    def epoch(epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        for _ in range(max(updates, schedule.min_updates)):
            signal, target = _padded(data, schedule.batch, length)
            for item, index in enumerate(rng.choice(len(rows), schedule.batch, p=rows / rows.sum())):
                start = int(rng.integers(max(0, rows[index] - length) + 1))
                crop = data.stretches[index].cut(start, start + length)
                signal[item, : len(crop.signal)] = crop.signal
                skip = burn_in if start else 0
                target[item, skip : len(crop.target)] = crop.target[skip:]
            yield torch.from_numpy(signal), torch.from_numpy(target)

    return epoch


def stack_stretches(data: Dataset) -> tuple[Tensor, Tensor]:
    """All stretches side by side, padded at the end."""
    signal, target = _padded(data, len(data.stretches), data.longest_strides)
    for item, stretch in enumerate(data.stretches):
        signal[item, : len(stretch.signal)] = stretch.signal
        target[item, : len(stretch.target)] = stretch.target
    return torch.from_numpy(signal), torch.from_numpy(target)


def whole_trials(data: Dataset, schedule: Schedule, rng: np.random.Generator) -> Batches:
    """Every trial in a random order, repeated until an epoch has `min_updates` updates."""
    signal, target = stack_stretches(data)
    updates = math.ceil(len(signal) / schedule.batch)

    def epoch(epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        for _ in range(math.ceil(schedule.min_updates / updates)):
            for items in np.array_split(rng.permutation(len(signal)), updates):
                yield signal[items], target[items]

    return epoch


def batches_for(data: Dataset, schedule: Schedule, burn_in: int, seed: int) -> Batches:
    rng = np.random.default_rng(seed)
    return whole_trials(data, schedule, rng) if data.window else crops(data, schedule, burn_in, rng)
