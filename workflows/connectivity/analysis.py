"""From a recording to its sources' links, order and coefficients over time, with a held-out score."""

import logging
from bisect import bisect
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import torch

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import segments
from ...recordings.gaps import true_runs
from ...train.data.continuous import bridge_gaps, decimation, lost_channels
from ...train.data.dataset import Dataset, Stretch
from ...train.data.holdout import MAX_CHANNELS
from ...train.features.conditioning import fit_conditioning
from ...train.features.connectivity.fitting import check_size, fit_connectivity, split_at
from ...train.features.connectivity.fixed import Pieces, least_squares, regression_rows
from ...train.features.connectivity.model import Connectivity
from ...train.features.connectivity.objective import log_cosh
from ...train.features.connectivity.settings import ConnectivitySettings
from ...train.layers.chains.apply import apply_layers
from ...train.layers.filters import Decimate
from ...train.training import check_seed
from ...types import Floats, Ints, Json

log = logging.getLogger(__name__)
_HUM_BLOCK_S = 0.04
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Connectivity
    rate_hz: float  # after decimation
    recording_rate_hz: float
    channels: list[str]
    bad_channels: dict[str, str]
    unmixing: Floats  # (channels, sources), for the channels in their own units, less their means
    patterns: Floats  # (channels, sources): each channel's correlation with each source
    samples: Ints  # the recording's sample at each row of `states`
    states: Floats  # (rows, units): the GRU's state before each sample
    training_rows: int  # the later ones are held out
    mean: Floats  # (to, lag, from), over the training rows
    spread: Floats
    held_out: Json  # each model's errors; empty if nothing is held out
    changes_hold: bool  # the changes over time help on the held-out end, by more than chance

    @property
    def strength(self) -> Floats:
        """(to, from): the root mean square over time of the norm over lags. Zero on the diagonal."""
        return np.asarray(
            np.linalg.norm(np.hypot(self.mean, self.spread), axis=1) * (1 - np.eye(len(self.mean)))
        )

    @property
    def lag_weight(self) -> Floats:
        """The root mean square of each lag's coefficients."""
        return np.asarray(np.sqrt((self.mean**2 + self.spread**2).mean(axis=(0, 2))))

    @property
    def floor(self) -> float:
        """A quarter of the weight that least squares would give a lag of white noise."""
        return float(0.25 / np.sqrt(self.training_rows))

    @property
    def order(self) -> int:
        return int(np.flatnonzero(self.lag_weight > self.floor).max(initial=-1)) + 1

    def course(self, place: tuple[int, ...]) -> Floats:
        """The coefficient at (to, lag, from), in each row."""
        weight = self.model.network.read_out.weight.detach().numpy()
        moves = self.states @ weight[:, np.ravel_multi_index(place, self.mean.shape)]
        return np.asarray(moves - moves[: self.training_rows].mean() + self.mean[place])


def _unbroken(recording: Recording, stride: int) -> list[tuple[int, Floats]]:
    """Return the first sample and the whole strides of each run without a break or a bad sample."""
    signal, spoilt = bridge_gaps(recording.signal, segments(recording), recording.channels)
    if lost := lost_channels([recording.signal]):
        signal[:, lost] = 0  # in the mended copy
    runs = []
    for start, stop in segments(recording):
        for first, end in true_runs(~spoilt[start:stop]):
            if length := (end - first) // stride * stride:
                runs.append((start + first, signal[start + first :][:length]))
    return runs


def _centred(recording: Recording, runs: list[tuple[int, Floats]], cut: int) -> Pieces:
    """Centre each segment, on its training part if it has one. A step in level would pass for a link."""
    starts, centred, done = [start for start, _ in segments(recording)], list[Floats](), 0
    for _, group in groupby(runs, lambda run: bisect(starts, run[0])):
        pieces = [piece for _, piece in group]
        mean = np.concatenate(split_at(pieces, cut - done)[0] or pieces).mean(axis=0, dtype=np.float64)
        centred += [piece - mean.astype(np.float32) for piece in pieces]
        done += sum(map(len, pieces))
    return centred


def _dataset(recording: Recording, pieces: Pieces, stride: int) -> Dataset:
    stretches = tuple(Stretch(piece, np.zeros((len(piece) // stride, 0), np.float32)) for piece in pieces)
    return Dataset(stretches, recording.rate_hz, stride, (), recording.channels, recording.bad_channels)


def _held_out(
    model: Connectivity, mean: Floats, sources: Pieces, states: Pieces, training_rows: int
) -> tuple[Json, bool]:
    """Return each model's errors, and whether the time-varying one beats both others by more than chance.

    All predict the same sources. The GRU runs on from the training part, as it would in use.
    """
    order, errors = model.network.tracker.order, dict[str, list[Floats]]()
    fixed, _ = least_squares(*regression_rows(split_at(sources, training_rows)[0], order))
    constant = {"fixed": fixed, "frozen": mean.reshape(len(mean), -1).T}
    held_sources, held_states = split_at(sources, training_rows)[1], split_at(states, training_rows)[1]
    for piece, state in zip(held_sources, held_states, strict=True):
        if len(piece) > order:
            past = np.hstack([piece[order - lag : -lag] for lag in range(1, order + 1)])
            errors.setdefault("time-varying", []).append(model.network.errors(piece, state))
            for name, weight in constant.items():
                errors.setdefault(name, []).append(piece[order:] - past @ weight.astype(np.float32))
    joined = {name: torch.tensor(np.concatenate(parts)) for name, parts in errors.items()}
    losses = {name: log_cosh(error).mean(dim=1).numpy() for name, error in joined.items()}
    scores = {
        name: {"log_cosh": float(losses[name].mean()), "rms": float(error.square().mean().sqrt())}
        for name, error in joined.items()
    }
    return scores, bool(losses) and all(
        _above_chance(losses[name] - losses["time-varying"]) for name in constant
    )


def _above_chance(gains: Floats) -> bool:
    """Tell whether the mean gain is over two standard errors, which are taken over blocks of time."""
    if len(gains) < _BLOCKS:
        return False
    means = [block.mean() for block in np.array_split(gains, _BLOCKS)]
    return bool(np.mean(means) > 2 * np.std(means, ddof=1) / np.sqrt(_BLOCKS))


def analyse(
    recording: Recording, settings: ConnectivitySettings, test_fraction: float = 0.2, seed: int = 0
) -> Analysis:
    check_seed(seed)
    if not 0 <= test_fraction <= 0.9:
        raise InputError(f"the test fraction is {test_fraction}. Give one from 0 to 0.9.")
    if (width := recording.signal.shape[1]) > MAX_CHANNELS:
        raise InputError(
            f"{width} channels are over the limit of {MAX_CHANNELS}. Choose fewer with --signal."
        )
    first = decimation(recording.rate_hz)  # the conditioning decimates by this much already
    factor = first * max(1, round(recording.rate_hz / first / settings.rate_hz))
    rate_hz = recording.rate_hz / factor
    stride = factor * max(1, round(_HUM_BLOCK_S * rate_hz))
    check_size(len(recording.signal) // factor)
    runs = _unbroken(recording, stride)
    cut = round(sum(len(piece) for _, piece in runs) * (1 - test_fraction) / stride) * stride
    if cut < recording.rate_hz:
        raise InputError(
            "the training part has under a second of good samples in unbroken stretches. Record for longer, "
            "or check --signal and --rate."
        )

    pieces = _centred(recording, runs, cut)
    conditioning = fit_conditioning(
        _dataset(recording, split_at(pieces, cut)[0], stride),
        flatten=False,
        cancel_hum=not recording.trial_samples,
    )
    decimator = [Decimate(width, factor // first)] if factor > first else []
    conditioned = apply_layers(_dataset(recording, pieces, stride), *conditioning.layers, *decimator)
    clean, rows = [stretch.signal for stretch in conditioned.stretches], cut // factor
    training = split_at(clean, rows)[0]
    model = fit_connectivity(training, rate_hz, settings, seed)

    whitened = [piece @ model.whitening for piece in clean]
    sources, states = model.network.sources(whitened), model.network.states(whitened)
    gain = np.prod(
        [layer.get_buffer("gain").numpy() for layer in conditioning.layers if hasattr(layer, "gain")], axis=0
    )
    samples = np.concatenate(training)
    covariance = (samples.T @ samples / rows).astype(np.float64)
    patterns = covariance @ model.filters
    patterns /= np.sqrt(np.outer(covariance.diagonal(), (patterns * model.filters).sum(axis=0))).clip(1e-12)
    all_states = np.concatenate(states)
    mean, spread = model.network.moments(all_states[:rows])
    held_out, changes_hold = _held_out(model, mean, sources, states, rows)
    if test_fraction and not held_out:
        log.warning("the held-out end is too short to score. Raise --test-fraction.")
    return Analysis(
        model,
        rate_hz,
        recording.rate_hz,
        [conditioning.data.channel_name(index) for index in range(width)],
        conditioning.bad_channels,
        gain[:, None] * model.filters,
        patterns,
        np.concatenate([start + np.arange(factor - 1, len(piece), factor) for start, piece in runs]),
        all_states,
        rows,
        mean,
        spread,
        held_out,
        changes_hold,
    )
