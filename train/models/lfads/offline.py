"""The fitted autoencoder as a smoother. It reads ahead, so it is for analysis and for teaching only."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch

from ....types import Floats
from ...data.dataset import Dataset
from ...layers.basic import Scale
from ...layers.chains.apply import apply_layers
from .segments import Segments
from .settings import LfadsSettings
from .trainer import Trainer, fit_autoencoder, observe

_SEGMENTS_AT_ONCE = 256
_LEAST_SPREAD = 0.2  # of the first factor's: fainter ones are mostly noise, and are not scaled up further


def with_signals(data: Dataset, signals: Sequence[Floats]) -> Dataset:
    return data.with_stretches(
        [replace(stretch, signal=signal) for stretch, signal in zip(data.stretches, signals, strict=True)]
    )


@contextmanager
def _one_thread() -> Iterator[None]:
    """Use one thread, as a population's member does, so that its schedule gives the same weights again."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class Offline:
    """The autoencoder, fitted to the signal of `data`, without its labels.

    Factors are given along the principal axes of what they emit, the largest first.
    """

    def __init__(self, data: Dataset, settings: LfadsSettings, seed: int) -> None:
        self.front, observations = observe(data, settings)
        with _one_thread():
            trainer = Trainer(observations, settings, seed)
            self.history = fit_autoencoder(trainer, settings)
        self.network, self.length = trainer.network.eval().requires_grad_(False), trainer.segments.length
        self._stride = data.stride
        inferred = np.concatenate(self._inferred(self.front.data)).astype(np.float64)
        self._centre, weight = inferred.mean(axis=0), self.network.emission.weight.numpy().astype(np.float64)
        metric = np.linalg.qr(weight)[1].T
        _, spreads, axes = np.linalg.svd(
            (inferred - self._centre) @ metric / len(inferred) ** 0.5, full_matrices=False
        )
        self._axes = metric @ axes.T / spreads.clip(max(_LEAST_SPREAD * spreads[0], 1e-9))

    def _inferred(self, features: Dataset) -> list[Floats]:
        signals = [stretch.signal for stretch in features.stretches]
        segments = Segments([len(signal) for signal in signals], self.length)
        starts, joined = segments.starts(max(1, self.length // 4)), segments.joined(signals)
        batches = torch.split(segments.rows(starts), _SEGMENTS_AT_ONCE)
        parts = [self.network(joined[rows])[0] for rows in batches]
        return segments.merged(starts, torch.cat(parts))

    def features(self, data: Dataset) -> Dataset:
        return apply_layers(data, *self.front.layers)

    def factors(self, features: Dataset) -> Dataset:
        rotated = [(inferred - self._centre) @ self._axes for inferred in self._inferred(features)]
        return with_signals(features, [factors.astype(np.float32) for factors in rotated])

    def denoised(self, factors: Dataset) -> Dataset:
        """Return what the first columns of `factors` emit, in the features' units."""
        back, scale, signals = np.linalg.pinv(self._axes), self.front.layers[-1], []
        assert isinstance(scale, Scale)
        for stretch in factors.stretches:
            unrotated = stretch.signal[:, : len(back)] @ back + self._centre
            expected = self.network.expected(torch.tensor(unrotated, dtype=torch.float32))
            if self.network.poisson:  # counts a stride become standardised rates
                expected = scale(expected / self._stride, [])[0]
            signals.append(expected.numpy())
        return with_signals(factors, signals)
