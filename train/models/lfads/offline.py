"""The fitted autoencoder as a smoother. It reads ahead, so it is for analysis and for teaching only."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch

from ....types import Floats
from ...data.dataset import Dataset
from ...layers.apply import apply_layers
from ...layers.basic import Scale
from .segments import Segments
from .settings import LfadsSettings
from .trainer import Trainer, fit_autoencoder, observe

_SEGMENTS_AT_ONCE = 256
_LEAST_SPREAD = 0.2  # of the first factor's: fainter ones are mostly noise, and are not scaled up further


def with_signals(data: Dataset, signals: Sequence[Floats]) -> Dataset:
    return data.with_stretches(
        [replace(s, signal=own) for s, own in zip(data.stretches, signals, strict=True)]
    )


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums then round as they did in a population's member, so that its schedule gives its weights again."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class Offline:
    """Fitted to the signal of `data`, without its labels.

    Factors are given along the principal axes of what they emit, the largest first.
    """

    def __init__(self, data: Dataset, settings: LfadsSettings, seed: int) -> None:
        self.front, seen = observe(data, settings)
        with _one_thread():
            trainer = Trainer(seen, settings, seed)
            self.history = fit_autoencoder(trainer, settings)
        self.network, self.length = trainer.network.eval().requires_grad_(False), trainer.segments.length
        self._stride = data.stride
        own = np.concatenate(self._inferred(self.front.data)).astype(np.float64)
        self._centre, weight = own.mean(axis=0), self.network.emission.weight.numpy().astype(np.float64)
        metric = np.linalg.qr(weight)[1].T
        _, spreads, axes = np.linalg.svd((own - self._centre) @ metric / len(own) ** 0.5, False)
        self._axes = metric @ axes.T / spreads.clip(max(_LEAST_SPREAD * spreads[0], 1e-9))

    def _inferred(self, features: Dataset) -> list[Floats]:
        signals = [stretch.signal for stretch in features.stretches]
        segments = Segments([len(own) for own in signals], self.length)
        starts, joined = segments.starts(max(1, self.length // 4)), segments.joined(signals)
        batches = torch.split(segments.rows(starts), _SEGMENTS_AT_ONCE)
        parts = [self.network(joined[rows])[0] for rows in batches]
        return segments.merged(starts, torch.cat(parts))

    def features(self, data: Dataset) -> Dataset:
        return apply_layers(data, *self.front.layers)

    def factors(self, features: Dataset) -> Dataset:
        turned = [(own - self._centre) @ self._axes for own in self._inferred(features)]
        return with_signals(features, [own.astype(np.float32) for own in turned])

    def denoised(self, factors: Dataset) -> Dataset:
        """What the first columns of `factors` emit, in the features' units."""
        back, scale, signals = np.linalg.pinv(self._axes), self.front.layers[-1], []
        assert isinstance(scale, Scale)
        for stretch in factors.stretches:
            own = stretch.signal[:, : len(back)] @ back + self._centre
            expected = self.network.expected(torch.tensor(own, dtype=torch.float32))
            signals.append(
                (scale(expected / self._stride, [])[0] if self.network.poisson else expected).numpy()
            )
        return with_signals(factors, signals)
