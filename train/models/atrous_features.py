"""The features that `lars` and `atrous-lstm` choose from, and the layers that compute any choice of them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...types import Floats, Ints
from ..data.continuous import decimation
from ..data.dataset import Dataset, Stretch
from ..features.lagged import Lagged, standardiser
from ..layers.atrous import AtrousPower, band_of, receptive_field
from ..layers.basic import Linear, Scale
from ..layers.filters import Decimate, LowBand
from ..layers.step import Branches, Chain, Step
from ..layers.window import Lags, MovingMean

_DRIFT_S = 1.0  # the time constant of what a slow potential takes for drift
_TRIAL_BINS = 6
_SCALED_ROWS = 256  # at a time: rows of features are wide, and scaling makes several copies
_STATE_MEAN_S = 0.16  # a state holds for long, so its features may be averaged


@dataclass(frozen=True)
class Timing:
    """How far back the features reach, and how finely."""

    depth: int  # of the wavelet tree
    lags: int  # past values of each feature to choose from
    mean_strides: int = 1  # each value is the mean of this many strides
    lag_strides: int = 1  # from one lag to the next

    @property
    def trial_rows(self) -> slice:
        """The strides of a trial that its last row's lags read."""
        return slice(-1 - (self.lags - 1) * self.lag_strides, None, self.lag_strides)


def timing_for(raw: Dataset, depth: int, window_s: float) -> Timing:
    """A trial's features read no sample from before its window, so that a stream gives the same row."""
    if raw.window is None:
        strides = max(1, round(window_s / raw.step_s))
        mean_strides = int(np.clip(round(_STATE_MEAN_S / raw.step_s), 1, strides)) if raw.heads else 1
        return Timing(depth, strides - mean_strides + 1, mean_strides)
    factor = decimation(raw.rate_hz)
    padding = raw.longest_strides * raw.stride - raw.window.samples
    conditioning = 1 + (Decimate.TAPS_PER_OUTPUT * factor if factor > 1 else 0)
    while depth > 1 and receptive_field(depth) * factor > raw.window.samples / 2:
        depth -= 1
    filters = max(receptive_field(depth) * factor, raw.stride)  # a slow potential reads the stride before
    usable = raw.longest_strides - math.ceil((padding + conditioning + filters) / raw.stride)
    if usable < 1:
        raise InputError(
            f"a window of {raw.window.samples} samples is too short for the wavelet filters, which need "
            f"{conditioning + filters + raw.stride}. Give a longer --window, or choose lda."
        )
    bin_strides = math.ceil(usable / _TRIAL_BINS)
    if usable % bin_strides > usable % max(1, bin_strides - 1):  # shorter bins leave less of the window out
        bin_strides -= 1
    return Timing(depth, usable // bin_strides, bin_strides, bin_strides)


def blank_design(clean: Dataset, width: int, timing: Timing) -> Lagged:
    """A design matrix with room for `width` features, which are written and then standardised in place."""
    return Lagged.blank(_design_strides(clean, timing), width, timing.lags)


def write_power(design: Lagged, clean: Dataset, filters: Floats, timing: Timing) -> None:
    """Fill the first features with every band of every filter."""
    paths = range(filters.shape[1] * 2**timing.depth)
    power = AtrousPower(filters.shape[1], timing.depth, clean.stride, paths)
    _write(design, len(paths), clean, [Linear.of(filters), power], timing)


def slow_design(clean: Dataset, filters: Floats, timing: Timing) -> Lagged:
    """The signed slow potential behind every filter, not yet standardised."""
    width = filters.shape[1]
    design = blank_design(clean, width, timing)
    _write(design, width, clean, [Linear.of(filters), *_slow_potential(clean, width)], timing)
    return design


def _write(design: Lagged, width: int, clean: Dataset, layers: list[Step], timing: Timing) -> None:
    """Fill the first `width` features with the layers' output."""
    chain = Chain([*layers, *_averaging(width, timing)])
    signals = [stretch.signal for stretch in clean.stretches]
    outputs = [rows[:, :width] for rows in design.rows_of(_design_strides(clean, timing))]
    if clean.window:
        for output, rows in zip(outputs, chain.streams(signals, clean.stride), strict=True):
            output[:] = rows[timing.trial_rows]
    else:
        chain.stream_into(outputs, signals, clean.stride)


def _design_strides(clean: Dataset, timing: Timing) -> Dataset:
    """The targets at those strides that have a row in the design matrix, without a signal."""
    kept = timing.trial_rows if clean.window else slice(None)
    targets = [stretch.target[kept] for stretch in clean.stretches]
    stretches = tuple(Stretch(np.zeros((len(target), 0)), target) for target in targets)
    return replace(clean, stretches=stretches, stride=1, rate_hz=1 / clean.step_s)


def _averaging(width: int, timing: Timing) -> list[Step]:
    return [MovingMean(width, timing.mean_strides)] if timing.mean_strides > 1 else []


def _slow_potential(clean: Dataset, width: int) -> list[Step]:
    """From first differences to one signed value a stride.

    The integrator remembers what came before a trial. Taking away what is left of the stride before cancels
    that exactly, so a trial's feature is the potential's change.
    """
    leak = math.exp(-1 / (_DRIFT_S * clean.rate_hz))
    level = LowBand(width, clean.stride, leak)
    if clean.window is None:
        return [level]
    zeros, ones = np.zeros(width), np.ones(width)
    before = [Lags(width, 2, range(width)), Scale.of(zeros, -(leak**clean.stride) * ones)]
    return [level, *Branches.of([[Scale.of(zeros, ones)], before], average=True)]


def standardise(design: Lagged, clean: Dataset, timing: Timing) -> Scale:
    """Give each feature zero mean and unit spread in place, and return the layer that does so."""
    strides = _design_strides(clean, timing)
    features = design.rows_of(strides)
    stretches = [
        replace(stretch, signal=rows) for stretch, rows in zip(strides.stretches, features, strict=True)
    ]
    scale = standardiser(strides.with_stretches(stretches))
    for rows in features:
        for block in np.split(rows, range(_SCALED_ROWS, len(rows), _SCALED_ROWS)):
            block[:] = scale.stream(block)
    return scale


@dataclass(frozen=True)
class Candidates:
    """All spatial filters and their features, from which a network for any choice of features is cut.

    Features are numbered by path through the wavelet tree, and the slow potentials follow.
    """

    clean: Dataset
    timing: Timing
    filters: Floats  # (channels, filters): those whose band power is offered, then those of slow potentials
    power_filters: int  # how many are of the first kind
    scale: Scale

    @property
    def paths(self) -> int:
        return int(self.power_filters * 2**self.timing.depth)

    @property
    def filter_of_feature(self) -> Ints:
        of_paths = np.repeat(np.arange(self.power_filters), 2**self.timing.depth)
        return np.concatenate([of_paths, np.arange(self.power_filters, self.filters.shape[1])])

    def cut(self, picks: Ints) -> list[Step]:
        """Trace each picked feature back to its path and its filter, and keep nothing else."""
        lags, of_pick = np.divmod(picks, len(self.filter_of_feature))
        features, place_of_pick = np.unique(of_pick, return_inverse=True)
        filters, place_of_feature = np.unique(self.filter_of_feature[features], return_inverse=True)
        width, bands, is_power = len(features), 2**self.timing.depth, features < self.paths
        paths = (place_of_feature * bands + features % bands)[is_power].tolist()
        power_count = int((filters < self.power_filters).sum())
        branches: list[list[Step]] = []
        if paths:
            branches.append([AtrousPower(power_count, self.timing.depth, self.clean.stride, paths)])
        if not is_power.all():
            branches.append(_slow_potential(self.clean, len(filters) - power_count))
        if len(branches) > 1:  # one spatial layer serves both, so that the notches can follow it
            for branch, columns in zip(branches, np.hsplit(np.eye(len(filters)), [power_count]), strict=True):
                branch.insert(0, Linear.of(columns))
        rows = (lags - lags.min()) * self.timing.lag_strides
        length = (self.timing.lags - 1 - int(lags.min())) * self.timing.lag_strides + 1
        centre, gain = self.scale.centre.numpy()[features], self.scale.gain.numpy()[features]
        return [
            Linear.of(self.filters[:, filters]),
            *Branches.of(branches, average=False),
            *_averaging(width, self.timing),
            Scale.of(centre, gain, self.scale.limit),
            Lags(width, length, (rows * width + place_of_pick).tolist()),
        ]

    def lags_by_band(self, picks: Ints) -> Ints:
        """How many picks each filter has in each band. A slow potential counts in the lowest."""
        filter_of_feature = self.filter_of_feature
        counts = np.zeros((self.filters.shape[1], 2**self.timing.depth), int)
        for feature in picks % len(filter_of_feature):
            band = band_of(int(feature), self.timing.depth) if feature < self.paths else 0
            counts[filter_of_feature[feature], band] += 1
        return counts

    def warmup_steps(self, network: Chain) -> int:
        """The strides until the windows and filters of a network that was cut from these are full."""
        if self.clean.window:
            return self.clean.longest_strides
        settling = receptive_field(self.timing.depth) / self.clean.stride
        if any(isinstance(layer, LowBand) for layer in network.modules()):
            settling = max(settling, _DRIFT_S / self.clean.step_s)
        return self.timing.lags + self.timing.mean_strides - 1 + math.ceil(settling)
