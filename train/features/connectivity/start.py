"""Starting values: pairs of GRU units that resonate with the coefficients that vary.

Where a coefficient is constant, the evidence on it is white noise. Where it varies, the evidence has an
autocorrelation, and the damped cosine that matches it best is the filter to start with.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import fft

from ....types import Floats
from ...layers.basic import Linear
from ...layers.mvar import MvarGru
from ...layers.step import assign
from .fixed import Pieces, least_squares, regression_rows
from .settings import ConnectivitySettings

_MEMORY_SAMPLES = (8, 2048)
_FASTEST_RADIANS = 0.3  # a period of 21 samples
_STATE_SPREAD = 0.1  # small enough that tanh is nearly linear
_CLEAR_SCORE = 6.0  # standard errors; chance alone reaches about 5 over all coefficients and filters
_DOUBTFUL_SHARE = 0.05  # of its least-squares read-out, for a coefficient below that score


@dataclass(frozen=True)
class Resonance:
    score: float
    place: int  # in the flat (to, lag, from) array
    pole: complex
    spread: float  # of the evidence


def resonances(past: Floats, slope: Floats, order: int, memory: float) -> list[Resonance]:
    """The best lag and filter for each pair of sources, clearest first."""
    rows, sources = slope.shape
    longest = np.clip(min(memory, rows / 8), *_MEMORY_SAMPLES)
    memories = np.geomspace(
        _MEMORY_SAMPLES[0], longest, 1 + math.ceil(math.log2(longest / _MEMORY_SAMPLES[0]))
    )
    exponents = np.concatenate(
        [-1 / m + 1j * np.arange(0.3 / m, _FASTEST_RADIANS, 0.6 / m) for m in memories]
    )
    lags = np.arange(1, round(3 * longest))
    filters = np.exp(np.outer(lags, exponents).astype(np.complex64)).real
    filters = filters / np.linalg.norm(filters, axis=0)
    size, found = fft.next_fast_len(rows + len(lags), real=True), []
    for to, origin in np.ndindex(sources, sources):
        evidence = (past[:, origin : order * sources : sources].T * slope[:, to]).astype(np.float32)
        evidence -= evidence.mean(axis=1, keepdims=True)
        covariance = fft.irfft(np.abs(fft.rfft(evidence, size)) ** 2, size)
        scores = covariance[:, lags] / covariance[:, :1].clip(1e-12) @ filters * math.sqrt(rows)
        lag, best = np.unravel_index(scores.argmax(), scores.shape)
        place = to * past.shape[1] + int(lag) * sources + origin
        found.append(
            Resonance(scores[lag, best], place, np.exp(exponents[best]), max(evidence[lag].std(), 1e-6))
        )
    return sorted(found, key=lambda resonance: -resonance.score)


@torch.no_grad()
def _tune(layer: MvarGru, chosen: list[Resonance]) -> None:
    """Make units 2k and 2k + 1 the real and imaginary part of c ← pole × c + evidence k."""
    inward, recurrent, inward_bias, recurrent_bias = (
        p.view(3, -1, *p.shape[1:]) for p in layer.gru.parameters()
    )
    for tensor in (inward, recurrent, inward_bias, recurrent_bias):  # reset gate, update gate, candidate
        tensor[:, : 2 * len(chosen)] = 0
    for tensor in (inward, inward_bias, recurrent_bias) if chosen else ():
        tensor[2] *= _STATE_SPREAD  # the other units start as small
    for k, own in enumerate(chosen):
        pair, renewal = slice(2 * k, 2 * k + 2), abs(1 - own.pole)
        turn = 2 * (1 + (own.pole - 1) / renewal)  # doubled, as the reset gate stands at a half
        recurrent[2, pair, pair] = torch.tensor([[turn.real, -turn.imag], [turn.imag, turn.real]])
        inward_bias[1, pair] = math.log(1 / renewal - 1)
        gain = _STATE_SPREAD * math.sqrt(1 - abs(own.pole) ** 2) / math.sqrt(1 + own.score / 10)
        inward[2, 2 * k, layer.sources + k] = float(gain / renewal / own.spread)


def starting_layers(
    sources: Pieces, settings: ConnectivitySettings, rate_hz: float
) -> tuple[MvarGru, Linear]:
    """The GRU, and the read-out from its state to the flat coefficients."""
    order, width = settings.max_order, sources[0].shape[1]
    past, present = regression_rows(sources, order)
    fixed, found = least_squares(past, present)
    residuals = present - past @ fixed
    memory = min(settings.memory_s * rate_hz, max(map(len, sources)))
    count = min(settings.watched, settings.units // 2)
    chosen = resonances(past, np.tanh(residuals), found, memory)[:count] if count else []
    layer = MvarGru(width, order, settings.units, [own.place for own in chosen])
    assign(layer.fixed, fixed)
    _tune(layer, chosen)

    before = np.concatenate([own[order - 1 : -1] for own in layer.streams(sources)])[: len(past)]
    weight = np.zeros((settings.units, fixed.size))
    places = np.repeat([own.place for own in chosen], 2)
    clear = np.repeat([own.score > _CLEAR_SCORE for own in chosen], 2)
    for to, trusted in np.ndindex(width, 2):
        if len(units := np.flatnonzero((places // len(fixed) == to) & (clear == trusted))):
            design = before[:, units] * past[:, places[units] % len(fixed)]
            gram = design.T @ design
            own = np.linalg.solve(gram + np.diag(1e-3 * gram.diagonal() + 1e-9), design.T @ residuals[:, to])
            weight[units, places[units]] = own if trusted else own * _DOUBTFUL_SHARE
    return layer, Linear.of(weight, fixed.T.ravel())
