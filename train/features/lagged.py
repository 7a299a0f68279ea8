"""Every feature at every lag as a design matrix, without ever holding all of it."""

from dataclasses import dataclass, replace

import numpy as np

from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..layers.basic import Scale

FEATURE_CLIP = 8.0


def standardiser(data: Dataset) -> Scale:
    """The layer that gives each feature zero mean and unit spread. A constant feature gives zero."""
    rows = np.concatenate([stretch.signal for stretch in data.stretches])
    mean, spread = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64)
    varies = spread > 1e-6 * np.abs(mean)
    return Scale.of(mean, varies / np.where(varies, spread, 1), FEATURE_CLIP)


@dataclass(frozen=True, eq=False)
class Lagged:
    """A design matrix of (examples, length × width), held as the rows that its windows are cut from.

    Columns are numbered like the picks of the `Lags` layer, and see zeros before a stretch, as it does.
    """

    values: Floats  # (all rows, width), each stretch behind `length - 1` rows of zeros
    starts: Ints  # the oldest row of each example's window
    length: int

    @classmethod
    def of(cls, data: Dataset, length: int) -> "Lagged":
        """One example a labelled row, from features at one row a stride."""
        parts, starts, offset = [], [], 0
        for stretch in data.stretches:
            parts += [np.zeros((length - 1, data.width), np.float32), stretch.signal]
            starts.append(offset + np.flatnonzero(stretch.labelled))
            offset += length - 1 + len(stretch.signal)
        return cls(np.concatenate(parts), np.concatenate(starts), length)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def examples(self, which: Ints) -> "Lagged":
        return replace(self, starts=self.starts[which])

    def columns(self, picks: Ints) -> Floats:
        """Those columns of the design matrix, as (examples, picks)."""
        places = self.starts[:, None] * self.width + picks
        return np.asarray(self.values.ravel().take(places))

    def covariances(self, y: Floats) -> Floats:
        """Each column's covariance with the targets `y` (examples, outputs), as (all columns, outputs)."""
        y_at_starts = np.zeros((len(self.values) - self.length + 1, y.shape[1]), np.float32)
        y_at_starts[self.starts] = (y - y.mean(axis=0)) / len(y)
        count = len(y_at_starts)
        return np.concatenate([self.values[row : row + count].T @ y_at_starts for row in range(self.length)])
