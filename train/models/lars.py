"""`lars`: spatial filters, à-trous band power and LassoLars (Xie, ch. 2), pruned to what it uses."""

import logging
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...settings import setting
from ...types import Bools, Floats, Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..data.task import any_task
from ..features.conditioning import fit_conditioning
from ..features.csp import csp_filters
from ..features.lagged import Lagged
from ..features.spatial import (
    BETA_HZ,
    GAMMA_HZ,
    ica_filters,
    referenced_channels,
    sample_rows,
    spoc_filters,
    unit_spread,
)
from ..fitting.class_scores import class_folds, fit_logits, without_labels
from ..fitting.heap import trim_heap
from ..fitting.lasso import Fold, LassoLimits, SparseDecoder, cross_validate
from ..fitting.networks import last_layer
from ..fitting.pruning import Budget, held_out_outputs, select
from ..fitting.result import Details, Fitted, Pruning
from ..layers.basic import Linear, TargetUnits
from ..layers.step import Chain, Step
from .atrous_features import (
    Candidates,
    Timing,
    blank_design,
    slow_design,
    standardise,
    timing_for,
    write_power,
)
from .model import Model
from .space import Range, Space

log = logging.getLogger(__name__)
_MU_AND_BETA_HZ = (8.0, 32.0)
_SLOW_CHECK = LassoLimits(screen=200, max_features=30)  # enough to tell whether there is anything to find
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
        "ica+spoc",
        "the spatial filters to choose from: ICA, SPoC fitted to the target (CSP for classes), or both",
    )
    gain: float = setting(
        0.1, "the standard deviation of each spatial filter's output, as it enters the first tanh", 0.01, 10
    )
    depth: int = setting(
        3, "the levels of the wavelet tree, which splits the spectrum into 2^depth bands", 1, 6
    )
    window_s: float = setting(
        1.0, "the seconds of past features to choose from; a trial uses its whole window instead", 0.001, 20
    )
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
    "gain": 0.05,  # the paper gives none; unflattened, the low band grows with every level of the tree
    "ridge": 0.0,
    "max_filters": 4096,
    "max_features": 250,
    "rope": True,
    "rest_threshold": 0.1,
    "one_at_a_time": True,
}


@dataclass(frozen=True)
class Groundwork:
    """The part of a fit that several starts on the same recording can share. It holds no whole signal."""

    conditioning: list[Step]
    good: Bools
    bad_channels: dict[str, str]  # name: reason
    sample: Floats  # rows of the conditioned signal
    timing: Timing
    seed: int

    @cached_property
    def ica(self) -> Floats:
        return ica_filters(self.sample, self.seed)


def lay_groundwork(data: Dataset, settings: LarsSettings, seed: int) -> tuple[Groundwork, Dataset]:
    """Return the groundwork, and `data` after its conditioning."""
    timing = timing_for(data, settings.depth, settings.window_s)
    cancel_hum = settings.cancel_hum and data.window is None  # the notches remember what precedes a trial
    fitted = fit_conditioning(data, flatten=settings.flatten, cancel_hum=cancel_hum)
    sample = sample_rows(fitted.data)
    return Groundwork(fitted.layers, fitted.good, fitted.bad_channels, sample, timing, seed), fitted.data


def _fitted_to_labels(clean: Dataset) -> dict[str, Floats]:
    """Banks of spatial filters by name: SPoC for a continuous target, and CSP for classes."""
    if clean.heads:
        return {
            "gamma CSP": csp_filters(clean, GAMMA_HZ, rising=2, falling=0),
            "mu and beta CSP": csp_filters(clean, _MU_AND_BETA_HZ, rising=0, falling=1),
        }
    return {
        "gamma SPoC": spoc_filters(clean, GAMMA_HZ, rising=2, falling=0),
        "beta SPoC": spoc_filters(clean, BETA_HZ, rising=0, falling=1),
    }


def _scaled(banks: dict[str, Floats], clean: Dataset, settings: LarsSettings) -> Floats:
    return unit_spread(np.hstack(list(banks.values())), clean) * settings.gain


def _has_slow_potential(
    clean: Dataset, slow: Lagged, timing: Timing, targets: Floats, search: LassoLimits
) -> bool:
    """Whether the `slow` features alone predict some output in cross-validation.

    Slow signals correlate with anything by chance, so without this check the Lasso would always keep a few.
    """
    design = deepcopy(slow)
    standardise(design, clean, timing)
    folds = [Fold(design, held) for held in class_folds(clean)] if clean.heads else []
    penalties = cross_validate(design, targets, replace(_SLOW_CHECK, ridge=search.ridge), folds)
    return bool(np.isfinite(penalties).any())


def _candidates(
    ground: Groundwork, clean: Dataset, settings: LarsSettings, targets: Floats, search: LassoLimits
) -> tuple[Candidates, list[str], Lagged, list[Fold]]:
    """Return the candidates, a name for each filter, the design matrix and, for classes, its folds."""
    timing, good = ground.timing, ground.good
    banks = _fitted_to_labels(clean) if "spoc" in settings.spatial else {}
    from_labels = sum(bank.shape[1] for bank in banks.values())
    if "ica" in settings.spatial or not from_labels:
        banks["ICA"] = ground.ica
    names = [f"{name} {index + 1}" for name, bank in banks.items() for index in range(bank.shape[1])]
    power_filters = _scaled(banks, clean, settings)
    filters, slow = power_filters, None
    if settings.flatten:  # the slow potential is built up from first differences
        channels = _scaled({"slow": referenced_channels(good)}, clean, settings)
        offered = slow_design(clean, channels, timing)
        if _has_slow_potential(clean, offered, timing, targets, search):
            filters, slow = np.hstack([filters, channels]), offered
            sources = [*(clean.channel_name(int(index)) for index in np.flatnonzero(good)), "average"]
            names += [f"slow {source}" for source in sources[: channels.shape[1]]]
    paths = power_filters.shape[1] * 2**timing.depth
    trim_heap()  # the design matrix, beside the raw and the conditioned signal, is the peak of training
    design = blank_design(clean, paths + (slow.width if slow else 0), timing)
    write_power(design, clean, power_filters, timing)
    if slow:
        design.values[:, paths:] = slow.values

    folds = [Fold(deepcopy(design), held) for held in class_folds(clean)] if clean.heads else []
    for fold in folds:
        if from_labels:  # CSP parts even random classes on the examples that it saw, so each fold refits it
            refitted = _scaled(_fitted_to_labels(without_labels(clean, fold.held)), clean, settings)
            write_power(fold.design, clean, refitted, timing)
        standardise(fold.design, clean, timing)
    trim_heap()
    scale = standardise(design, clean, timing)
    return Candidates(clean, timing, filters, power_filters.shape[1], scale), names, design, folds


def lasso_start(
    ground: Groundwork, clean: Dataset, settings: LarsSettings, read_out: ReadOut, *, warn: bool = True
) -> Fitted:
    """Fit the pruned network at the LassoLars solution, on conditioned data.

    `read_out` makes the layers that apply the solution.
    """
    targets, last = TargetUnits.of(clean.targets).standardise(clean.targets), last_layer(clean)
    strides_an_example = clean.longest_strides if clean.window else 1
    search = LassoLimits(settings.screen, settings.max_features, settings.ridge / strides_an_example)
    candidates, names, design, folds = _candidates(ground, clean, settings, targets, search)
    groups = candidates.filter_of_feature

    def build(sparse: SparseDecoder) -> Chain:
        return Chain([*ground.conditioning, *candidates.cut(sparse.picks), *read_out(sparse), last])

    budget = Budget(settings.max_filters or max(16, 3 * len(clean.outputs)), settings.max_kb)
    chosen = select(design, targets, groups, search, budget, build, folds)
    if warn and np.isnan(chosen.penalties).any():
        log.warning(
            "cross-validation kept no feature for %s, so a fixed penalty is used instead. The recording is "
            "too short or says little about it: trust only the held-out score, and record more if you can.",
            ", ".join(np.array(clean.outputs)[np.isnan(chosen.penalties)]),
        )
    dense_weight = np.zeros((design.length * design.width, len(clean.outputs)), np.float32)
    dense_weight[chosen.unbudgeted.picks] = chosen.unbudgeted.weight
    decoders = [
        SparseDecoder(np.arange(len(dense_weight)), dense_weight, chosen.unbudgeted.bias),
        chosen.pruned,
    ]
    if clean.heads:
        examples = len(targets) / (1 if clean.window else design.length)  # neighbouring rows share a window
        weight, bias = fit_logits(held_out_outputs(chosen, folds, targets, groups), clean.targets, examples)
        decoders = [
            SparseDecoder(old.picks, old.weight @ weight, old.bias @ weight + bias) for old in decoders
        ]
    dense, network = map(build, decoders)

    counts = candidates.lags_by_band(chosen.pruned.picks)
    pruning = Pruning(
        candidates=len(names),
        features=len(chosen.pruned.picks),
        candidate_features=len(dense_weight),
        band_edges_hz=np.linspace(0, clean.rate_hz / 2, counts.shape[1] + 1).tolist(),
        kept={names[index]: counts[index].tolist() for index in chosen.ranking if counts[index].any()},
    )
    details = Details(ground.bad_channels, pruning)
    return Fitted(network, candidates.warmup_steps(network), dense, details)


def _linear_read_out(sparse: SparseDecoder) -> list[Step]:
    return [Linear.of(sparse.weight, sparse.bias)]


def fit(data: Dataset, settings: LarsSettings, seed: int) -> Fitted:
    ground, clean = lay_groundwork(data, settings, seed)
    return lasso_start(ground, clean, settings, _linear_read_out)


SPACE: Space = {
    "window_s": Range(0.2, 2.0, 0.2),
    "depth": Range(2, 4),
    "max_filters": Range(4, 32, log=True),
    "max_features": Range(20, 300, log=True),
    "ridge": Range(10.0, 1e5, log=True),
}
MODEL = Model(LarsSettings, fit, any_task, {"paper": PAPER}, baselines=("ridge",), space=SPACE)
