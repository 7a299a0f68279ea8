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
    """The damped cosine that best matches the autocorrelation of the evidence on one coefficient."""

    score: float  # how well it matches, in standard errors
    place: int  # in the flat (to, lag, from) array
    pole: complex  # its decay and rotation in one sample
    spread: float  # of the evidence


def resonances(past: Floats, slope: Floats, order: int, memory: float) -> list[Resonance]:
    """The best lag and filter for each pair of sources, clearest first."""
    rows, sources = slope.shape
    longest = np.clip(min(memory, rows / 8), *_MEMORY_SAMPLES)
    memories = np.geomspace(
        _MEMORY_SAMPLES[0], longest, 1 + math.ceil(math.log2(longest / _MEMORY_SAMPLES[0]))
    )
    exponents = np.concatenate(
        [
            -1 / time_constant + 1j * np.arange(0.3 / time_constant, _FASTEST_RADIANS, 0.6 / time_constant)
            for time_constant in memories
        ]
    )
    lags = np.arange(1, round(3 * longest))
    filters = np.exp(np.outer(lags, exponents).astype(np.complex64)).real
    filters = filters / np.linalg.norm(filters, axis=0)
    fft_length, found = fft.next_fast_len(rows + len(lags), real=True), []
    for receiver, sender in np.ndindex(sources, sources):
        evidence = (past[:, sender : order * sources : sources].T * slope[:, receiver]).astype(np.float32)
        evidence -= evidence.mean(axis=1, keepdims=True)
        covariance = fft.irfft(np.abs(fft.rfft(evidence, fft_length)) ** 2, fft_length)
        scores = covariance[:, lags] / covariance[:, :1].clip(1e-12) @ filters * math.sqrt(rows)
        lag, best = np.unravel_index(scores.argmax(), scores.shape)
        place = receiver * past.shape[1] + int(lag) * sources + sender
        found.append(
            Resonance(scores[lag, best], place, np.exp(exponents[best]), max(evidence[lag].std(), 1e-6))
        )
    return sorted(found, key=lambda resonance: -resonance.score)


@torch.no_grad()
def _tune(layer: MvarGru, chosen: list[Resonance]) -> None:
    """Make units 2k and 2k + 1 the real and imaginary part of c ← pole × c + evidence k."""
    weight_ih, weight_hh, bias_ih, bias_hh = (
        parameter.view(3, -1, *parameter.shape[1:]) for parameter in layer.gru.parameters()
    )
    for tensor in (weight_ih, weight_hh, bias_ih, bias_hh):  # reset gate, update gate, candidate
        tensor[:, : 2 * len(chosen)] = 0
    if chosen:
        for tensor in (weight_ih, bias_ih, bias_hh):
            tensor[2] *= _STATE_SPREAD  # so that the untuned units start as small as the tuned ones
    for k, resonance in enumerate(chosen):
        pair, renewal = slice(2 * k, 2 * k + 2), abs(1 - resonance.pole)
        turn = 2 * (1 + (resonance.pole - 1) / renewal)  # doubled, as the reset gate stands at a half
        weight_hh[2, pair, pair] = torch.tensor([[turn.real, -turn.imag], [turn.imag, turn.real]])
        bias_ih[1, pair] = math.log(1 / renewal - 1)
        gain = _STATE_SPREAD * math.sqrt(1 - abs(resonance.pole) ** 2) / math.sqrt(1 + resonance.score / 10)
        weight_ih[2, 2 * k, layer.sources + k] = float(gain / renewal / resonance.spread)


def starting_layers(
    sources: Pieces, settings: ConnectivitySettings, rate_hz: float
) -> tuple[MvarGru, Linear]:
    """The GRU, and the read-out from its state to the flat coefficients."""
    order, width = settings.max_order, sources[0].shape[1]
    past, present = regression_rows(sources, order)
    fixed, significant_order = least_squares(past, present)
    residuals = present - past @ fixed
    memory = min(settings.memory_s * rate_hz, max(map(len, sources)))
    count = min(settings.watched, settings.units // 2)
    chosen = resonances(past, np.tanh(residuals), significant_order, memory)[:count] if count else []
    layer = MvarGru(width, order, settings.units, [resonance.place for resonance in chosen])
    assign(layer.fixed, fixed)
    _tune(layer, chosen)

    states = np.concatenate([piece[order - 1 : -1] for piece in layer.streams(sources)])[: len(past)]
    weight = np.zeros((settings.units, fixed.size))
    places = np.repeat([resonance.place for resonance in chosen], 2)  # the coefficient of each tuned unit
    clear = np.repeat([resonance.score > _CLEAR_SCORE for resonance in chosen], 2)
    # Regress each source's residual on its units, with the clear and the doubtful resonances fitted apart.
    for receiver, trusted in np.ndindex(width, 2):
        units = np.flatnonzero((places // len(fixed) == receiver) & (clear == trusted))
        if len(units):
            design = states[:, units] * past[:, places[units] % len(fixed)]
            gram = design.T @ design
            ridge = np.diag(1e-3 * gram.diagonal() + 1e-9)
            solution = np.linalg.solve(gram + ridge, design.T @ residuals[:, receiver])
            weight[units, places[units]] = solution if trusted else solution * _DOUBTFUL_SHARE
    return layer, Linear.of(weight, fixed.T.ravel())
