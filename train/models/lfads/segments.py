"""Cut stretches of any length into overlapping segments of one length, and merge what comes of them."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ....types import Floats, Ints


class Segments:
    """A segment is known by the row it starts at, when the stretches lie end to end.

    A stretch that is shorter than a segment is padded with zeros. No segment crosses an edge.
    """

    def __init__(self, rows: Sequence[int], length: int) -> None:
        self.length = length
        edges = np.cumsum([0, *(max(count, length) for count in rows)]).tolist()
        self.total: int = edges[-1]
        self.places = [slice(first, first + count) for first, count in zip(edges, rows, strict=False)]

    def joined(self, arrays: Sequence[Floats]) -> Tensor:
        """One array for each stretch, laid end to end as (total, width)."""
        whole = np.zeros((self.total, arrays[0].shape[1]), np.float32)
        for place, array in zip(self.places, arrays, strict=True):
            whole[place] = array
        return torch.from_numpy(whole)

    def starts(self, hop: int) -> Ints:
        """The first rows of segments that cover each stretch evenly, at most `hop` rows apart."""
        found = []
        for place in self.places:
            slack = max(0, place.stop - place.start - self.length)
            found.append(place.start + np.linspace(0, slack, math.ceil(slack / hop) + 1).round())
        return np.asarray(np.concatenate(found), np.int64)

    def rows(self, starts: Ints) -> Tensor:
        """(segments, time), to index what `joined` gives."""
        return torch.from_numpy(starts[:, None] + np.arange(self.length))

    def merged(self, starts: Ints, values: Tensor) -> list[Floats]:
        """For each stretch, the mean of its segments' `values`, each trusted most in its middle."""
        rows, taper = self.rows(starts).flatten(), torch.hann_window(self.length + 2, False)[1:-1, None]
        weighted = torch.cat([values, torch.ones_like(values[..., :1])], dim=2) * taper
        sums = torch.zeros(self.total, weighted.shape[2]).index_add_(0, rows, weighted.flatten(0, 1))
        return [(sums[place, :-1] / sums[place, -1:]).numpy() for place in self.places]
