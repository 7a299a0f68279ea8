"""Cut labelled signal into the windows that a user's network is fitted on."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from torch import Tensor

from ....errors import InputError
from ...data.dataset import Dataset, Stretch
from ...fitting.batches import Batches, stack_stretches
from ...fitting.schedule import Schedule


def labelled_windows(data: Dataset, samples: int, every: int = 1) -> Dataset:
    """Every `every`th whole window that ends at a labelled row, each as a stretch of one stride."""
    windows = []
    for stretch in data.stretches:
        for row in np.flatnonzero(stretch.labelled).tolist():
            if (end := (row + 1) * data.stride) >= samples:
                windows.append(Stretch(stretch.signal[end - samples : end], stretch.target[row : row + 1]))
    if len(windows) < 2:
        raise InputError(
            f"a part of the training data holds fewer than two labelled windows of {samples:,} samples. "
            "Lower window_s, or record for longer."
        )
    return replace(data, stretches=tuple(windows[:: min(every, len(windows) - 1)]), stride=samples)


def window_batches(data: Dataset, samples: int, every: int, schedule: Schedule, seed: int) -> Batches:
    windows, rng = labelled_windows(data, samples).stretches, np.random.default_rng(seed)
    size = min(schedule.batch, len(windows))
    updates = max(schedule.min_updates, math.ceil(len(windows) / every / size))

    def epoch(epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        rounds = [rng.permutation(len(windows)) for _ in range(math.ceil(updates * size / len(windows)))]
        for items in np.concatenate(rounds)[: updates * size].reshape(updates, size):
            yield stack_stretches(replace(data, stretches=tuple(windows[i] for i in items), stride=samples))

    return epoch
