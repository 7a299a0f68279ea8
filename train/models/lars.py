"""`lars`: spatial filters, à-trous band power and LassoLars (Xie, ch. 2), pruned to what it uses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...progress import progress
from ...settings import setting
from ...types import Floats, Ints, Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..data.task import continuous_dataset
from ..features.conditioning import Conditioning, fit_conditioning
from ..features.lagged import Lagged, standardiser
from ..features.spatial import BETA_HZ, GAMMA_HZ, ica_filters, spoc_filters, unit_spread
from ..fitting.lasso import LassoLimits, SparseDecoder
from ..fitting.pruning import Budget, select
from ..fitting.result import Details, Fitted, Pruning
from ..layers.atrous import AtrousPower, band_of, receptive_field
from ..layers.basic import Linear, Scale, TargetUnits
from ..layers.chains.apply import apply_layers
from ..layers.step import Chain, Step
from ..layers.window import Lags
from .model import Model
from .space import Range, Space

ReadOut = Callable[[SparseDecoder], list[Step]]


@dataclass(frozen=True)
class LarsSettings(Settings):
    flatten: bool = setting(
        True, "flatten the spectrum by taking the difference between neighbouring samples"
    )
    cancel_hum: bool = setting(
        True, "cancel 50 or 60 Hz mains hum and its harmonics, where the training signal shows them"
    )
    spatial: Literal["ica", "spoc", "ica+spoc"] = setting(
        "ica+spoc", "the spatial filters to choose from: ICA, SPoC filters fitted to the target, or both"
    )
    gain: float = setting(
        0.1, "the standard deviation of each spatial filter's output, as it enters the first tanh", 0.01, 10
    )
    depth: int = setting(
        3, "the levels of the wavelet tree, which splits the spectrum into 2^depth bands", 1, 6
    )
    window_s: float = setting(1.0, "the seconds of past band power that features are chosen from", 0.001, 20)
    max_filters: int | None = setting(
        None, "the most spatial filters to keep; by default 16, or 3 for each output if that is more", 1, 4096
    )
    max_features: int = setting(100, "the most features to keep for each output", 1, 2000)
    ridge: float = setting(2000.0, "an L2 penalty beside the Lasso's L1, in strides' worth of data", 0, 1e9)
    screen: int = setting(
        1000, "the number of features, best correlated first, that enter each output's Lasso fit", 10, 10_000
    )


PAPER: Json = {
    "flatten": False,
    "cancel_hum": False,
    "spatial": "ica",
    "gain": 1.0,
    "ridge": 0.0,
    "max_filters": 4096,
    "max_features": 250,
    "rope": True,
    "rest_threshold": 0.1,
    "one_at_a_time": True,
}


@dataclass(frozen=True)
class _FrontEnd:
    """All spatial filters and bands, from which a network for any choice of features is cut."""

    filters: Floats
    depth: int
    stride: int
    scale: Scale
    length: int  # of the window, in strides

    def cut(self, picks: Ints) -> list[Step]:
        """Trace each picked feature back to its path and its filter, and keep nothing else."""
        bands = 2**self.depth
        rows, features = np.divmod(picks, self.filters.shape[1] * bands)
        paths, path_of_pick = np.unique(features, return_inverse=True)
        filters, filter_of_path = np.unique(paths // bands, return_inverse=True)
        renumbered = filter_of_path * bands + paths % bands
        oldest = int(rows.min())
        return [
            Linear.of(self.filters[:, filters]),
            AtrousPower(len(filters), self.depth, self.stride, renumbered.tolist()),
            Scale.of(self.scale.centre.numpy()[paths], self.scale.gain.numpy()[paths], self.scale.limit),
            Lags(len(paths), self.length - oldest, ((rows - oldest) * len(paths) + path_of_pick).tolist()),
        ]


def _spatial_filters(data: Dataset, settings: LarsSettings, seed: int) -> tuple[Floats, list[str]]:
    """Return the candidate filters, and a name for each that says where it came from."""
    banks = {}
    with progress("spatial filters", 2) as bar:
        if "spoc" in settings.spatial:
            banks["gamma SPoC"] = spoc_filters(data, GAMMA_HZ, rising=2, falling=0)
            banks["beta SPoC"] = spoc_filters(data, BETA_HZ, rising=0, falling=1)
        bar.update()
        if "ica" in settings.spatial or not any(bank.size for bank in banks.values()):
            banks["ICA"] = ica_filters(data, seed)
        bar.update()
    origins = [f"{name} {index + 1}" for name, bank in banks.items() for index in range(bank.shape[1])]
    return unit_spread(np.hstack(list(banks.values())), data) * settings.gain, origins


def lasso_start(
    data: Dataset, settings: LarsSettings, seed: int, read_out: ReadOut
) -> tuple[Fitted, Conditioning]:
    """Fit the pruned network at the LassoLars solution. `read_out` makes the layers that apply it."""
    conditioning = fit_conditioning(data, flatten=settings.flatten, cancel_hum=settings.cancel_hum)
    clean = conditioning.data
    filters, origins = _spatial_filters(clean, settings, seed)
    bands, length = 2**settings.depth, max(1, round(settings.window_s / data.step_s))
    paths = np.arange(len(origins) * bands)
    power = AtrousPower(len(origins), settings.depth, clean.stride, paths.tolist())
    features = apply_layers(clean, Linear.of(filters), power)
    front = _FrontEnd(filters, settings.depth, clean.stride, standardiser(features), length)
    units = TargetUnits.of(data.targets)

    def build(sparse: SparseDecoder) -> Chain:
        return Chain([*conditioning.layers, *front.cut(sparse.picks), *read_out(sparse), units])

    chosen = select(
        Lagged.of(apply_layers(features, front.scale), length),
        units.standardise(data.targets),
        data.outputs,
        paths // bands,
        LassoLimits(settings.screen, settings.max_features, settings.ridge),
        Budget(settings.max_filters or max(16, 3 * len(data.outputs)), settings.max_kb),
        build,
    )
    dense_weight = np.zeros((length * len(paths), len(data.outputs)), np.float32)
    dense_weight[chosen.unbudgeted.picks] = chosen.unbudgeted.weight
    dense = build(SparseDecoder(np.arange(len(dense_weight)), dense_weight, chosen.unbudgeted.bias))

    counts = np.zeros((len(origins), bands), int)
    for path in chosen.pruned.picks % len(paths):
        counts[path // bands, band_of(int(path), settings.depth)] += 1
    pruning = Pruning(
        candidates=len(origins),
        features=len(chosen.pruned.picks),
        candidate_features=len(dense_weight),
        band_edges_hz=np.linspace(0, clean.rate_hz / 2, bands + 1).tolist(),
        kept={origins[index]: counts[index].tolist() for index in chosen.ranking if counts[index].any()},
    )
    details = Details(conditioning.bad_channels, pruning)
    warmup = length + math.ceil(receptive_field(settings.depth) / clean.stride)
    return Fitted(build(chosen.pruned), warmup, dense, details), conditioning


def fit(data: Dataset, settings: LarsSettings, seed: int) -> Fitted:
    return lasso_start(data, settings, seed, lambda sparse: [Linear.of(sparse.weight, sparse.bias)])[0]


SPACE: Space = {
    "window_s": Range(0.2, 2.0, 0.2),
    "depth": Range(2, 4),
    "max_filters": Range(4, 32, log=True),
    "max_features": Range(20, 300, log=True),
    "ridge": Range(10.0, 1e5, log=True),
}
MODEL = Model(LarsSettings, fit, continuous_dataset, {"paper": PAPER}, baselines=("ridge",), space=SPACE)
