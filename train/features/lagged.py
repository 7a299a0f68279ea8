"""Every feature at every lag as a design matrix, without ever holding all of it."""

from dataclasses import dataclass, replace

import numpy as np

from ...types import Floats, Ints
from ..data.dataset import Dataset
from ..layers.basic import Scale, means_and_spreads

FEATURE_CLIP = 8.0
_BLOCK_ROWS = 256  # few enough that their int64 temporaries stay in the cache


def standardiser(data: Dataset) -> Scale:
    """The layer that gives each feature zero mean and unit spread. A constant feature gives zero."""
    mean, spread = means_and_spreads([stretch.signal for stretch in data.stretches])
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
        design = cls.blank(data, data.width, length)
        for rows, stretch in zip(design.rows_of(data), data.stretches, strict=True):
            rows[:] = stretch.signal
        return design

    @classmethod
    def blank(cls, data: Dataset, width: int, length: int) -> "Lagged":
        """Zeros, with room for `width` features at each stride of `data`. Fill them in through `rows_of`."""
        starts, offset = [], 0
        for stretch in data.stretches:
            starts.append(offset + np.flatnonzero(stretch.labelled))
            offset += length - 1 + len(stretch.target)
        return cls(np.zeros((offset, width), np.float32), np.concatenate(starts), length)

    def rows_of(self, data: Dataset) -> list[Floats]:
        """A view of each stretch's rows, for the `data` that the design was made for."""
        ends = np.cumsum([self.length - 1 + len(stretch.target) for stretch in data.stretches])
        return [padded[self.length - 1 :] for padded in np.split(self.values, ends[:-1])]

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def examples(self, which: Ints) -> "Lagged":
        return replace(self, starts=self.starts[which])

    def columns(self, picks: Ints) -> Floats:
        """Those columns of the design matrix, as (examples, picks)."""
        values, columns = self.values.ravel(), np.empty((len(self.starts), len(picks)), self.values.dtype)
        for first in range(0, len(columns), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            columns[block] = values.take(self.starts[block, None] * self.width + picks)
        return columns

    def covariances(self, y: Floats) -> Floats:
        """Each column's covariance with the targets `y` (examples, outputs), as (all columns, outputs)."""
        y_at_starts = np.zeros((len(self.values) - self.length + 1, y.shape[1]), np.float32)
        y_at_starts[self.starts] = (y - y.mean(axis=0)) / len(y)
        count = len(y_at_starts)
        return np.concatenate([self.values[row : row + count].T @ y_at_starts for row in range(self.length)])
